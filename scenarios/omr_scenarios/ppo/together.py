"""One PPO for each of several buyers. In an iteration each meets the others as they then are."""

import base64
import json
from collections.abc import Sequence
from typing import Any

from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.game import Game
from omr_scenarios.ppo.buyer import PPOBuyer
from omr_scenarios.ppo.training import PPOTraining


class PPOLearners:
    """PPO with the interface of `PolicyGradient`. Each learner plays games of its own."""

    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Sequence[AnyBuyer],
        *,
        learners: Sequence[int],
        **options: Any,
    ) -> None:
        self._others = others
        self._trainings = {
            buyer: PPOTraining(game, seller, others, buyer=buyer, **options) for buyer in learners
        }
        self._first = self._trainings[learners[0]]
        self.windows = {buyer: each.window for buyer, each in self._trainings.items()}
        self.iterations = self._first.iterations
        self.steps_an_iteration = self._first.steps_an_iteration

    @property
    def done(self) -> int:
        return len(self._first.curve)

    def iterate(self) -> None:
        if len(self._trainings) > 1:
            now = self.buyers()
            for training in self._trainings.values():
                training.meet([now.get(buyer, each) for buyer, each in enumerate(self._others)])
        for training in self._trainings.values():
            training.iterations = self.iterations
            training.iterate()

    def buyers(self) -> dict[int, PPOBuyer]:
        return {buyer: training.buyer() for buyer, training in self._trainings.items()}

    def state(self) -> bytes:
        if len(self._trainings) == 1:
            return self._first.state()
        states = [base64.b64encode(each.state()).decode() for each in self._trainings.values()]
        return json.dumps(states).encode()

    def restore(self, saved: bytes) -> None:
        states = map(base64.b64decode, json.loads(saved)) if len(self._trainings) > 1 else [saved]
        for training, state in zip(self._trainings.values(), states, strict=True):
            training.restore(state)
