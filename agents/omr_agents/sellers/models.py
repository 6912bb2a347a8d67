"""A seller as a finite set of states, from which the exact method finds a best response."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError

State = TypeVar("State", bound=Hashable)


class Round(NamedTuple):
    context: Floats
    value: np.float32
    other_bid: np.float32 | None  # None in the audited buyer's own rounds

    def bids(self, allowed: Floats) -> Floats:
        """The bids that may be made: the value, and then `allowed` by distance from it."""
        if self.other_bid is not None:
            return np.array([self.other_bid])
        bids = np.unique(np.append(allowed, self.value))
        return bids[np.argsort(np.abs(bids.astype(np.float64) - self.value), kind="stable")]


class Layer(NamedTuple):
    """One round. Tables have a row for each state of the seller, and a column for each bid."""

    bids: Floats  # nearest the value first; in another buyer's round, just its bid
    utility: Doubles  # the audited buyer's
    revenue: Doubles
    rho: float
    updated: Ints  # the next state if the bid is fed back
    skipped: Ints  # (states,): the next state if it is not


def unsolvable(reason: str) -> InputError:
    return InputError(f"the exact method cannot solve this game: {reason}")


class Model(ABC):
    @abstractmethod
    def layers(self, script: Sequence[Round], allowed: Floats | None) -> Iterable[Layer]:
        """One for each round, over the `allowed` bids or else all that are worth trying.

        A game that is too large is refused by this call, and not by going through its result.
        """


class StateModel(ABC, Generic[State]):
    """A seller that is described state by state, which a delayed seller needs.

    Rounds count from 1.
    """

    start: State

    @abstractmethod
    def bids(self, round: int, value: np.float32) -> Floats:
        """Bids among which a best one lies, in any state. The value is tried in any case."""

    @abstractmethod
    def prices(self, state: State, round: int) -> tuple[Floats, Doubles]:
        """The prices that it may post, and their chances."""

    @abstractmethod
    def after(self, state: State, round: int, bid: np.float32) -> State: ...


def earnings(
    prices: Floats | Doubles, chances: Doubles, epsilon: float, round_: Round, bids: Floats
) -> tuple[Doubles, Doubles]:
    """The expected utility and revenue of each bid. `chances` may have a row for each state.

    With the chances q_k of the prices p_k, and a share eps of uniform prices, at the value v:

        utility = (1 - eps) * sum_k q_k (v - p_k) [p_k <= b]  +  eps * (v b - b^2 / 2)
        revenue = (1 - eps) * sum_k q_k p_k [p_k <= b]        +  eps * b^2 / 2
    """
    amounts, value = bids.astype(np.float64), float(round_.value)
    posted, weights = prices.astype(np.float64), (1 - epsilon) * chances
    sold = posted <= amounts[:, None]
    revenue = weights @ (sold * posted).T + epsilon * amounts**2 / 2
    if round_.other_bid is not None:
        return np.zeros_like(revenue), revenue
    at_random = epsilon * (value * amounts - amounts**2 / 2)
    return weights @ (sold * (value - posted)).T + at_random, revenue
