"""`omr equilibria`."""

from typing import TYPE_CHECKING

from omr_scenarios.cli import shared
from omr_scenarios.cli.flags import CommonFlags, command
from omr_scenarios.cli.shared import flag

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def equilibria(
    *,
    scenario: shared.ScenarioArgument,
    tolerance: float | None = flag(
        "--tolerance",
        "X",
        "In an equilibrium, no buyer gains more than this by switching its strategy (default "
        "0.01).",
    ),
    common: CommonFlags,
) -> "Result":
    """Find the buyers' equilibria within a menu of strategies, and the seller's regret in each."""
    from omr_scenarios.menus import equilibria as menus

    return menus.equilibria(common.load(scenario, {"equilibria.tolerance": tolerance}))
