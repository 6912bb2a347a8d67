"""Building blocks for a scenario's fixed tables, with errors that name the key."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from omr_env.errors import InputError, check_count, check_number, unknown

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


def whole(low: int, high: int) -> PlainValidator:
    """For `Annotated[int, whole(1, 10)]`."""
    return PlainValidator(lambda value: check_count("it", value, low, high))


def number(low: float, high: float) -> PlainValidator:
    return PlainValidator(lambda value: check_number("it", value, low, high))


def listed(value: Any) -> Any:
    """A range, set, array or the like as a list, which can be saved. Anything else as it is."""
    is_collection = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return list(value) if is_collection and not isinstance(value, str | Mapping) else value


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of any complaint about input."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def validate(model: type[Model], data: dict[str, Any]) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and is the more useful to report.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, key = path = [str(part) for part in problem["loc"]]
    dotted = ".".join(path)
    if problem["type"] == "extra_forbidden":
        table: Any = model
        for name in parents:
            table = table.model_fields[name].annotation
        with located(".".join(parents)) if parents else nullcontext():
            raise unknown("key", key, table.model_fields)
    if problem["type"] == "missing":
        raise InputError(f"the key {dotted} is missing")
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
        raise InputError(
            f"{dotted} {reason[3:]}" if reason.startswith("it ") else f"{dotted}: {reason}"
        )
    wanted = problem["msg"].removeprefix("Input ").replace("dictionary", "table")
    wanted = wanted.partition(" after validation")[0]
    raise InputError(f"{dotted}: {wanted[0].lower()}{wanted[1:]}, not {problem['input']!r:.80}")
