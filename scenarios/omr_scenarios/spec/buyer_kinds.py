"""The kinds of trained buyer that a scenario can name."""

from collections.abc import Sequence
from dataclasses import dataclass

from omr_agents import Learning
from omr_agents.buyers.training_window import check_bids
from omr_env.arrays import Floats
from omr_env.errors import InputError, check_count
from omr_env.limits import MAX_TRAINING_ITERATIONS
from omr_env.policies.batch import BatchBuyer, BatchView
from omr_scenarios.ppo.buyer import PPOBuyer


@dataclass(unsafe_hash=True)
class Untrained(BatchBuyer):
    """Stands for a `learning` buyer until it is known which seller it meets."""

    iterations: int | None
    bids: tuple[float, ...] | None

    def bid(self, view: BatchView) -> Floats:
        raise InputError("this learning buyer is not trained yet: pass it through Scenario.ready")


def learning_buyer(
    *, path: str | None = None, iterations: int | None = None, bids: Sequence[float] | None = None
) -> Learning | Untrained:
    if path is None:
        if iterations is not None:
            iterations = check_count("iterations", iterations, 1, MAX_TRAINING_ITERATIONS)
        return Untrained(iterations, check_bids(bids))
    if iterations is not None or bids is not None:
        raise InputError("path loads a trained buyer, so iterations and bids would do nothing")
    return Learning.load(path)


def ppo_buyer(*, path: str | None = None, bids: Sequence[float] | None = None) -> PPOBuyer:
    if path is None:
        raise InputError("the key 'path' is missing: `omr train` writes a checkpoint for it")
    return PPOBuyer.load(path, bids=bids)
