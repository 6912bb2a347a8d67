"""`omr list`."""

import json

from omr_scenarios.cli.shared import AS_JSON


def list_scenarios(as_json: bool = AS_JSON) -> None:
    """List the shipped scenarios, and the kinds that a scenario can name."""
    from omr_scenarios.reports.document import Table
    from omr_scenarios.reports.terminal import print_report
    from omr_scenarios.spec.kinds import ROLES, kind_names
    from omr_scenarios.spec.sources import locate, read_toml, shipped_names

    scenarios = {name: read_toml(locate(name))["description"] for name in shipped_names()}
    kinds = {role: kind_names(role) for role in ROLES}
    if as_json:
        print(json.dumps({"scenarios": scenarios, "kinds": kinds}, indent=2))
        return
    tasks = "The tasks of `omr benchmark`, such as v1/ratchet, are scenarios too."
    listed = [(role, ", ".join(names)) for role, names in kinds.items()]
    own = "A seller, buyer, market or algorithm can also be your own module:Class."
    print_report(
        [
            Table("Scenarios", ["name", "what it shows"], list(scenarios.items()), tasks, 2),
            Table("Kinds", ["of", "kinds"], listed, own, labels=2),
        ]
    )
