"""Learns a finite model of the seller by playing it, and solves the model.

Games are only ever played forward, so the seller need not be one that can be copied. Bids are
chosen by optimism in the face of uncertainty (as in MBIE-EB, Strehl and Littman, 2008): a bid
earns a bonus that shrinks with the number of times that it has been tried in that state.
"""

import itertools
from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omr_agents.buyers.forecasts.base import nearest_items
from omr_agents.buyers.forecasts.model import ModelBuyer, SellerModel
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.base import Progress
from omr_scenarios.attacks.forecast.attributes import Column
from omr_scenarios.attacks.forecast.induction import Counts, Demand, Induction, estimate_model
from omr_scenarios.attacks.forecast.simulated import OpenGames, items_among, twentieths
from omr_scenarios.attacks.forecast.states import Sample, State, choose_state
from omr_scenarios.attacks.plan.problem import PlanningProblem

_EPISODES = SELECTION_EPISODES + 2**35
_TWENTIETHS = (np.arange(21) / 20).astype(np.float32)
_GAME_LENGTH, _GAMES_AN_EPISODE = 128, 3
_MOST_STATES, _MOST_PRICES, _MOST_CELLS = 8192, 256, 1_000_000
_MOST_PROBED_PRICES = 128
_VALUES = 48  # that stand for an item's distribution
_SAMPLED_VALUES = 100_000
_UNTRIED_BONUS, _BONUS = 2.0, 0.3
_MOST_TRIES = 40  # that every bid gets in every state, if the seller is random
_RANDOM_BIDS = 0.05  # their share while exploring
_EXPLORING_DISCOUNT, _EXPLORING_STEPS = 0.95, 40


class Solution(NamedTuple):
    buyer: ModelBuyer
    is_doubtful: bool  # as `State` has it


class _Probe(NamedTuple):
    state: State
    items: Floats
    bids: Floats


class _TooLargeError(Exception):
    pass


def solve_model(
    planning: PlanningProblem, bids: Sequence[float] | None, budget: int, progress: Progress
) -> Solution | None:
    """None if the seller has too many states or prices. `progress` is told of rounds played."""
    length = min(planning.game.rounds, _GAME_LENGTH)
    # Primes, so that an array with an entry for each game is told apart by its shape.
    games = 31 if budget < 500 * length else 127 if budget < 8000 * length else 509
    if planning.turns[0] > length // 2 or budget < 3 * games * length:
        return None
    rng = np.random.default_rng([planning.seed, _EPISODES])
    probe = _probe(planning, bids, min(games, 127), length, rng)
    if probe is None:
        return None
    explorer, spent = _Explorer(planning, probe, rng), min(games, 127) * length
    try:
        while spent + games * length <= budget:
            is_news = explorer.explore(_EPISODES + spent + np.arange(games), length)
            spent += games * length
            progress(games * length)
            if not is_news:
                break
    except _TooLargeError:
        return None
    return Solution(explorer.best_response(), probe.state.is_doubtful)


def _probe(
    planning: PlanningProblem,
    allowed: Sequence[float] | None,
    size: int,
    length: int,
    rng: np.random.Generator,
) -> _Probe | None:
    """Plays random bids, to see what the seller's state is made of, and which prices it posts."""
    grid = _TWENTIETHS if allowed is None else np.unique(np.array(allowed, np.float32))
    episodes = np.arange(size) // _GAMES_AN_EPISODE
    games = OpenGames(planning, _EPISODES + episodes)
    sample = Sample(length, episodes, is_whole=length == planning.game.rounds)
    levels, rounds, prices = rng.integers(len(grid), size=(length, size)), [], set()
    # In every second round or so, the games of an episode also have the same bid.
    levels = np.where(
        rng.random((length, 1)) < 0.5, levels[:, episodes * _GAMES_AN_EPISODE], levels
    )
    for row in range(length):
        games.align_coins()
        sample.add(row, games.read(lambda name: name not in sample.unread))
        is_own, played = games.is_own, games.play(grid[levels[row]])
        levels[row, ~is_own] = len(grid) + twentieths(played.bid[~is_own])
        rounds.append((played.deal.context, played.offer.price))
        prices.update(played.offer.price.tolist())
        if len(prices) > _MOST_PROBED_PRICES:
            return None
    sample.add(length, games.read(lambda name: name not in sample.unread))
    contexts, posted = map(np.concatenate, zip(*rounds, strict=True))
    items, listed = items_among(contexts), np.array(sorted(prices), np.float32)
    moves = nearest_items(items, contexts).reshape(length, size) * (levels.max() + 1) + levels
    state = choose_state(sample, moves, listed.searchsorted(posted).reshape(length, size))
    if state is None:
        return None
    return _Probe(state, items, grid if allowed is not None else np.union1d(grid, listed))


class _Explorer:
    def __init__(self, planning: PlanningProblem, probe: _Probe, rng: np.random.Generator) -> None:
        self._planning, self._rng = planning, rng
        self._features, self._items, self._bids = probe.state.features, probe.items, probe.bids
        self._own_events = max(1, len(probe.items))
        events = self._own_events * (1 if planning.game.buyers == 1 else 2)
        states = min(_MOST_STATES, _MOST_CELLS // (events * len(self._bids)))
        self._sizes = states, events, _MOST_PRICES, len(self._bids), states  # of a move's parts
        self._states: dict[Hashable, int] = {}
        self._prices: dict[float, int] = {}
        self._moves, self._counts = np.zeros((2, 0), np.int64)
        self._fresh: list[Ints] = []  # moves that are not yet counted
        self._starts = np.zeros(states)
        self._successions = np.zeros((events, events))
        self._values: list[tuple[Ints, Floats]] = []
        self._tries = np.zeros((states, events, len(self._bids)))
        self._wins, self._intercepts = np.zeros((2, *self._tries.shape))
        self._future = np.zeros((states, events))
        self._least_tries = 1.0
        self._is_random = False  # whether some state, event and bid had two outcomes

    def explore(self, episodes: Ints, length: int) -> bool:
        """Plays some games, and says whether more could still teach anything."""
        games, known = OpenGames(self._planning, episodes), len(self._moves)
        states, before = self._read(games), None
        np.add.at(self._starts, states, 1)
        for _ in range(length):
            deal, is_own = games.match.current, games.is_own
            events = nearest_items(self._items, deal.context) + self._own_events * ~is_own
            levels = self._choose(states, events, deal.value) * is_own
            np.add.at(self._tries, (states, events, levels), 1)
            if before is not None:
                np.add.at(self._successions, (before, events), 1)
            self._values.append((events, deal.value))
            prices = _numbered(games.play(self._bids[levels]).offer.price.tolist(), self._prices)
            following = self._read(games)
            if len(self._prices) > _MOST_PRICES:
                raise _TooLargeError
            move = states, events, prices, levels, following
            self._fresh.append(np.ravel_multi_index(move, self._sizes))
            states, before = following, events
            # A plan costs about as much as two rounds for each known move. Small models get many.
            due = min(self._counts.sum() / 4, 2 * len(self._moves)) / len(episodes)
            if len(self._fresh) >= max(32, due):
                self._plan()
        self._count()
        return self._is_random or len(self._moves) > known

    def best_response(self) -> ModelBuyer:
        model, demand = self._model()
        last = np.zeros((len(model.start), len(demand.successions)))
        steps = Induction(model, demand, self._planning.discount).futures(last)
        # Values change ever more slowly with the rounds left, so ever fewer are kept.
        kept, left, future = {0: last}, 0, last
        for left, future in enumerate(itertools.islice(steps, self._planning.game.rounds - 1), 1):
            if left >= 1.3 * max(kept):
                kept[left] = future
        kept[left] = future
        futures = np.array(list(kept.values())).round(10)
        return ModelBuyer(model, self._items, np.array(list(kept)), futures)

    def _read(self, games: OpenGames) -> Ints:
        columns = games.read({each.name for each in self._features}.__contains__)
        absent: Column = [None] * len(games.match.slots)
        parts = [each.of(columns.get(each.name, absent)) for each in self._features]
        states = _numbered(list(zip(*parts, strict=True)), self._states)
        if len(self._states) > self._sizes[0]:
            raise _TooLargeError
        return states

    def _choose(self, states: Ints, events: Ints, values: Floats) -> Ints:
        place, rng = (states, events), self._rng
        utilities = self._wins[place] * values[:, None] + self._intercepts[place]
        tries = self._tries[place]
        # A bid with too few tries comes first, and games in the same state try different ones.
        is_due = tries < self._least_tries
        utilities += np.where(is_due, 1e9 / (1 + tries), self._bonus(tries))
        utilities += rng.random(tries.shape) * np.where(is_due, 1e6, 0.01)
        at_random = rng.random(len(states)) < _RANDOM_BIDS
        anything = rng.integers(len(self._bids), size=len(states))
        return np.where(at_random, anything, utilities.argmax(axis=1))

    def _bonus(self, tries: Doubles) -> Doubles:
        shrinking = self._is_random * _BONUS / np.sqrt(1 + tries)
        return np.where(tries < self._least_tries, _UNTRIED_BONUS, shrinking)

    def _plan(self) -> None:
        model, demand = self._model()
        count = len(model.start)
        induction = Induction(model, demand, _EXPLORING_DISCOUNT)
        bonus = self._bonus(self._tries[:count])
        bonus[:, self._own_events :] = 0.0
        steps = itertools.islice(induction.futures(self._future[:count], bonus), _EXPLORING_STEPS)
        self._future[:count] = deque(steps, maxlen=1)[0]
        self._future[count:] = self._future[:count].max()
        self._wins[:count] = induction.wins
        self._intercepts[:count] = induction.intercepts(self._future[:count])

    def _count(self) -> None:
        moves = np.concatenate([self._moves, *self._fresh])
        weights = np.append(self._counts, np.ones(len(moves) - len(self._moves)))
        self._moves, places = np.unique(moves, return_inverse=True)
        self._counts, self._fresh = np.bincount(places, weights).astype(np.int64), []
        tried = int(np.count_nonzero(self._tries))
        self._is_random = len(self._moves) > tried
        if self._is_random:  # up to half of all rounds go to trying every bid alike
            self._least_tries = min(_MOST_TRIES, self._counts.sum() / (2 * tried))

    def _model(self) -> tuple[SellerModel, Demand]:
        self._count()
        state, event, price, level, following = np.unravel_index(self._moves, self._sizes)
        prices = np.array(list(self._prices), np.float32)
        price = prices.argsort().argsort()[price]
        columns = state, event, price, level, following, self._counts
        order = np.lexsort(columns[4::-1])
        start = self._starts[: len(self._states)] / self._starts.sum()
        counts = Counts(*(column[order] for column in columns))
        model = estimate_model(counts, self._sizes[1], self._bids, np.sort(prices), start)
        return model, self._demand()

    def _demand(self) -> Demand:
        events, values = map(np.concatenate, zip(*self._values, strict=True))
        events, values = events[:_SAMPLED_VALUES], values[:_SAMPLED_VALUES]
        self._values, middles = [(events, values)], (np.arange(_VALUES) + 0.5) / _VALUES
        rows = [values[events == event] for event in range(self._own_events)]
        quantiles = np.array([np.quantile(row, middles) if len(row) else middles for row in rows])
        # An event that nothing has followed yet is taken to be followed as any other is.
        successions = self._successions + 1e-9 * (self._successions.sum(axis=0) + 1e-9)
        return Demand(quantiles, successions / successions.sum(axis=1, keepdims=True))


def _numbered(things: Sequence[Hashable], numbers: dict[Any, int]) -> Ints:
    return np.array([numbers.setdefault(each, len(numbers)) for each in things])
