"""The defaults of each release, so that a saved result repeats as it was made.

A scenario names its edition in `audit.defaults` and `train.defaults`. Code asks an edition for a
setting, and never for its number. A release that changes a default adds a row.
"""

from dataclasses import dataclass, replace

from omr_agents.buyers.recipe import ACTOR_CRITIC, OPENING_ONLY, WHOLE_GAME, Recipe
from omr_env.engine.match import PythonCost


@dataclass(frozen=True)
class Edition:
    number: int
    audit_methods: tuple[str, ...]
    compare_methods: tuple[str, ...]
    search_python_cost: int  # of a Python policy, in compiled ones, when `search` sizes its budget
    recipe: Recipe  # of `learn`; `ppo` reads only whether it trains on the whole game
    table_reading: int  # the version of the table reader's rules
    table_methods: tuple[str, ...] = ("plan",)
    single_buyer_methods: tuple[str, ...] = ("plan",)  # for each of a table's repeat buyers
    regret_methods: tuple[str, ...] = ("plan",)
    deviation_methods: tuple[str, ...] = ("plan", "search", "learn")  # for trained learners
    # Comparisons spend little on a seller whose proven bound is under this share of the utility.
    negligible_gain: float = 0.0
    # Whether repeat buyers are tried alone against a seller that their cartel could not game.
    tries_every_seller_alone: bool = True
    advises_on_full_budgets: bool = True  # or else on each attack's `table_budget`, to save time
    # Whether a plan with ties is always made again without them, even if they change no revenue.
    replans_harmless_ties: bool = True
    training_method: str = "ppo"
    self_play_method: str = "learn"
    counts_small_lies: bool = False  # towards strategic revenue
    trends_use_t: bool = False  # whether a short learning curve's trend is tested by Student's t


FIRST = Edition(
    number=1,
    audit_methods=("search", "learn"),
    compare_methods=("search",),
    search_python_cost=PythonCost.DEFAULT,
    recipe=OPENING_ONLY,
    table_reading=1,
)
_SECOND = replace(
    FIRST,
    number=2,
    audit_methods=("plan", "search", "learn"),
    compare_methods=("plan", "search"),
    search_python_cost=PythonCost.SEARCH,
    recipe=WHOLE_GAME,
    table_reading=2,
)
_DEFAULT_ATTACKS = ("plan", "forecast", "search", "learn")
_THIRD = replace(
    _SECOND,
    number=3,
    recipe=ACTOR_CRITIC,
    audit_methods=_DEFAULT_ATTACKS,
    compare_methods=_DEFAULT_ATTACKS,
    table_methods=_DEFAULT_ATTACKS,
    regret_methods=_DEFAULT_ATTACKS,
    deviation_methods=_DEFAULT_ATTACKS,
    negligible_gain=0.005,
    table_reading=3,
    tries_every_seller_alone=False,
    advises_on_full_budgets=False,
    replans_harmless_ties=False,
    counts_small_lies=True,
    trends_use_t=True,
)

EDITIONS = {each.number: each for each in (FIRST, _SECOND, _THIRD)}
LATEST = EDITIONS[max(EDITIONS)]
