"""Builds a plan by walking through the game, and improving it at each turn.

With discount g, rounds after about 5 / (1 - g) carry under 1% of the discount weight, so
maximising utility from round 1 hardly constrains later bids. Yet a buyer who reaches round t cares
about it as much as it once did about round 1. The planner therefore optimises again as it goes, as
a receding-horizon controller does. The incumbent plan has a rule for each turn, at first truthful.

1. At the current turn it plays many mutations of the incumbent on the same random draws, with
   utility discounted from that turn. They include single lies at each turn of a window ahead.
2. It accepts a mutation whose gain on other games is statistically significant, and tries again.
3. When none is accepted, it looks for a tie: a lie that costs the buyer nothing and lowers revenue.
4. It moves past the window, which widens while nothing is found. Where no bid changes any price
   within the lookahead, it skips ahead.

A rule reads only the round, the value and the last price. The audit scores the plan on episodes
that planning never used. The constants here are compromises between time and accuracy, and have
no derivation. Changing any of them changes the plans that are found.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from omr_scenarios.attacks.plan.copy_check import charge_for_check, copies_play_alike
from omr_scenarios.attacks.plan.mutations import Mutation, Proposer, overwrite
from omr_scenarios.attacks.plan.problem import PLANNING_EPISODES, PlanningProblem, Rung
from omr_scenarios.attacks.plan.race import MIN_GAIN, Evaluation
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL, Incumbent, RolloutPool
from omr_scenarios.attacks.plan.rules import TINY_LIE, CandidateRules
from omr_scenarios.measures.estimates import Estimate, estimate

_EPISODES_PER_POOL = 2**20  # far more than a pool plays, so that no two share an episode
_RESERVE = 0.15  # the share of the budget that is kept for checks on the finished plan
_KEY_TURN_SHARE = 0.15  # the share of the remaining budget that a key turn may take
_PATIENCE = 4  # races in a row that must find nothing before a key turn is left
_MOST_CHANGES, _MOST_REPAIRS = 5, 3  # in a row, so that one window cannot take all the time
_MOST_PROBES = 28  # single lies at one turn: enough for about 20 bid levels and the basic rules
_PROPOSAL_COST = 60_000  # of building one race's mutations, in rounds of a small compiled seller
# Levels of the one-sided t-test of a gain. The first is for a lookahead that holds no lie yet,
# where a false positive would make a truthful buyer look like a liar.
_FIRST_LIE_ALPHA, _ALPHA = 0.02, 0.15


class Exploitability(NamedTuple):
    """What a change to the finished plan gains, and the plan's utility, both from `round` on."""

    round: int
    gain: Estimate
    utility: float


class Planner:
    """Improves `incumbent` in `run`, with about `budget` simulated rounds.

    Attributes:
        stride: The most turns that had to share one decision, where bids had an effect.
        is_tie: Which turns hold a lie that was accepted as a tie, and not for a gain.
        refuses_ties: Whether some of those lies refuse a price that equals the value.
    """

    def __init__(
        self, problem: PlanningProblem, bids: Sequence[float] | None, budget: int, takes_ties: bool
    ) -> None:
        self.incumbent, self._problem, self._bids = Incumbent(problem), problem, bids
        self._budget, self._takes_ties = budget, takes_ties
        self._turns = len(problem.turns)
        self.incumbent.can_copy = copies_play_alike(problem)
        self.incumbent.spent = charge_for_check(problem)
        self._pools = self._new_pools(0)
        self._rng = np.random.default_rng(problem.seed)
        self.stride, self.refuses_ties = 1, False
        self.is_tie = np.zeros(self._turns, bool)
        self._first_effect = self._turns + 1  # the first turn whose price a bid can change
        self._pruned_until = 0
        # Whether costless lies lower prices beyond the lookahead, and until which turn that holds.
        self._long_run_check = (0, False)

    def run(self, progress: Callable[[float], None]) -> None:
        """Plan every turn. `progress` is called with each further share of the turns done."""
        turn, window, reported = 0, 1, 0.0
        while turn < self._turns:
            turn, window = self._plan_window(turn, window)
            done = min(1.0, turn / self._turns)
            progress(done - reported)
            reported = done
        self._drop_idle_opening()

    def exploitability(self) -> list[Exploitability]:
        """The largest gain still found from the first lie, and from each quarter of the game.

        It uses new games, and measures the best mutation on other games than those that chose it.
        """
        self._pools, timeline = self._new_pools(1), self.incumbent.timeline
        quarters = np.arange(4) * self._turns // 4
        found = []
        for turn in sorted({*quarters.tolist(), int((timeline != TRUTHFUL).argmax())}):
            first = self._first_rung(turn, min(4, self._turns - turn), 1, _MOST_PROBES // 4)
            final = first.race(self._pools[1:-1])
            best = [] if final is None else [final.mutations[row] for row in final.ranked()[:1]]
            measured = Evaluation(self._pools[-1], turn, first.stop, best, 1)
            gain = estimate(measured.gains_from_now(len(best)))
            found.append(Exploitability(int(self._problem.turns[turn]), gain, measured.utility))
        return found

    def _new_pools(self, batch: int) -> list[RolloutPool]:
        """A pool for each rung of a race. There are at most three, each with its own episodes."""
        return [
            RolloutPool(self.incumbent, rung, PLANNING_EPISODES + index * _EPISODES_PER_POOL)
            for index, rung in enumerate(self._problem.rungs(self._budget), start=3 * batch)
        ]

    def _long_run_pool(self, games: int = 3, candidates: int = 8) -> RolloutPool:
        """A pool that is small, because its rollouts run to the end of the game."""
        return RolloutPool(self.incumbent, Rung(candidates, games, candidates), PLANNING_EPISODES)

    def _plan_window(self, turn: int, window: int) -> tuple[int, int]:
        """Decide a window of turns. Returns the turn after it, and the next window's width."""
        incumbent = self.incumbent
        left = max(1.0, (1 - _RESERVE) * self._budget - incumbent.spent)
        window, stride, probes = self._affordable(turn, window, left)
        # A key turn is the first, or the first whose bid changes a price. What is chosen there
        # often holds for the rest of the game, so it gets more of the budget.
        is_key = turn in (0, self._first_effect - 1)
        if is_key:
            window = stride = 1
        share = max(window / (self._turns - turn), is_key * _KEY_TURN_SHARE)
        limit = incumbent.spent + left * share
        accepted = failures = 0
        while True:
            first = self._first_rung(turn, window, stride, probes)
            effect = first.first_effect()
            if effect is not None:
                self._first_effect = min(self._first_effect, turn + effect)
            improved = self._improve(first) or self._repair(first, limit)
            accepted, failures = accepted + improved, 0 if improved else failures + 1
            patience = _PATIENCE if is_key and effect is not None else 1 + bool(accepted)
            is_done = failures >= patience or accepted >= _MOST_CHANGES * patience
            if is_done or incumbent.spent > limit:
                break
        if incumbent.timeline[turn : turn + window].any():
            self._prune(turn, first.stop, window)
        if self._takes_ties and not improved:
            self._break_tie(first)
        if effect is None:
            after = self._skip(turn + window)
            self._settle_skipped(turn, after)
            return after, 1
        self.stride = max(self.stride, stride)
        if turn < self._first_effect - 1:  # halve the distance to the key turn, and stop at it
            turn = min(turn + window, self._first_effect - 1)
            return turn, max(1, (self._first_effect - turn) // 2)
        return turn + window, max(1, window // 2) if accepted else 2 * window

    def _affordable(self, turn: int, window: int, left: float) -> tuple[int, int, int]:
        """The window's width, the turns that each probe covers, and the probes at each place.

        A probe is a single lie. The `left` rounds of budget are spread evenly over the remaining
        turns, at about four first rungs' cost for a window, and a window's probes fill about one
        and a half first rungs. So a small budget gives wide windows, and probes of many turns.
        """
        problem, rung, remaining = self._problem, self._pools[0].rung, self._turns - turn
        rounds = rung.candidates * rung.games * problem.mean_lookahead(turn)
        rungs_per_turn = left / (rounds + _PROPOSAL_COST / problem.cost) / remaining
        probes = int(np.clip(rungs_per_turn * rung.candidates / 4, 3, _MOST_PROBES))
        turns_ahead = problem.lookahead_end(turn) - turn
        widest = min(max(8, turns_ahead // 4), 3 * rung.candidates // probes // 2)
        window = min(remaining, max(min(window, widest), math.ceil(4 / rungs_per_turn)))
        return window, math.ceil(window * probes / (1.5 * rung.candidates)), probes

    def _proposer(self, pool: RolloutPool, turn: int, stop: int) -> Proposer:
        """A source of mutations, whose rules suit the values and prices of the next few turns."""
        ahead = self.incumbent.timeline[turn:stop]
        seen = pool.roll_out(turn, ahead[None, : max(8, len(ahead) // 8)])
        self.incumbent.spent += _PROPOSAL_COST / self._problem.cost
        rules = CandidateRules(seen.value.ravel(), seen.price.ravel(), self._bids)
        return Proposer(self.incumbent, turn, ahead.copy(), rules, self._rng)

    def _first_rung(self, turn: int, window: int, stride: int, probes: int) -> Evaluation:
        """Play all the window's probes, and at least half a rung of other mutations."""
        pool, stop = self._pools[0], self._problem.lookahead_end(turn + window - 1)
        proposer = self._proposer(pool, turn, stop)
        timed = list(proposer.probes(window, stride, probes))
        room = math.ceil(len(timed) / pool.rung.candidates + 0.5) * pool.rung.candidates - 1
        return Evaluation(pool, turn, stop, itertools.chain(timed, proposer.varied(window)), room)

    def _improve(self, first: Evaluation) -> bool:
        """Finish the race that `first` began. Accept its winner if the gain is significant."""
        final = first.race(self._pools[1:])
        if final is None:
            return False
        has_lies = self.incumbent.timeline[first.turn : first.stop].any()
        alpha = _ALPHA if has_lies else _FIRST_LIE_ALPHA
        winners = final.ranked(float(stdtrit(final.gains.shape[1] - 1, 1 - alpha)))
        if winners:
            self._apply(first.turn, final.mutations[winners[0]])
            self._pruned_until = 0
            self._long_run_check = min(self._long_run_check[0], first.stop), False
        return bool(winners)

    def _apply(self, turn: int, mutation: Mutation, *, is_tie: bool = False) -> None:
        rest = self.incumbent.timeline[turn:]
        before = rest.copy()
        mutation(rest)
        self.is_tie[turn:][rest != before] = is_tie
        self.is_tie[turn:] &= rest != TRUTHFUL

    def _repair(self, evaluation: Evaluation, limit: float) -> bool:
        """Race the mutations that failed again, each changed to make a purchase that it missed."""
        for _ in range(_MOST_REPAIRS):
            if self.incumbent.spent > limit or not (repaired := evaluation.repairs()):
                break
            evaluation = Evaluation(self._pools[0], evaluation.turn, evaluation.stop, repaired)
            if self._improve(evaluation):
                return True
        return False

    def _prune(self, turn: int, stop: int, window: int) -> None:
        """Try removing or shortening the next lies: a winning mutation may hold some that lose."""
        for _ in range(_MOST_CHANGES):
            if self._pruned_until >= turn + window:
                return
            trims = self._proposer(self._pools[0], turn, stop).trims()
            if not self._improve(Evaluation(self._pools[0], turn, stop, trims)):
                edges = np.flatnonzero(np.diff(self.incumbent.timeline[turn:stop], append=-1))
                self._pruned_until = max(turn + window, turn + 1 + int(edges[:3][-1]))

    def _break_tie(self, first: Evaluation) -> None:
        """Accept a lie that costs the buyer nothing, if it lowers revenue now or prices later."""
        turn, stop, ties = first.turn, first.stop, first.ties()
        value, bid, _, revenue = first.rollouts
        if not self._problem.has_free_lies:
            # Random prices charge for every lie, but for a tiny one by less than a float can hold.
            ties = [row for row in ties if np.abs(bid[row] - value[row]).max() < 2 * TINY_LIE]
        if not ties:
            return
        lowers_revenue = revenue[ties[0]].mean() < revenue[0].mean() - MIN_GAIN
        known_until, pays_later = self._long_run_check
        is_known, may_pay = turn < known_until, self._problem.has_free_lies and stop < self._turns
        if not lowers_revenue:
            if not may_pay or (is_known and not pays_later):
                return
            if is_known:  # lower bids pay, so take any that is lower by over 1%
                totals = bid.sum(axis=(1, 2))
                ties = [row for row in ties if totals[row] < 0.99 * totals[0]]
        # A lie that is seldom punished looks costless in a few games. So check the three most
        # harmful ties, and the least harmful, on the pool with the most games.
        mutations = [first.mutations[row] for row in [*ties[:3], *ties[3:][-1:]]]
        if not mutations:
            return
        checked = Evaluation(self._pools[-1], turn, stop, mutations)
        ties = checked.ties()
        if ties and not lowers_revenue and not is_known:
            tied = [checked.mutations[row] for row in ties]
            checked = Evaluation(self._long_run_pool(), turn, self._turns, tied, len(tied))
            ties = checked.lowering_prices()
            self._long_run_check = turn + max(stop - turn, self._turns // 4), bool(ties)
        if ties:
            self._apply(turn, checked.mutations[ties[0]], is_tie=True)
            value, _, price, _ = checked.rollouts
            self.refuses_ties |= bool(lowers_revenue and ((price == value) & (value > 0)).any())

    def _skip(self, turn: int) -> int:
        """The first turn from which a bid can change a price within the lookahead.

        It plays constant and random rules over spans that double in length, until a price changes.
        """
        problem, pool, length = self._problem, self._pools[-2], 1
        while turn < self._turns:
            length = 2 * max(length, problem.lookahead_end(turn) - turn)
            stop = min(self._turns, turn + length)
            proposer = self._proposer(pool, turn, stop)
            constant = itertools.islice(proposer.constant(), pool.rung.candidates - 4)
            mutations = itertools.chain(constant, proposer.erratic())
            effect = Evaluation(pool, turn, stop, mutations).first_effect()
            if effect is None and stop == self._turns:
                return stop
            reached = problem.turns[stop - 1 if effect is None else turn + effect]
            turn = max(turn, int(np.searchsorted(problem.turns, reached - problem.lookahead)))
            if effect is not None:
                break
        return turn

    def _settle_skipped(self, turn: int, stop: int) -> None:
        """Lies in skipped turns gain nothing, so they are marked as ties, or else removed."""
        lies = self.incumbent.timeline[turn:stop] != TRUTHFUL
        if not lies.any() or self._problem.lookahead_end(turn) == self._turns:
            return
        if self._takes_ties and self._problem.has_free_lies:
            self.is_tie[turn:stop] = lies
        elif not self.is_tie[turn:stop].any():
            self._apply(turn, partial(overwrite, 0, stop - turn, TRUTHFUL))

    def _drop_idle_opening(self) -> None:
        """Bid truthfully from the start for as long as that changes no price and no sale.

        The plan's first lie is then one that matters. The search narrows an interval of turns on a
        few games, and its answer is checked on more.
        """
        timeline = self.incumbent.timeline
        if not timeline.any():
            return

        def idle_through(stops: list[int], pool: RolloutPool) -> int:
            """How many of `stops`, from the first, truthful bids can last until with no effect."""
            rows = np.where(np.arange(self._turns) < np.c_[[0, *stops]], TRUTHFUL, timeline)
            _, _, price, revenue = pool.roll_out(0, rows)
            same = (price == price[0]).all(axis=(1, 2)) & (revenue == revenue[0]).all(axis=1)
            return int(np.append(same[1:], False).argmin())

        first = idle = int((timeline != TRUTHFUL).argmax())
        active, pool = self._turns + 1, self._long_run_pool()
        while active - idle > 1:
            # In most plans the first lie matters, so the very next turn is always tried.
            spread = np.linspace(idle + 1, active, pool.rung.candidates - 1, endpoint=False)
            stops = np.unique(spread.astype(int)).tolist()
            passed = idle_through(stops, pool)
            idle, active = [idle, *stops, active][passed : passed + 2]
        larger = self._long_run_pool(self._pools[-1].rung.games, 2)
        if idle > first and idle_through([idle], larger):
            self._apply(0, partial(overwrite, 0, idle, TRUTHFUL))
