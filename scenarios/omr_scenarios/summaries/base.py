"""The base class of every typed result, and the parts that several commands share."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from numpy.typing import ArrayLike
from pydantic import (
    BaseModel,
    ConfigDict,
    PrivateAttr,
    WrapValidator,
    model_serializer,
    model_validator,
)

from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.money import Money

# Validation would turn `Money` into a plain float.
Scale = Annotated[
    float, WrapValidator(lambda given, check: given if isinstance(given, Money) else check(given))
]


class Model(BaseModel):
    """A part of a summary. It is written with the keys that it was given, in their order.

    A field with a default is therefore absent from the dictionary unless it was set, and results
    that were saved before the field existed still open. Keys that are not fields are kept.
    """

    model_config = ConfigDict(extra="allow", defer_build=True)
    _order: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="wrap")
    @classmethod
    def _remember_order(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        model = validate(given)
        model._order = model._order or tuple(dict(given))
        return model

    @model_serializer(mode="wrap")
    def _restore_order(self, serialize: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        written = serialize(self)
        return {key: written[key] for key in (*self._order, *written) if key in written}

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


def unless_none(**fields: Any) -> dict[str, Any]:
    """Arguments for fields that a summary leaves out when they have no value."""
    return {name: value for name, value in fields.items() if value is not None}


class Interval(Model):
    """A mean over episodes with its 95% interval, as `estimate` gives it."""

    mean: float
    low: float | None  # both ends are None from a single episode
    high: float | None

    @classmethod
    def of(cls, samples: ArrayLike) -> Self:
        return cls(**estimate(samples))

    @classmethod
    def exactly(cls, number: float) -> Self:
        return cls(mean=number, low=number, high=number)

    def shifted(self, by: float) -> "Interval":
        """As wide as this one, around another mean. Reports use it to choose their digits."""
        low, high = self.ends
        return Interval(mean=self.mean + by, low=low + by, high=high + by)

    @property
    def ends(self) -> tuple[float, float]:
        """The interval, or the mean twice where there is none."""
        return (self.mean,) * 2 if self.low is None or self.high is None else (self.low, self.high)


class Heading(Model):
    """What reports need of the keys that `make_result` adds to every summary."""

    scenario: str
    rounds: int
    buyers: int
    seeds: int
    value_scale: Scale
    table: list[str] | None  # notes on how it was read
    history: int = 0  # the rounds that every seller learnt from before round 1
    min_price: float = 0.0
