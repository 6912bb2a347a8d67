"""The `plan` method: a strategy that is good from every round on.

With discount g, utility from round 1 is blind after about 5 / (1 - g) rounds, but a buyer who
reaches round t cares about it as it once did about round 1. So the planner walks through the
game, holding a draft: a rule for each of the buyer's turns, at first the truth.

1. At the turn at hand it forks some games, and races changes to the draft on shared draws,
   discounted from there. They include single lies at each turn of a window ahead.
2. It keeps a change that wins on fresh games by more than chance, and looks again.
3. When none wins, it takes a change that costs the buyer nothing and the seller something.
4. It moves past the window, which widens while nothing is found. Where no bid moves any price
   that counts, it skips ahead.

The draft reads only the round, the value and the last price, and is scored on other episodes.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.plan.mutations import Mutation, Proposer, paint
from omr_scenarios.attacks.plan.problem import PlanningProblem, Rung
from omr_scenarios.attacks.plan.race import MIN_GAIN, Evaluation, finals
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL, Incumbent, RolloutPool, copies_are_whole
from omr_scenarios.attacks.plan.rules import HAIR, CandidateRules
from omr_scenarios.measures.estimates import Estimate, estimate

PLANNING_EPISODES = SELECTION_EPISODES + 2**33  # past any that a search has used
_EPISODES_A_POOL = 2**20

_RESERVE = 0.15  # the share of the budget that is kept for checks on the finished plan
_CREDIT = 0.15  # the share of what is left of the budget that a key window may take
_PATIENCE = 4  # looks in a row that find nothing, where bids begin to count
_MOST_CHANGES, _MOST_REPAIRS = 5, 3
_MOST_PROBES = 28
_STAGE = 60_000  # what proposing moves costs, in rounds against a small compiled seller
# The chance that a change which gains nothing is kept. A first lie needs more evidence.
_FIRST_RISK, _RISK = 0.02, 0.15


class Exploitability(NamedTuple):
    """What a change to the finished plan gains, and the plan's utility, both from `round` on."""

    round: int
    gain: Estimate
    utility: float


class Planner:
    """Attributes:
    stride: The most turns that shared one decision, where bids had an effect.
    free: Which turns hold a lie that was taken as a tie.
    refuses_ties: Whether some of those refuse a price that equals the value.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        bids: Sequence[float] | None,
        budget: int,
        *,
        takes_ties: bool,
    ) -> None:
        self.incumbent, self._problem, self._bids = Incumbent(problem), problem, bids
        self._budget, self._takes_ties = budget, takes_ties
        self._turns = len(problem.turns)
        self.incumbent.can_copy = copies_are_whole(self.incumbent, PLANNING_EPISODES)
        self._pools = self._new_pools(0)
        self._rng = np.random.default_rng(problem.seed)
        self.stride, self.refuses_ties = 1, False
        self.is_tie = np.zeros(self._turns, bool)
        self._first_effect = self._turns + 1  # the first turn whose price a bid can move
        self._polished_until = 0
        self._far_verdict = (0, False)  # until which turn it holds that free lies pay, or do not

    def _new_pools(self, batch: int) -> list[RolloutPool]:
        rungs = self._problem.rungs(self._budget)
        return [
            RolloutPool(
                self.incumbent, rung, PLANNING_EPISODES + (3 * batch + index) * _EPISODES_A_POOL
            )
            for index, rung in enumerate(rungs)
        ]

    def run(self, progress: Callable[[float], None]) -> None:
        turn, window, told = 0, 1, 0.0
        while turn < self._turns:
            turn, window = self._decide(turn, window)
            done = min(1.0, turn / self._turns)
            progress(done - told)
            told = done
        self._drop_idle_opening()

    def exploitability(self) -> list[Exploitability]:
        """The largest gain still found from each of several turns, on games not used so far."""
        self._pools, timeline = self._new_pools(1), self.incumbent.timeline
        quarters = np.arange(4) * self._turns // 4
        exploitability = []
        for turn in sorted({*quarters.tolist(), int((timeline != TRUTHFUL).argmax())}):
            window = min(4, self._turns - turn)
            stop = self._problem.lookahead_end(turn + window - 1)
            opening = self._open(turn, stop, window, 1, _MOST_PROBES // 4)
            chosen = finals(self.incumbent, self._pools[:-1], turn, stop, opening)
            best = [] if chosen is None else [chosen.mutations[row] for row in chosen.ranked()[:1]]
            measured = Evaluation(self.incumbent, self._pools[-1], turn, stop, best, 1)
            gain = estimate(measured.gains_from_now(len(best)))
            exploitability.append(
                Exploitability(int(self._problem.turns[turn]), gain, measured.utility)
            )
        return exploitability

    def _proposer(self, pool: RolloutPool, turn: int, stop: int) -> Proposer:
        """For the values and prices that the draft meets next."""
        ahead = self.incumbent.timeline[turn:stop]
        seen = pool.try_out(turn, ahead[None, : max(8, len(ahead) // 8)])
        self.incumbent.spent += _STAGE / self._problem.cost
        rules = CandidateRules(seen.value.ravel(), seen.price.ravel(), self._bids)
        return Proposer(self.incumbent, turn, ahead.copy(), rules, self._rng)

    def _decide(self, turn: int, window: int) -> tuple[int, int]:
        """Settle a window of turns. Returns the turn after it, and the next window's width."""
        incumbent = self.incumbent
        left = max(1.0, (1 - _RESERVE) * self._budget - incumbent.spent)
        window, unit, probes = self._fit(turn, window, left)
        # Where bids begin to count, the choice sets the course and is worth more looks.
        is_key = turn in (0, self._first_effect - 1)
        if is_key:
            window = unit = 1
        stop = self._problem.lookahead_end(turn + window - 1)
        limit = incumbent.spent + left * max(window / (self._turns - turn), is_key * _CREDIT)
        kept = quiet = 0
        while True:
            opening = self._open(turn, stop, window, unit, probes)
            effect = opening.first_effect()
            if effect is not None:
                self._first_effect = min(self._first_effect, turn + effect)
            improved = self._improve(turn, stop, opening) or self._repair(
                turn, stop, opening, limit
            )
            kept, quiet = kept + improved, 0 if improved else quiet + 1
            patience = _PATIENCE if is_key and effect is not None else 1 + bool(kept)
            if quiet >= patience or kept >= _MOST_CHANGES * patience or incumbent.spent > limit:
                break
        if self.incumbent.timeline[turn : turn + window].any():
            self._polish(turn, stop, window)
        if not improved:
            self._break_tie(turn, stop, opening)
        if effect is None:
            after = self._skip(turn + window)
            self._pass_over(turn, after)
            return after, 1
        self.stride = max(self.stride, unit)
        if turn < self._first_effect - 1:
            turn = min(turn + window, self._first_effect - 1)
            return turn, max(1, (self._first_effect - turn) // 2)
        return turn + window, max(1, window // 2) if kept else 2 * window

    def _open(self, turn: int, stop: int, window: int, unit: int, probes: int) -> Evaluation:
        pool = self._pools[0]
        proposer = self._proposer(pool, turn, stop)
        timed = list(proposer.probes(window, unit, probes))
        room = math.ceil(len(timed) / pool.rung.candidates + 0.5) * pool.rung.candidates - 1
        mutations = itertools.chain(timed, proposer.varied(window))
        return Evaluation(self.incumbent, pool, turn, stop, mutations, room)

    def _polish(self, turn: int, stop: int, window: int) -> None:
        """A change that won may have brought lies that do not pay. None is told unexamined."""
        pool = self._pools[0]
        for _ in range(_MOST_CHANGES):
            if self._polished_until >= turn + window:
                return
            mutations = self._proposer(pool, turn, stop).trims()
            evaluation = Evaluation(
                self.incumbent, pool, turn, stop, mutations, pool.rung.candidates - 1
            )
            if not self._improve(turn, stop, evaluation):
                edges = np.flatnonzero(np.diff(self.incumbent.timeline[turn:stop], append=-1))
                self._polished_until = max(turn + window, turn + 1 + int(edges[:3][-1]))

    def _repair(self, turn: int, stop: int, evaluation: Evaluation, limit: float) -> bool:
        pool = self._pools[0]
        for _ in range(_MOST_REPAIRS):
            if self.incumbent.spent > limit or not (
                mutations := evaluation.repairs(self.incumbent)
            ):
                break
            evaluation = Evaluation(
                self.incumbent, pool, turn, stop, mutations, pool.rung.candidates - 1
            )
            if self._improve(turn, stop, evaluation):
                return True
        return False

    def _fit(self, turn: int, window: int, left: float) -> tuple[int, int, int]:
        """The window that the budget allows, the turns to a probe, and the probes at each."""
        problem, rung, remaining = self._problem, self._pools[0].rung, self._turns - turn
        rounds = np.minimum(
            problem.lookahead, problem.game.rounds + 1 - problem.turns[turn:]
        ).mean()
        a_heat = rung.candidates * rung.games * rounds + _STAGE / problem.cost
        heats_a_turn = left / a_heat / remaining
        probes = int(np.clip(heats_a_turn * rung.candidates / 4, 3, _MOST_PROBES))
        widest = min(
            max(8, (problem.lookahead_end(turn) - turn) // 4), 3 * rung.candidates // probes // 2
        )
        window = min(remaining, max(min(window, widest), math.ceil(4 / heats_a_turn)))
        return window, math.ceil(window * probes / (1.5 * rung.candidates)), probes

    def _improve(self, turn: int, stop: int, opening: Evaluation) -> bool:
        final = finals(self.incumbent, self._pools, turn, stop, opening)
        if final is None:
            return False
        risk = _RISK if self.incumbent.timeline[turn:stop].any() else _FIRST_RISK
        winners = final.ranked(float(stdtrit(final.gains.shape[1] - 1, 1 - risk)))
        if winners:
            self._apply(turn, final.mutations[winners[0]], is_tie=False)
            self._polished_until = 0
            self._far_verdict = min(self._far_verdict[0], stop), False
        return bool(winners)

    def _apply(self, turn: int, mutation: Mutation, *, is_tie: bool) -> None:
        rest = self.incumbent.timeline[turn:]
        before = rest.copy()
        mutation(rest)
        self.is_tie[turn:][rest != before] = is_tie
        self.is_tie[turn:] &= rest != TRUTHFUL

    def _break_tie(self, turn: int, stop: int, opening: Evaluation) -> None:
        """A lie that costs nothing is told if it lowers revenue, however far off."""
        ties, revenue = opening.ties(), opening.rollouts.revenue.mean(axis=1)
        if not self._problem.has_free_lies:  # but a hair costs nothing that a float can hold
            lies = np.abs(opening.rollouts.bid - opening.rollouts.value)
            ties = [row for row in ties if lies[row].max() < 2 * HAIR]
        if not self._takes_ties or not ties:
            return
        costs_now = revenue[ties[0]] < revenue[0] - MIN_GAIN
        holds_until, pays = self._far_verdict
        may_pay_later = self._problem.has_free_lies and stop < self._turns
        if not costs_now and (not may_pay_later or (turn < holds_until and not pays)):
            return
        if not costs_now and turn < holds_until:
            bids = opening.rollouts.bid.sum(axis=(1, 2))
            ties = [row for row in ties if bids[row] < 0.99 * bids[0]]
        # A lie that is merely seldom punished looks free in a few games.
        last = self._pools[-1]
        mutations = [opening.mutations[row] for row in [*ties[:3], *ties[3:][-1:]]]
        if not mutations:
            return
        checked = Evaluation(self.incumbent, last, turn, stop, mutations, last.rung.candidates - 1)
        if not (ties := checked.ties()):
            return
        if not costs_now and turn >= holds_until:
            mutations = [checked.mutations[row] for row in ties]
            checked = Evaluation(
                self.incumbent, self._far_pool(), turn, self._turns, mutations, len(mutations)
            )
            # What the posted prices would leave a buyer who may still change its mind.
            room = (
                (checked.rollouts.value - checked.rollouts.price).clip(0).sum(axis=2, dtype=float)
            )
            ties = [row for row in np.argsort(-room.sum(1)) if (room[row] > room[0] + 1e-4).all()]
            self._far_verdict = turn + max(stop - turn, self._turns // 4), bool(ties)
        if ties:
            self._apply(turn, checked.mutations[ties[0]], is_tie=True)
            value, _, price, _ = checked.rollouts
            self.refuses_ties |= bool(costs_now and ((price == value) & (value > 0)).any())

    def _skip(self, turn: int) -> int:
        """The first turn from which a bid can move a price that counts."""
        problem, pool = self._problem, self._pools[-2]
        length = 1
        while turn < self._turns:
            length = 2 * max(length, problem.lookahead_end(turn) - turn)
            stop = min(self._turns, turn + length)
            proposer, room = self._proposer(pool, turn, stop), pool.rung.candidates - 1
            mutations = itertools.chain(
                itertools.islice(proposer.steady(), room - 3), proposer.erratic()
            )
            effect = Evaluation(self.incumbent, pool, turn, stop, mutations, room).first_effect()
            if effect is None and stop == self._turns:
                return stop
            horizon = (
                problem.turns[stop - 1 if effect is None else turn + effect] - problem.lookahead
            )
            turn = max(turn, int(np.searchsorted(problem.turns, horizon)))
            if effect is not None:
                break
        return turn

    def _pass_over(self, turn: int, stop: int) -> None:
        """Lies that move no price that counts are ties, though they came with a change that won."""
        lies = self.incumbent.timeline[turn:stop] != TRUTHFUL
        if not lies.any() or self._problem.lookahead_end(turn) == self._turns:
            return
        if self._takes_ties and self._problem.has_free_lies:
            self.is_tie[turn:stop] = lies
        elif not self.is_tie[turn:stop].any():
            self._apply(turn, partial(paint, 0, stop - turn, TRUTHFUL, None), is_tie=False)

    def _drop_idle_opening(self) -> None:
        """Tell the truth for as long as that changes no price and no sale."""
        timeline = self.incumbent.timeline
        if not timeline.any():
            return

        def idle_through(stops: list[int], pool: RolloutPool) -> int:
            """How many of `stops`, from the first, the truth could be told until."""
            rows = np.where(np.arange(self._turns) < np.c_[[0, *stops]], TRUTHFUL, timeline)
            rollouts = pool.try_out(0, rows)
            same = (rollouts.price == rollouts.price[0]).all(axis=(1, 2))
            same &= (rollouts.revenue == rollouts.revenue[0]).all(axis=1)
            return int(np.append(same[1:], False).argmin())

        first = idle = int((timeline != TRUTHFUL).argmax())
        active, pool = self._turns + 1, self._far_pool()
        while active - idle > 1:
            # Most plans mean their first lie, so the next turn is always tried.
            spread = np.linspace(idle + 1, active, pool.rung.candidates - 1, endpoint=False)
            stops = np.unique(spread.astype(int)).tolist()
            passed = idle_through(stops, pool)
            idle, active = [idle, *stops, active][passed : passed + 2]
        if idle > first and idle_through([idle], self._far_pool(self._pools[-1].rung.games, 2)):
            self._apply(0, partial(paint, 0, idle, TRUTHFUL, None), is_tie=False)

    def _far_pool(self, games: int = 3, candidates: int = 8) -> RolloutPool:
        """A small one, for looks to the end of the game."""
        return RolloutPool(self.incumbent, Rung(candidates, games, candidates), PLANNING_EPISODES)
