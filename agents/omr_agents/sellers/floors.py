"""A proven floor on a seller's revenue, as an expectation over truthful episodes.

A floor holds for any bids within `delta` of values, and the seller's incentive guarantee puts the
bids of every Nash equilibrium there. docs/floors.md has the proofs.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from omr_env.arrays import Doubles, Keys
from omr_env.engine.simulation import Block

# Takes a batch's blocks in order, and gives what each adds to each episode's floor.
Tally: TypeAlias = Callable[[Block], Doubles]


@dataclass(frozen=True)
class Floor(ABC):
    by: ClassVar[str]  # what the proof rests on, in a few words
    delta: float

    @property
    def margin(self) -> float:
        """How far a price must be under the value for a sale to be certain.

        It is never 0: a `delta` that has underflowed still lets a buyer refuse a tie.
        """
        return max(self.delta, sys.float_info.min)

    @abstractmethod
    def tally(self, keys: Keys, episodes: int) -> Tally:
        """For one batch, with these keys of the seller, out of so many `episodes` in all."""
