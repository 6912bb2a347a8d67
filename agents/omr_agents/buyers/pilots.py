"""A few short games before training, which find out what kind of seller the buyer is up against.

They are played for the learner who appears first, on episodes that nothing else uses.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from omr_agents.buyers.forecasts.forecaster import Forecaster
from omr_agents.buyers.scripted import Truthful
from omr_agents.buyers.training_window import TrainingWindow, with_learners
from omr_env.arrays import Bools, Doubles, Floats, Ints
from omr_env.engine.players import AnySeller, Buyers
from omr_env.engine.simulation import Block, play
from omr_env.game import Game
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchSeller, BatchView

_EPISODES = SELECTION_EPISODES + 2**36  # never scored, and not trained on
_ROUNDS = 200
_REPLICA_GAMES = 4  # a replica is either nearly exact or plainly not
_REPLICA_ERROR = 0.8  # the most, as a share of the fit's, that is worth a second seller's work
_PAIRS = 16
_CHANGED_TURNS = 4  # several, so that a seller who learns slowly is moved too
_SOON = 10  # turns from the first; a seller with a short memory has forgotten the change by then
_FADED = 0.3  # the most of that change, as a share, that may be left in the second half
_STANDARD_ERRORS = 3


class Pilots:
    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Buyers | None,
        windows: Mapping[int, TrainingWindow],
    ) -> None:
        self._game, self._seller = game, seller
        self._others = with_learners(game, others, dict.fromkeys(windows, Truthful()))
        self._buyer = min(windows, key=lambda each: windows[each].first)
        self._first = windows[self._buyer].first
        self._last = min(game.rounds, self._first + _ROUNDS)

    def replica_helps(self) -> bool:
        """Whether a replica of the seller forecasts its prices better than the fit does.

        It usually does not if the seller's coins decide the price, or if most bids are hidden.
        """
        pilot = _Forecasting()
        self._play(pilot, _REPLICA_GAMES)
        replica_error, fit_error = pilot.errors
        return bool(replica_error <= _REPLICA_ERROR * fit_error)

    def bids_act_briefly(self) -> bool:
        """Whether a bid moves the next few prices, and then fades, with no effect on average.

        A critic can then be trusted with the later rounds. Otherwise the seller may have a state
        that the buyer's features miss, such as Hedge's weights or a queue of delayed bids, and
        a critic would hide what lying gains. The test is on pairs of games that differ only in
        whether the buyer opens with bids of 0 or of 1.
        """
        (low, own), (high, _) = (self._play(_Shading(opening), _PAIRS) for opening in (0.0, 1.0))
        changes, turns = (high - low) * own, own.cumsum(axis=1)
        if turns.max() < 2 * _SOON:
            return False
        early = np.abs(changes[own & (turns <= _SOON)]).mean()
        if np.abs(changes[own & (2 * turns > turns.max())]).mean() >= _FADED * early:
            return False
        weights = self._game.discounts[self._buyer] ** np.arange(own.shape[1])
        later = (changes * (turns > _SOON)) @ weights
        return bool(abs(later.mean()) <= _STANDARD_ERRORS * later.std(ddof=1) / _PAIRS**0.5)

    def _play(self, pilot: BatchBuyer, games: int) -> tuple[Doubles, Bools]:
        """Each game's prices from the buyer's first round on, and which of the rounds are its."""
        prices, own = np.zeros((games, self._last)), np.zeros((games, self._last), bool)

        def watch(block: Block) -> None:
            rows = slice(block.rows.start, block.rows.stop)
            rounds = slice(block.rounds.start - 1, block.rounds.stop - 1)
            prices[rows, rounds], own[rows, rounds] = block.price, block.buyer == self._buyer

        everyone = with_learners(self._game, self._others, {self._buyer: pilot})
        episodes = _EPISODES + np.arange(games)
        play(self._game, self._seller, everyone, episodes=episodes, watch=watch, until=self._last)
        return prices[:, self._first - 1 :], own[:, self._first - 1 :]


def _shaded(buyer: BatchBuyer, view: BatchView) -> Floats:
    """The value in a third of the rounds, and otherwise a random share of it."""
    shares = np.minimum(1, 1.5 * buyer.random(view.slots, view.round))
    return (view.value * shares).astype(np.float32)


class _Shading(BatchBuyer):
    """Bids `opening` in its first few turns, and then shades at random."""

    observes = False

    def __init__(self, opening: float) -> None:
        self._opening = np.float32(opening)

    def allocate(self, slots: int) -> None:
        self._turns = np.zeros(slots, np.int64)

    def reset(self, slots: Ints) -> None:
        self._turns[slots] = 0

    def bid(self, view: BatchView) -> Floats:
        self._turns[view.slots] += 1
        is_early = self._turns[view.slots] <= _CHANGED_TURNS
        return np.where(is_early, self._opening, _shaded(self, view))


class _Forecasting(BatchBuyer):
    """Shades at random, and adds up the absolute errors of the replica and of the fit."""

    def __init__(self) -> None:
        self.errors = np.zeros(2)  # shared with the copies that play

    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        self._seller = seller
        return self

    def allocate(self, slots: int) -> None:
        self._forecaster = Forecaster(self._seller, self.setting, slots)

    def reset(self, slots: Ints) -> None:
        self._forecaster.begin(slots, self.keys[slots])

    def bid(self, view: BatchView) -> Floats:
        self._forecasts = self._forecaster.predict(view)
        return _shaded(self, view)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        forecasts = np.array([self._forecasts.replica, self._forecasts.fit])
        self.errors += np.abs(forecasts - outcome.price).sum(axis=1)
        self._forecaster.learn(view, outcome)
