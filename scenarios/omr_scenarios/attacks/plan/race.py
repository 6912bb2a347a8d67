"""Compares mutations with the incumbent, and narrows them down to the best.

A race is successive halving: each rung plays fewer mutations on more games. Within a rung, every
mutation meets the same random draws, so its gain over the incumbent is a paired difference.
"""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Bools, Doubles, Ints
from omr_scenarios.attacks.plan.mutations import Mutation, combine, overwrite
from omr_scenarios.attacks.plan.rollouts import RolloutPool
from omr_scenarios.measures.gains import ROUNDING

# About one float32 step of a price near 1. It is below the least gain that an audit reports,
# because many such gains, one at each turn, can add up to one that it does report.
MIN_GAIN = ROUNDING / 10


class Evaluation:
    """Mutations played on one pool, from `turn` until before `stop`.

    Each array has a row for each of `mutations`. Row 0 is the unchanged incumbent.

    Attributes:
        gains: The gain in each game, discounted from the first turn that the mutation changes.
        utility: The incumbent's mean utility, discounted from `turn`.
    """

    def __init__(
        self, pool: RolloutPool, turn: int, stop: int, mutations: Iterable[Mutation], most: int = 0
    ) -> None:
        """Play the first `most` mutations that give distinct plans, by default a full rung."""
        self.turn, self.stop, self._incumbent = turn, stop, pool.incumbent
        problem, ahead = pool.incumbent.problem, pool.incumbent.timeline[turn:stop]
        most = most or pool.rung.candidates - 1
        self.mutations: list[Mutation] = [partial(combine, [])]
        rows = {ahead.tobytes(): ahead}
        for mutation in itertools.islice(mutations, 3 * most):  # the supply may repeat for ever
            mutation(row := ahead.copy())
            if rows.setdefault(row.tobytes(), row) is row:
                self.mutations.append(mutation)
            if len(rows) > most:
                break
        self._candidates = np.array(list(rows.values()))
        self._changed: Bools = self._candidates != ahead
        self.rollouts = pool.roll_out(turn, self._candidates)
        surplus = self.rollouts.surplus
        self._differences = surplus - surplus[0]
        rounds = problem.turns[turn:stop]
        log_discount = np.log(problem.discount + 1e-30)  # finite also at discount 0
        starts = rounds[self._changed.argmax(axis=1)]
        self._weights = np.exp(log_discount * (rounds - starts[:, None]).clip(0))
        self.gains: Doubles = np.einsum("cgt,ct->cg", self._differences, self._weights)
        self.utility = float((surplus[0] @ self._weights[0]).mean())
        self._log_start_weights = log_discount * (starts - rounds[0])

    def race(self, pools: Sequence[RolloutPool]) -> "Evaluation | None":
        """Play the survivors on each pool in turn. Returns the last rung, or None if all fail."""
        evaluation = self
        for pool in pools:
            if not (survivors := evaluation.survivors(pool.rung.candidates - 1)):
                return None
            evaluation = Evaluation(pool, self.turn, self.stop, survivors)
        return evaluation

    def gains_from_now(self, row: int) -> Doubles:
        """One mutation's gain in each game, discounted from `turn`."""
        gains: Doubles = self.gains[row] * np.exp(self._log_start_weights[row])
        return gains

    def ranked(self, errors: float = 0.0, control: Doubles | float = 0.0) -> list[int]:
        """The rows whose mean gain, less `control`, exceeds so many standard errors.

        The best comes first, by its gain from `turn` less half of that margin.
        """
        means = self.gains.mean(axis=1) - control
        margins = errors * self.gains.std(axis=1, ddof=1) / np.sqrt(self.gains.shape[1])
        rows: Ints = np.flatnonzero(means - margins > MIN_GAIN)
        # In logarithms, since a late mutation's weight can be too small for a float.
        worth = np.log(means[rows] - margins[rows] / 2) + self._log_start_weights[rows]
        # Among equal gains, prefer fewer changes of rule, then fewer lies, and then lower bids.
        changes = np.count_nonzero(np.diff(self._candidates[rows]), axis=1)
        lies = np.count_nonzero(self._candidates[rows], axis=1)
        keys = self.rollouts.bid[rows].sum(axis=(1, 2)), lies, changes, -worth.round(6)
        return list(rows[np.lexsort(keys)])

    def survivors(self, count: int) -> list[Mutation]:
        """The best mutations, and one that combines those which gain at separate turns."""
        ranked = self.ranked(control=self._control_variate())
        # Mutations with the very same outcome would crowd out the rest.
        distinct = list({self.gains[row].tobytes(): row for row in reversed(ranked)}.values())
        ranked = sorted(distinct, key=ranked.index)
        taken, disjoint = np.zeros(self._changed.shape[1], bool), []
        for row in ranked:
            if not (taken & self._changed[row]).any():
                taken |= self._changed[row]
                disjoint.append(self.mutations[row])
        joint: list[Mutation] = [partial(combine, disjoint)] if len(disjoint) > 1 else []
        return [*(self.mutations[row] for row in ranked[: count - len(joint)]), *joint]

    def _control_variate(self) -> Doubles | float:
        """The part of each mean gain that is due to values above or below their expectation.

        On a few games that noise outweighs a small gain. Each game's deviations are weighted by
        what the mutation buys in the *other* games. This keeps the correction's mean at 0, also
        for a mutation that buys only when its value is high.
        """
        if (expected := self._incumbent.problem.mean_values) is None:
            return 0.0
        value, bid, price, _ = self.rollouts
        deviations = value[0] - expected[self.turn : self.stop]
        sold, games = (price <= bid).astype(np.float32), len(deviations)
        by_turn = np.einsum("cgt->ct", sold) * deviations.sum(axis=0)
        by_turn -= np.einsum("cgt,gt->ct", sold, deviations)
        total: Doubles = ((by_turn - by_turn[0]) * self._weights).sum(axis=1)
        return total / (games * (games - 1))

    def repairs(self) -> list[Mutation]:
        """Mutations with one more bid, which makes the first purchase that they miss.

        A lie may change a later price so that the incumbent's bid there no longer buys, and then
        it seems not to pay. If that price is the same in every game, the repair bids it. The most
        promising comes first: its gain, plus the surplus missed, less half of what the incumbent
        also misses at those turns.
        """
        value, bid, price, _ = self.rollouts
        sure = (price == price[:, :1]).all(axis=1) & ((bid < price) & (price < value)).all(axis=1)
        sure &= ~self._changed & (self._changed.cumsum(axis=1) > 0)
        missed = (sure * (value - price).mean(axis=1) * self._weights).sum(axis=1)
        missed_anyway = ((value[0] - price[0]).clip(0) * (bid[0] < price[0])).mean(axis=0)
        promise = self.gains.mean(axis=1) + missed - (sure * self._weights) @ missed_anyway / 2
        repaired: list[Mutation] = []
        for row in np.argsort(-promise):
            if promise[row] > MIN_GAIN and sure[row].any():
                at = int(sure[row].argmax())
                rule = self._incumbent.number(Rule(cap=float(str(price[row, 0, at]))))
                repair = partial(overwrite, at, at + 1, rule)
                repaired.append(partial(combine, [self.mutations[row], repair]))
        return repaired

    def ties(self) -> list[int]:
        """The rows that change bids but no surplus, with the lowest revenue first."""
        bids, revenue = self.rollouts.bid, self.rollouts.revenue.sum(axis=1)
        # Turns lie furthest apart in memory, so reducing over them first is several times faster.
        same = np.abs(self._differences).max(axis=2).max(axis=1) <= MIN_GAIN
        rows = np.flatnonzero(same & (bids != bids[0]).any(axis=2).any(axis=1))
        return list(rows[np.lexsort((bids[rows].sum((1, 2)), revenue[rows].round(6)))])

    def lowering_prices(self) -> list[int]:
        """The rows whose prices offer more undiscounted surplus in every game, the most first.

        Surplus counts whether or not the plan buys, since its later bids are still to be chosen.
        The margin of 1e-4 allows for rounding in a sum over a whole game.
        """
        offered = (self.rollouts.value - self.rollouts.price).clip(0).sum(axis=2, dtype=float)
        is_better = (offered > offered[0] + 1e-4).all(axis=1)
        return [row for row in np.argsort(-offered.sum(axis=1)) if is_better[row]]

    def first_effect(self) -> int | None:
        """How many turns after `turn` a mutation first changes a price or raises a surplus."""
        prices = self.rollouts.price
        effects = np.flatnonzero(((prices != prices[0]) | (self._differences > 0)).any(axis=(0, 1)))
        return int(effects[0]) if len(effects) else None
