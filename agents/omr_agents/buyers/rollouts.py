"""Collects the rollouts that learning buyers train on, and decides how many and how long they are.

Sizes follow from counts and never from the clock, so that a seed repeats. The unit of work is one
round of one game against a small compiled seller.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from omr_agents.buyers.learner import GROUP_SIZE, features_of
from omr_agents.buyers.sampling import SamplingPolicy
from omr_agents.buyers.scripted import Truthful
from omr_agents.buyers.training_window import training_window
from omr_env.engine.lockstep import Lockstep
from omr_env.engine.match import Lineup, Match, PythonCost
from omr_env.engine.players import AnyBuyer, AnySeller, Buyers, seated
from omr_env.errors import InputError
from omr_env.game import Game
from omr_env.kernels.streams import TRAINING_EPISODES
from omr_env.limits import MAX_TRAINING_BYTES
from omr_env.policies.copying import fork
from omr_env.policies.references import functions_of

DEFAULT_ITERATIONS = 60  # but fewer in a long game

_WORK_AN_ITERATION = 40_000  # the default iterations then take a few seconds
# Fewer games give too noisy a gradient, and more than the most add nothing in a short game.
_LEAST_GAMES, _MOST_GAMES = 16, 1024
# Rounds before a learner's first teach it nothing. They are reused for one more iteration for
# each 500 of them, but not so often that the learner meets only a few episodes.
_ROUNDS_A_REUSE, _MOST_REUSES = 500, 10
_STEPS_AN_ITERATION = 4  # minibatches; the gradient is on-policy, so each turn is used only once
# A game that goes on past the learners' openings is held to a budget, of about half a minute.
_MOST_WORK = 32_000_000
_LEAST_ITERATIONS = 10  # a game too long for so many is cut short instead
_LEAST_COSTLY_GAMES = 8  # two groups, where games cost more than the batch's overhead
_WORK_A_ROUND, _WORK_A_COMPILED_ROUND = 120, 35  # Python's overhead a batch, whatever its size


class RolloutCollector:
    """Plays batches of training games, with the learners' sampling policies seated in them.

    Attributes:
        windows: Each learner's training window.
        games, rounds_a_batch: The size of one iteration's batch.
        iterations: How many the default budget allows.
        steps: The number of Adam's steps in one iteration.
        is_long: Whether the games go on past the learners' openings.
    """

    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Buyers | None,
        learners: Sequence[int],
        seed: int,
        *,
        whole_game: bool,
    ) -> None:
        self._game, self._seller, self._others, self._seed = game, seller, others, seed
        self._opened: tuple[int, Match, int] | None = None
        self.windows = {buyer: training_window(game, buyer, through=0) for buyer in learners}
        lineup = self._lineup(dict.fromkeys(learners, Truthful()))
        cost = self._cost = lineup.cost() if whole_game else _cost_in_first_version(lineup)
        self._size_batches(lineup, _LEAST_GAMES)
        self.iterations, self.steps = DEFAULT_ITERATIONS, _STEPS_AN_ITERATION
        self.is_long = False
        if not whole_game:
            return
        overhead = _WORK_A_COMPILED_ROUND if _is_compiled(lineup) else _WORK_A_ROUND
        least_games = _LEAST_GAMES if cost * _LEAST_GAMES <= overhead else _LEAST_COSTLY_GAMES
        opening_work = DEFAULT_ITERATIONS * self._rounds * (overhead + cost * self.games)
        budget = max(_MOST_WORK, opening_work)
        affordable = budget // (_LEAST_ITERATIONS * (overhead + cost * least_games))
        fitting = MAX_TRAINING_BYTES // (2 * least_games * self._row_bytes())
        through = self._first + min(affordable, fitting)
        whole = {buyer: training_window(game, buyer, through) for buyer in learners}
        if whole != self.windows:
            self.windows, self.is_long = whole, True
            self._size_batches(lineup, least_games)
            work = self._rounds * (overhead + cost * self.games)
            self.iterations = min(DEFAULT_ITERATIONS, max(_LEAST_ITERATIONS, budget // work))
            # Fewer iterations take more steps each, to get as far.
            self.steps = _STEPS_AN_ITERATION * DEFAULT_ITERATIONS // self.iterations

    def play(self, batch: int, policies: Mapping[int, SamplingPolicy]) -> None:
        """Play one batch of games, of which each policy keeps its own turns."""
        match, played = self._open(batch // self._reuses, policies)
        if Lockstep.suits(match):
            (policy,) = policies.values()
            lockstep = Lockstep(match, np.empty(self.games, np.int64))
            seen = match.observe(match.current, match.current.buyer)
            for _ in range(played, self._last - 1):
                bids = policy.draw(match.slots, match.current.round, seen)
                policy.record_prices(lockstep.play(bids).offer.price)
                seen = lockstep.observe()
            played = self._last - 1
        for _ in range(played, self._last):
            match.play(match.current)

    def _lineup(self, policies: Mapping[int, AnyBuyer]) -> Lineup:
        everyone = self._others
        for buyer, policy in policies.items():
            everyone = seated(self._game, everyone, buyer, policy)
        return Lineup(self._game, self._seller, everyone, has_learner=True)

    def _row_bytes(self) -> int:
        buyer, own = next(iter(self.windows.items()))
        return 12 * features_of(self._game, buyer, own.first).size + 96

    def _size_batches(self, lineup: Lineup, least: int) -> None:
        self._first = min(each.first for each in self.windows.values())
        self._last = max(each.last for each in self.windows.values())
        # The rounds before a late buyer's first are played once for several iterations.
        self._reuses = min(_MOST_REUSES, 1 + self._first // _ROUNDS_A_REUSE)
        own_rounds = max(1, self._last - self._first + 1)
        self._rounds = own_rounds + self._first // self._reuses
        wanted = _WORK_AN_ITERATION // (self._rounds * self._cost)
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


def _cost_in_first_version(lineup: Lineup) -> int:
    """What sized the batches of version 0.1, which its saved trainings need in order to repeat."""
    return PythonCost.FIRST_TRAINING if lineup.runs_in_python else lineup.cost(bytes_per_unit=2048)


def _is_compiled(lineup: Lineup) -> bool:
    """Whether a round needs next to no Python."""
    game, seller = lineup.game, lineup.seller
    assert seller is not None
    has_kernels = seller._is_kernel and game.market._is_kernel and not seller.runs_in_python
    return has_kernels and game.buyers == 1
