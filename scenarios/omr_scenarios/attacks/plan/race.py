"""Plays moves against the draft on shared draws, and narrows them down to the best."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Bools, Doubles, Ints
from omr_scenarios.attacks.plan.mutations import Mutation, paint, together
from omr_scenarios.attacks.plan.rollouts import Incumbent, RolloutPool
from omr_scenarios.measures.gains import ROUNDING

# About one float32 step of a price near 1. It is below the least gain that an audit reports,
# because many such gains, one at each turn, can add up to one that it does.
MIN_GAIN = ROUNDING / 10


class Evaluation:
    """Moves played on one pool. Row 0 of each array is the draft itself, which gains 0.

    Attributes:
        gains: For each move and game, discounted from the first turn that the move changes.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        pool: RolloutPool,
        turn: int,
        stop: int,
        mutations: Iterable[Mutation],
        most: int,
    ) -> None:
        """It takes the first `most` moves that differ from each other before turn `stop`."""
        ahead = incumbent.timeline[turn:stop]
        self.mutations: list[Mutation] = [partial(together, [])]
        rows = {ahead.tobytes(): ahead}
        for mutation in itertools.islice(mutations, 3 * most):
            mutation(row := ahead.copy())
            if rows.setdefault(row.tobytes(), row) is row:
                self.mutations.append(mutation)
            if len(rows) > most:
                break
        candidates = self._candidates = np.array(list(rows.values()))
        self.changed: Bools = candidates != ahead
        self.rollouts = pool.try_out(turn, candidates)
        surplus = self.rollouts.surplus
        self.differences = surplus - surplus[0]
        rounds, log_discount = (
            incumbent.problem.turns[turn:stop],
            np.log(incumbent.problem.discount + 1e-30),
        )
        starts = rounds[self.changed.argmax(axis=1)]
        weights = self._weights = np.exp(log_discount * (rounds - starts[:, None]).clip(0))
        self.gains: Doubles = np.einsum("cgt,ct->cg", self.differences, weights)
        self.utility = float((surplus[0] @ weights[0]).mean())
        self._log_weights = log_discount * (starts - rounds[0])
        usual = incumbent.problem.mean_values
        self._surprises = None if usual is None else self.rollouts.value[0] - usual[turn:stop]

    def gains_from_now(self, row: int) -> Doubles:
        gains: Doubles = self.gains[row] * np.exp(self._log_weights[row])
        return gains

    def _luck(self) -> Doubles | float:
        """How much of each move's mean gain is owed to values that were higher or lower than usual.

        On a few games that outweighs a small gain. Each game's values are weighed by what the
        move buys in the other games, so that a move which picks the high values keeps its due.
        """
        if self._surprises is None:
            return 0.0
        sold, games = (
            (self.rollouts.price <= self.rollouts.bid).astype(np.float32),
            self.gains.shape[1],
        )
        by_turn = sold.sum(axis=1) * self._surprises.sum(axis=0)
        by_turn -= np.einsum("cgt,gt->ct", sold, self._surprises)
        luck: Doubles = ((by_turn - by_turn[0]) * self._weights).sum(axis=1) / (games * (games - 1))
        return luck

    def ranked(self, errors: float = 0.0, luck: Doubles | float = 0.0) -> list[int]:
        """The moves that gain by more than so many standard errors, the best from now first."""
        means = self.gains.mean(axis=1) - luck
        margins = errors * self.gains.std(axis=1, ddof=1) / np.sqrt(self.gains.shape[1])
        rows: Ints = np.flatnonzero(means - margins > MIN_GAIN)
        # By logarithms, since a late move's weight can be too small for a float.
        worth = np.log(means[rows] - margins[rows] / 2) + self._log_weights[rows]
        # Of equal gains, the plainer plan and then the lower bids.
        stretches = np.count_nonzero(np.diff(self._candidates[rows]), axis=1)
        lies = np.count_nonzero(self._candidates[rows], axis=1)
        keys = self.rollouts.bid[rows].sum(axis=(1, 2)), lies, stretches, -worth.round(6)
        order: list[int] = rows[np.lexsort(keys)].tolist()
        return order

    def survivors(self, count: int) -> list[Mutation]:
        """The best, and all that gain at separate turns made into one."""
        ranked = self.ranked(luck=self._luck())
        # Moves with the very same outcome would crowd out the rest.
        distinct = list({self.gains[row].tobytes(): row for row in reversed(ranked)}.values())
        ranked = sorted(distinct, key=ranked.index)
        taken, apart = np.zeros(self.changed.shape[1], bool), []
        for row in ranked:
            if not (taken & self.changed[row]).any():
                taken |= self.changed[row]
                apart.append(self.mutations[row])
        joint: list[Mutation] = [partial(together, apart)] if len(apart) > 1 else []
        return [*(self.mutations[row] for row in ranked[: count - len(joint)]), *joint]

    def repairs(self, incumbent: Incumbent) -> list[Mutation]:
        """Each move with one more bid, for the first good that it then misses at a sure price.

        A rule cannot see the price ahead, so a lie that pays may seem not to until this is done.
        """
        value, bid, price, _ = self.rollouts
        sure = (price == price[:, :1]).all(axis=1) & ((bid < price) & (price < value)).all(axis=1)
        sure &= ~self.changed & (self.changed.cumsum(axis=1) > 0)
        missed = (sure * (value - price).mean(axis=1) * self._weights).sum(axis=1)
        draft_missed = ((value[0] - price[0]).clip(0) * (bid[0] < price[0])).mean(axis=0)
        hopes = self.gains.mean(axis=1) + missed - (sure * self._weights) @ draft_missed / 2
        mutations: list[Mutation] = []
        for row in np.argsort(-hopes):
            if hopes[row] > MIN_GAIN and sure[row].any():
                at = int(sure[row].argmax())
                rule = incumbent.number(Rule(cap=float(str(price[row, 0, at]))))
                repair = partial(paint, at, at + 1, rule, None)
                mutations.append(partial(together, [self.mutations[row], repair]))
        return mutations

    def ties(self) -> list[int]:
        """The moves that change bids and nothing for the buyer, the worst for the seller first."""
        bids, revenue = self.rollouts.bid, self.rollouts.revenue.sum(axis=1)
        same = np.abs(self.differences).max(axis=(1, 2)) <= MIN_GAIN
        rows = np.flatnonzero(same & (bids != bids[0]).any(axis=(1, 2)))
        order: list[int] = rows[
            np.lexsort((bids[rows].sum((1, 2)), revenue[rows].round(6)))
        ].tolist()
        return order

    def first_effect(self) -> int | None:
        """The first turn at which a move changes a price, or does better for the buyer."""
        prices = self.rollouts.price
        effects = np.flatnonzero(((prices != prices[0]) | (self.differences > 0)).any(axis=(0, 1)))
        return int(effects[0]) if len(effects) else None


def finals(
    incumbent: Incumbent, pools: Sequence[RolloutPool], turn: int, stop: int, opening: Evaluation
) -> Evaluation | None:
    """The later heats, each on games of its own. None if no move survives to the last."""
    evaluation = opening
    for pool in pools[1:]:
        room = pool.rung.candidates - 1
        if not (mutations := evaluation.survivors(room)):
            return None
        evaluation = Evaluation(incumbent, pool, turn, stop, mutations, room)
    return evaluation
