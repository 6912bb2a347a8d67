"""Collects the rollouts that learning buyers train on, and decides how many and how long they are.

Sizes follow from counts and never from the clock, so that a seed repeats. The unit of work is one
round of one game against a small compiled seller.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from omr_agents.buyers.learner import GROUP_SIZE
from omr_agents.buyers.network import FeatureMap
from omr_agents.buyers.pilots import Pilots
from omr_agents.buyers.recipe import Recipe
from omr_agents.buyers.sampling import SamplingPolicy
from omr_agents.buyers.scripted import Truthful
from omr_agents.buyers.training_window import training_window, with_learners
from omr_env.engine.lockstep import Lockstep
from omr_env.engine.match import Lineup, Match, PythonCost
from omr_env.engine.players import AnyBuyer, AnySeller, Buyers
from omr_env.errors import InputError
from omr_env.game import Game
from omr_env.kernels.streams import TRAINING_EPISODES
from omr_env.limits import MAX_TRAINING_BYTES
from omr_env.observations import Observation
from omr_env.policies.batch import BatchOutcome, BatchView
from omr_env.policies.copying import fork
from omr_env.policies.references import functions_of

# Fewer games give too noisy a gradient, and more than the most add nothing in a short game.
_LEAST_GAMES, _MOST_GAMES = 16, 1024
# Rounds before a learner's first teach it nothing. They are reused for one more iteration for
# each 500 of them, but not so often that the learner meets only a few episodes.
_ROUNDS_A_REUSE, _MOST_REUSES = 500, 10
# A game that goes on past the learners' openings is held to a budget, of about half a minute.
_MOST_WORK = 32_000_000
_LEAST_ITERATIONS = 10  # a game is cut short if the seller's work allows fewer than these
_LEAST_COSTLY_GAMES = 8  # two groups, where games cost more than the batch's overhead
_WORK_A_ROUND, _WORK_A_COMPILED_ROUND = 120, 35  # Python's overhead a batch, whatever its size


class RolloutCollector:
    """Plays batches of training games, with the learners' sampling policies seated in them.

    Attributes:
        windows: Each learner's training window.
        games, rounds_a_batch: The size of one iteration's batch.
        iterations: How many the default budget allows.
        replica: Whether the learners run replicas of the seller.
        is_long: Whether the games go on past the learners' openings.
    """

    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Buyers | None,
        learners: Sequence[int],
        seed: int,
        recipe: Recipe,
    ) -> None:
        self._game, self._seller, self._others, self._seed = game, seller, others, seed
        self._opened: tuple[int, Match, int] | None = None
        self.windows = {buyer: training_window(game, buyer, through=0) for buyer in learners}
        lineup = self._lineup(dict.fromkeys(learners, Truthful()))
        self._recipe = recipe
        self.pilots = Pilots(game, seller, others, self.windows)
        self.replica = recipe.remembers and self.pilots.replica_helps()
        cost = lineup.cost() if recipe.whole_game else _cost_in_first_version(lineup)
        overhead = _WORK_A_COMPILED_ROUND if _is_compiled(lineup) else _WORK_A_ROUND
        self._cost, self._overhead = cost + recipe.own_work, overhead + recipe.own_overhead
        self._size_batches(lineup, _LEAST_GAMES)
        self.iterations, self.is_long = recipe.iterations, False
        if not recipe.whole_game:
            return
        least_games = _LEAST_GAMES if cost * _LEAST_GAMES <= overhead else _LEAST_COSTLY_GAMES
        budget = max(_MOST_WORK, recipe.iterations * self._work())
        # How far it gets is set by the seller's work alone, so that no recipe covers fewer rounds.
        affordable = budget // (_LEAST_ITERATIONS * (overhead + cost * least_games))
        fitting = MAX_TRAINING_BYTES // (2 * least_games * self._row_bytes())
        through = self._first + min(affordable, fitting)
        whole = {buyer: training_window(game, buyer, through) for buyer in learners}
        if whole != self.windows:
            self.windows, self.is_long = whole, True
            self._size_batches(lineup, least_games)
            work = self._work() * (2 + self.replica) // 2  # a replica adds about half
            self.iterations = min(recipe.iterations, max(recipe.least_iterations, budget // work))

    def play(
        self, batch: int, policies: Mapping[int, SamplingPolicy], rng: np.random.Generator
    ) -> None:
        """Play one batch of games, of which each policy keeps its own turns."""
        match, played = self._open(batch // self._reuses, policies)
        for policy in policies.values():
            policy.start(rng)
        if Lockstep.suits(match):
            (policy,) = policies.values()
            _play_in_lockstep(match, policy, self._last - 1 - played)
            played = self._last - 1
        for _ in range(played, self._last):
            match.play(match.current)

    def feature_map(self, buyer: int) -> FeatureMap:
        first = self.windows[buyer].first
        return FeatureMap.of(self._game, buyer, first, self._recipe.remembers, self.replica)

    def _lineup(self, policies: Mapping[int, AnyBuyer]) -> Lineup:
        everyone = with_learners(self._game, self._others, policies)
        return Lineup(self._game, self._seller, everyone, has_learner=True)

    def _work(self) -> int:
        """Of one iteration."""
        return self._rounds * (self._overhead + self._cost * self.games)

    def _row_bytes(self) -> int:
        return 12 * self.feature_map(next(iter(self.windows))).size + 96

    def _size_batches(self, lineup: Lineup, least: int) -> None:
        self._first = min(each.first for each in self.windows.values())
        self._last = max(each.last for each in self.windows.values())
        # The rounds before a late buyer's first are played once for several iterations.
        self._reuses = min(_MOST_REUSES, 1 + self._first // _ROUNDS_A_REUSE)
        own_rounds = max(1, self._last - self._first + 1)
        self._rounds = own_rounds + self._first // self._reuses
        affordable = self._recipe.work // self._rounds
        wanted = affordable // self._cost
        if self._recipe.adapts_sizes:  # games are cheap while their work is under the overhead
            wanted = max(wanted, min(affordable, self._overhead // self._cost))
        bytes_a_game = 2 * lineup.bytes_per_game() + own_rounds * self._row_bytes()
        fitting = MAX_TRAINING_BYTES // bytes_a_game
        if fitting < GROUP_SIZE:
            raise InputError(
                f"training on this game needs over {MAX_TRAINING_BYTES // 2**30} GiB: "
                "use fewer rounds, dimensions or experts"
            )
        self.games = min(fitting, _MOST_GAMES, max(least, wanted)) // GROUP_SIZE * GROUP_SIZE
        self.rounds_a_batch = self.games * self._rounds

    def _open(self, index: int, policies: Mapping[int, SamplingPolicy]) -> tuple[Match, int]:
        """Games played up to the first turn of a learner, and how many rounds that took."""
        if self._opened is None or self._opened[0] != index:
            match = Match(self._lineup(policies), self.games)
            episodes = TRAINING_EPISODES + (index * self.games + match.slots) // GROUP_SIZE
            match.reset(match.slots, np.full(self.games, self._seed), episodes)
            played = 0
            while played < self._first - 1 and policies.keys().isdisjoint(match.current.buyer):
                match.play(match.current)
                played += 1
            if self._reuses == 1:
                return match, played
            self._opened = index, match, played
        _, match, played = self._opened
        copied = fork(match, [match.game, *functions_of(self._seller, self._others)])
        if copied is None:  # use up the original, and replay the opening in the next iteration
            self._opened = None
        return copied or match, played


def _play_in_lockstep(match: Match, policy: SamplingPolicy, rounds: int) -> None:
    lockstep = Lockstep(match, np.empty(len(match.slots), np.int64))
    seen = match.observe(match.current, match.current.buyer)
    for _ in range(rounds):
        deal = match.current  # playing the round overwrites it with the next
        columns = deal.round.copy(), deal.context.copy(), deal.value.copy()
        view = BatchView(deal.slots, *columns, Observation(seen, policy.setting))
        played = lockstep.play(bids := policy.bid(view))
        prices = played.offer.price
        policy.learn(view, BatchOutcome(bids, prices, prices <= bids, played.surplus))
        seen = lockstep.observe()


def _cost_in_first_version(lineup: Lineup) -> int:
    """What sized the batches of version 0.1, which its saved trainings need in order to repeat."""
    return PythonCost.FIRST_TRAINING if lineup.runs_in_python else lineup.cost(bytes_per_unit=2048)


def _is_compiled(lineup: Lineup) -> bool:
    """Whether a round needs next to no Python."""
    game, seller = lineup.game, lineup.seller
    assert seller is not None
    has_kernels = seller._is_kernel and game.market._is_kernel and not seller.runs_in_python
    return has_kernels and game.buyers == 1
