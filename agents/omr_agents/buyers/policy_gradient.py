"""Trains `Learning` buyers, one or several at once: they play a batch of games, and each learns."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from omr_agents.buyers.actions import ActionSet
from omr_agents.buyers.learner import Learner
from omr_agents.buyers.learning import Learning
from omr_agents.buyers.recipe import ACTOR_CRITIC, Recipe
from omr_agents.buyers.rollouts import RolloutCollector
from omr_agents.buyers.sampling import SamplingPolicy
from omr_agents.buyers.training_window import check_bids
from omr_agents.buyers.validation import validated
from omr_env.engine.players import AnySeller, Buyers
from omr_env.errors import check_count
from omr_env.game import Game
from omr_env.kernels.streams import check_seed
from omr_env.limits import MAX_TRAINING_ITERATIONS
from omr_env.optimum.blas import one_blas_thread

_MOST_EXTRA_STEPS = 4  # times the usual number; after more, a batch no longer reflects the policy


def train_buyer(
    game: Game,
    seller: AnySeller,
    others: Buyers | None = None,
    *,
    buyer: int = 0,
    seed: int = 0,
    bids: Sequence[float] | None = None,
    iterations: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Learning:
    """Train one buyer against `seller`, on episodes that scoring never uses.

    Args:
        others: One policy for the other buyers, or one for each buyer; the learner's is unused.
        bids: Restricts the buyer to these bids and its value.
        iterations: Batches of games to learn from. Default: 30, or fewer in a long game.
        progress: Called with shares of the work, which add up to 1.
    """
    training = PolicyGradient(
        game, seller, others, learners=[buyer], seed=seed, bids=bids, iterations=iterations
    )
    return training.finish(progress)[buyer]


class PolicyGradient:
    """Training in progress. Restored from its `state`, it goes on exactly as it would have."""

    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Buyers | None,
        *,
        learners: Sequence[int],
        seed: int,
        bids: Sequence[float] | None,
        iterations: int | None,
        recipe: Recipe = ACTOR_CRITIC,
    ) -> None:
        if iterations is not None:
            iterations = check_count("iterations", iterations, 1, MAX_TRAINING_ITERATIONS)
        self._seed = seed = check_seed(seed)
        learners = [game.check_buyer(buyer) for buyer in learners]
        collector = RolloutCollector(game, seller, others, learners, seed, recipe)
        self._collector, self.windows = collector, collector.windows
        self._players, self._recipe = (game, seller, others), recipe
        self.iterations = iterations or collector.iterations
        self.steps_an_iteration = collector.rounds_a_batch
        # Over a long game the seller's price settles, and it pays to bid just that.
        actions = ActionSet.of(check_bids(bids), fine=collector.is_long, forecast=recipe.remembers)
        self._tuning = recipe.usual
        if recipe.if_bids_act_briefly is not None and collector.pilots.bids_act_briefly():
            self._tuning = recipe.if_bids_act_briefly
        self._learners: dict[int, Learner] = {}
        for buyer, own in self.windows.items():
            policy = SamplingPolicy(collector.feature_map(buyer), actions, recipe.hidden, seed)
            self._learners[buyer] = Learner(game, buyer, own, policy, recipe, self._tuning)

    @property
    def done(self) -> int:
        """The iterations so far."""
        return len(next(iter(self._learners.values())).curve)

    @one_blas_thread()  # more would be no quicker, and could change the rounding
    def iterate(self) -> None:
        """Play one batch of games, and learn from it."""
        collector, rng = self._collector, np.random.default_rng([self._seed, self.done + 1])
        policies = {buyer: learner.policy for buyer, learner in self._learners.items()}
        collector.play(self.done, policies, rng)
        for learner in self._learners.values():
            learner.learn(collector.games, self._steps(), self.iterations, rng)

    def _steps(self) -> int:
        """Adam's, in one iteration. Fewer iterations take more steps each, to get as far."""
        recipe, planned = self._recipe, self._collector.iterations
        if recipe.adapts_sizes:
            planned = min(planned, max(self.iterations, recipe.iterations // _MOST_EXTRA_STEPS))
        return self._tuning.steps * recipe.iterations // planned

    def finish(self, progress: Callable[[float], None] | None = None) -> dict[int, Learning]:
        """The buyers after the remaining iterations."""
        while self.done < self.iterations:
            self.iterate()
            if progress is not None:
                progress(1 / self.iterations)
        return self.buyers()

    def buyers(self) -> dict[int, Learning]:
        trained = {buyer: learner.buyer() for buyer, learner in self._learners.items()}
        if self._recipe.validates:
            return validated(*self._players, trained, self.windows, self._seed)
        return trained

    def state(self) -> bytes:
        states = [learner.state() for learner in self._learners.values()]
        return json.dumps(states if len(states) > 1 else states[0]).encode()

    def restore(self, saved: bytes) -> None:
        states = json.loads(saved) if len(self._learners) > 1 else [json.loads(saved)]
        for learner, state in zip(self._learners.values(), states, strict=True):
            learner.restore(state)
