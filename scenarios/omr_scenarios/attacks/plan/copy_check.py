"""Tests, before planning, that copies of a game in play go on as the game itself would.

Every fork looks for state that cannot be copied. It cannot see state that is kept outside the
player, as in C memory or in a table of the player's module, nor that one array is a view of
another. Those show only in play.
"""

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Floats
from omr_env.policies.references import parts_of
from omr_scenarios.attacks.plan.problem import PLANNING_EPISODES, PlanningProblem, Rung
from omr_scenarios.attacks.plan.rollouts import Incumbent, RolloutPool

_FORKS = (1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16)  # as shares of the buyer's turns
_SMALL = Rung(candidates=2, games=2, copies=2)
_TRUSTED_PACKAGES = {"builtins", "numpy", "omr_env", "omr_agents"}


def copies_play_alike(problem: PlanningProblem) -> bool:
    """Whether forks from all through a game post the prices of the same game played without any.

    At each fork, one copy first makes extreme bids. That disturbs whatever it shares with the next.
    """
    players = problem.seller, problem.others, problem.market
    parts = parts_of(players, enter_functions=False).values()
    if {type(part).__module__.partition(".")[0] for part in parts} <= _TRUSTED_PACKAGES:
        return True  # every player is built in
    incumbent, turns = Incumbent(problem), len(problem.turns)
    varied = [incumbent.number(Rule(factor=factor)) for factor in (1, 1, 0.9, 0.75, 0.5)]
    incumbent.timeline[:] = np.random.default_rng(0).choice(varied, turns)
    extremes = np.c_[[incumbent.number(Rule.always(bid)) for bid in (0.0, 1.0)]]

    def without_copies() -> Floats:
        incumbent.can_copy = False
        pool = RolloutPool(incumbent, _SMALL, PLANNING_EPISODES)
        return pool.roll_out(0, np.tile(incumbent.timeline, (2, 1))).price

    expected = without_copies()
    incumbent.can_copy, pool = True, RolloutPool(incumbent, _SMALL, PLANNING_EPISODES)
    for turn in sorted({int(share * turns) for share in _FORKS}):
        span = slice(turn, max(problem.lookahead_end(turn), turn + turns // 4))
        rows = np.tile(incumbent.timeline[span], (2, 1))
        try:
            pool.roll_out(turn, np.broadcast_to(extremes, rows.shape))
            prices = pool.roll_out(turn, rows).price
        except Exception:  # a copy may have damaged the original; other errors recur in planning
            return False
        if not incumbent.can_copy:
            return False
        if not np.array_equal(prices, expected[..., span]):
            # A seller that does not even repeat itself gains nothing from being replayed.
            return not np.array_equal(without_copies(), expected)
    return True


def charge_for_check(problem: PlanningProblem) -> float:
    """What the check takes from the budget: four rollouts of two games through the first six turns.

    It does not follow the check's real length, so that saved audits repeat with the same plans.
    """
    incumbent, turns = Incumbent(problem), min(6, len(problem.turns))
    pool = RolloutPool(incumbent, Rung(1, 2, 1), PLANNING_EPISODES)
    pool.roll_out(turns // 2, incumbent.timeline[None, turns // 2 : turns])
    return 4 * incumbent.spent
