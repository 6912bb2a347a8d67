"""The seam: what a seller states about itself, for audits and reports to ask.

A seller's file holds an `Analysis` of it, marked with `@analyses(TheSeller)`. Each default means
that nothing is known. A subclass may have changed what a proof rests on, so it inherits none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any, Generic, NamedTuple, TypeVar

from omr_agents.sellers.floors import Floor
from omr_agents.sellers.models import Model
from omr_agents.sellers.pricing_loop import PRICE_COIN, seller_streams
from omr_env.arrays import Bools, Floats, Ints, Keys
from omr_env.engine.players import AnySeller
from omr_env.game import Game
from omr_env.kernels.streams import uniforms
from omr_env.observations import Setting

Analysed = TypeVar("Analysed", bound=AnySeller)
Stated = TypeVar("Stated", bound="type[Analysis[Any]]")


@dataclass(frozen=True)
class Guarantees:
    """Two sentences, and the bounds behind them. A bound is None where there is no guarantee.

    The regret bounds are on expected totals, so one of T or more is vacuous, as is a delta of 1.
    """

    incentive: str
    regret: str
    delta: float | None = None
    regret_bound: float | None = None  # with truthful buyers
    strategic_regret_bound: float | None = None  # in any Nash equilibrium


class Dial(NamedTuple):
    """The setting that trades revenue for robustness, which a frontier turns."""

    name: str  # of the seller's key
    proven: float  # the value that the theory prescribes
    ladder: list[float]  # the values to try by default
    at: Callable[[float], AnySeller]  # a copy of the seller at another value
    facts: dict[str, Any]  # what stays the same at every value


class Analysis(Generic[Analysed]):
    bound_name = "the seller's"  # whose bound `gain_bound` is, in a sentence
    is_control = False  # True if it can stand as the control of an audit's other sellers

    def __init__(self, seller: Analysed, setting: Setting | None = None) -> None:
        self.seller = seller
        self.setting = setting  # without one, bounds on gains must hold in every setting

    def facts(self, setting: Setting) -> dict[str, Any]:
        """A `description`, and any figures that a summary should keep. Subclasses inherit it."""
        return {"description": type(self.seller).__name__}

    def control(self) -> AnySeller | None:
        """Its twin that is known to be manipulable. Subclasses inherit it."""
        return None

    def guarantees(self, game: Game) -> Guarantees:
        return Guarantees("none known", "none known")

    def outside(self, game: Game) -> str | None:
        """How this game breaks the seller's assumptions, as a clause, if it does."""
        return None

    def gain_bound(self, discount: float) -> float | None:
        """The most that any strategy gains, discounted from its first lie or any round before."""
        return None

    def lie_bound(self, discount: float, lie: float) -> float | None:
        """The most that one bid `lie` from the value gains, discounted from its round."""
        return None

    def floor(self, game: Game) -> Floor | str:
        """Its proven floor on revenue, or a clause that says why it has none in this game."""
        return "no proof keeps bids near the buyers' values"

    @property
    def feedback_rate(self) -> float:
        """The chance that a bid reaches the learner, by a coin independent of all else."""
        return 1.0

    @property
    def random_price_rate(self) -> float:
        """The chance of a uniform price, by a coin independent of all else."""
        return 0.0

    def posts_random_price(self, keys: Keys, rounds: Ints) -> Bools:
        """Whether that coin comes up, for each pair of a seller's key and a round."""
        return uniforms(seller_streams(keys)[:, PRICE_COIN].copy(), rounds) < self.random_price_rate

    @property
    def charges_for_lies(self) -> bool:
        """Whether random prices give every lie a cost, however seldom a sample shows it."""
        return self.random_price_rate > 0

    def forcing_update(self, round: int) -> AnySeller | None:
        """A copy whose coin comes up in `round`, to measure rare effects."""
        return None

    def dial(self, game: Game) -> Dial | None:
        """Subclasses inherit it."""
        return None

    def model(self, game: Game, contexts: Floats) -> Model | None:
        """Its states in a game with these contexts, one a round."""
        return None


_ANALYSES: dict[type, type[Analysis[Any]]] = {}


def analyses(seller: type) -> Callable[[Stated], Stated]:
    def register(analysis: Stated) -> Stated:
        _ANALYSES[seller] = analysis
        return analysis

    return register


def analysis_of(seller: AnySeller, setting: Setting | None = None) -> Analysis[Any]:
    return _ANALYSES.get(type(seller), Analysis)(seller, setting)


def guarantees(seller: AnySeller, game: Game) -> Guarantees:
    """What is proven of this seller in this game. A subclass inherits no proof."""
    return analysis_of(seller).guarantees(game)


def facts_of(seller: AnySeller, setting: Setting) -> dict[str, Any]:
    return _inherited(seller).facts(setting)


def dial_of(seller: AnySeller, game: Game) -> Dial | None:
    return _inherited(seller).dial(game)


def control_of(seller: AnySeller) -> AnySeller | None:
    return _inherited(seller).control()


def _inherited(seller: AnySeller) -> Analysis[Any]:
    known = (_ANALYSES[base] for base in type(seller).__mro__ if base in _ANALYSES)
    return next(known, Analysis)(seller)


def rounded_up(bound: float) -> str:
    # The first rounding drops float noise, which would turn 0.0625 into 0.0626.
    return f"{float(Context(3, ROUND_CEILING).create_decimal(f'{bound:.12g}')):g}"
