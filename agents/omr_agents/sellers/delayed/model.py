"""The states of the delayed seller, from those of the seller inside.

A bid moves the learner on at once, but the state that it leads to sets a price only D rounds
later. So a state here is a *path*: the learner's states from the one that prices this round to the
latest. Bids of the last D + 1 rounds reach no price, so from there on a path only shortens.

All bids between two neighbouring prices win and teach the same, and of those a random price
favours the one nearest the value. So one bid for each such cell covers every bid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omr_agents.experts.sketch import Sketch
from omr_agents.sellers.analysis import analysis_of
from omr_agents.sellers.delayed.wrapper import DelayWrapper
from omr_agents.sellers.expert import ExpertSeller
from omr_agents.sellers.hedge_model import HedgeModel, cell_bids, chances_of, rewards_of, successors
from omr_agents.sellers.models import Layer, Model, Round, StateModel, earnings, unsolvable
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.game import Game
from omr_env.limits import MAX_EXACT_MOVES, MAX_EXACT_OWN_MOVES

_MAX_SUMS = 20 * MAX_EXACT_MOVES  # the learner's moves times its experts, which is time


class _HedgeLearner:
    """Hedge's states in each round of its own game, listed as far as it has moved.

    `epsilon` is its own share of random prices.
    """

    def __init__(self, model: HedgeModel) -> None:
        self._model, self.epsilon = model, model.epsilon
        self._scores = [np.zeros((1, model.prices.shape[1]))]

    def bids(self, t: int, pricing: int, round_: Round, allowed: Floats | None) -> Floats:
        """The bids of round t, whose price is set by a state of round `pricing`."""
        return cell_bids(round_, self._model.prices[t - 1], allowed)

    def earnings(
        self, t: int, pricing: int, epsilon: float, round_: Round, bids: Floats
    ) -> tuple[Doubles, Doubles]:
        """Utility and revenue in round t, with a row for each state of round `pricing`."""
        chances = chances_of(self._scores[pricing - 1], self._model.eta)
        return earnings(self._model.prices[t - 1], chances, epsilon, round_, bids)

    def fits(self, bids: Floats) -> bool:
        """Whether the next move is small enough to list."""
        return sum(scores.size for scores in self._scores) * len(bids) <= _MAX_SUMS

    def move(self, t: int, bids: Floats) -> tuple[float, Ints, Ints]:
        """List the states of round t + 1, and give `rho`, `updated` and `skipped` of a Layer."""
        rho, rewards = self._model.rhos[t - 1], rewards_of(self._model.prices[t - 1], bids)
        scores, updated, skipped = successors(self._scores[-1], rewards, rho)
        self._scores.append(scores)
        return rho, updated, skipped


class _StateLearner:
    """The same for a seller that describes its states one by one."""

    """For a game with one context, in which a state's prices are the same on any day."""

    def __init__(self, model: StateModel[Any]) -> None:
        self._model, self.epsilon = model, 0.0
        self._states: list[list[Any]] = [[model.start]]
        self._quotes = [[model.prices(model.start, 1)]]
        self._moves = 0

    def bids(self, t: int, pricing: int, round_: Round, allowed: Floats | None) -> Floats:
        if allowed is not None:
            return round_.bids(allowed)
        teaches = t <= len(self._quotes)
        quotes = self._quotes[pricing - 1] + (self._quotes[t - 1] if teaches else [])
        cells = cell_bids(round_, np.concatenate([prices for prices, _ in quotes]), None)
        return round_.bids(np.append(cells, self._model.bids(t, round_.value)).astype(np.float32))

    def earnings(
        self, t: int, pricing: int, epsilon: float, round_: Round, bids: Floats
    ) -> tuple[Doubles, Doubles]:
        tables = [earnings(*quote, epsilon, round_, bids) for quote in self._quotes[pricing - 1]]
        utility, revenue = map(np.array, zip(*tables, strict=True))
        return utility, revenue

    def fits(self, bids: Floats) -> bool:
        return self._moves + len(self._states[-1]) * len(bids) <= MAX_EXACT_OWN_MOVES

    def move(self, t: int, bids: Floats) -> tuple[float, Ints, Ints]:
        places: dict[Any, int] = {}
        updated = np.array(
            [
                [places.setdefault(self._model.after(state, t, bid), len(places)) for bid in bids]
                for state in self._states[-1]
            ]
        )
        self._moves += updated.size
        self._states.append(list(places))
        self._quotes.append([self._model.prices(state, t + 1) for state in places])
        return 1.0, updated, np.zeros(len(updated), np.int64)


@dataclass(frozen=True)
class DelayedModel(Model):
    inner: HedgeModel | StateModel[Any]
    delay: int
    epsilon: float

    def layers(self, script: Sequence[Round], allowed: Floats | None) -> list[Layer]:
        inner, rounds = self.inner, len(script)
        learner = _HedgeLearner(inner) if isinstance(inner, HedgeModel) else _StateLearner(inner)
        epsilon = self.epsilon + (1 - self.epsilon) * learner.epsilon
        paths, layers, moves = np.zeros((1, 1), np.int64), [], 0
        for t, round_ in enumerate(script, start=1):
            pricing, teaches = max(1, t - self.delay), t + self.delay < rounds
            bids = learner.bids(t, pricing, round_, allowed)
            moves += len(paths) * len(bids)
            if moves > MAX_EXACT_MOVES or (teaches and not learner.fits(bids)):
                raise unsolvable(
                    f"it is too large, with {len(paths):,} states of the delayed seller in round "
                    f"{t:,} of {rounds:,}. Use fewer rounds, fewer prices, a shorter delay, or a "
                    "few bids in audit.bids"
                )
            tables = learner.earnings(t, pricing, epsilon, round_, bids)
            utility, revenue = (table[paths[:, 0]] for table in tables)
            kept = paths[:, 1:] if t > self.delay else paths
            if teaches:
                rho, updated, skipped = learner.move(t, bids)
                latest = np.column_stack([updated, skipped if rho < 1 else updated[:, 0]])
                if rho == 0:
                    latest[:] = skipped[:, None]
                paths, places = _extended(kept, latest[paths[:, -1]])
            else:
                rho = 1.0
                paths, stems = _distinct(kept)
                places = np.broadcast_to(stems[:, None], (len(stems), len(bids) + 1))
            layers.append(Layer(bids, utility, revenue, rho, places[:, :-1], places[:, -1]))
        return layers


def _distinct(paths: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's place among them."""
    if not paths.shape[1]:
        return paths[:1], np.zeros(len(paths), np.int64)
    distinct, places = np.unique(paths, axis=0, return_inverse=True)
    return distinct, places.ravel()


def _extended(paths: Ints, latest: Ints) -> tuple[Ints, Ints]:
    """Each path followed by each entry in its row of `latest`: the distinct ones, and places."""
    stems, of_path = _distinct(paths)
    ends = int(latest.max()) + 1
    codes, places = np.unique(of_path[:, None] * ends + latest, return_inverse=True)
    return np.column_stack([stems[codes // ends], codes % ends]), places.reshape(latest.shape)


def delayed_model(seller: DelayWrapper, game: Game, contexts: Floats) -> DelayedModel:
    inner = seller.inner(game.setting)
    if isinstance(inner, ExpertSeller) and isinstance(inner.experts, Sketch):
        raise unsolvable("under a delay it needs a grid or given experts, and not sketches")
    model, name = analysis_of(inner).model(game, contexts), type(inner).__name__
    if not isinstance(model, HedgeModel | StateModel):
        raise unsolvable(
            f"under a delay the seller inside must list its own states, and {name} does not. "
            "Use another method"
        )
    if isinstance(model, StateModel) and (contexts != contexts[0]).any():
        raise unsolvable(f"under a delay it needs the same context in every round for {name}")
    return DelayedModel(model, seller._delay_in(game.setting), seller.epsilon)
