"""Checks the options of `read_table` that name columns and words."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from omr_env.errors import InputError, unknown
from omr_env.limits import MAX_DIM
from omr_env.tables.cells import Roles, fold, tidy


def roles_of(options: Mapping[str, Any]) -> Roles:
    """The columns that these keywords of `read_table` name. Roles that clash are refused."""
    value, features = _name(options["value"]), names("features", options.get("features"))
    others = {option: _name(options.get(option)) for option in ("buyer", "lot", "sort_by")}
    check_text(**others)
    _check_columns("value", [value])
    _check_columns("features", features)
    for option, name in others.items():
        _check_columns(option, [] if name is None else [name])
        if name is not None and option != "sort_by" and fold(name) == fold(value):
            raise InputError(f"{value!r} cannot be both the value and the {option}")
    if len(features) >= MAX_DIM:
        raise InputError(f"features names {len(features):,} columns; the limit is {MAX_DIM - 1:,}")
    seen = set()
    for name in features:
        if fold(name) == fold(value):
            raise InputError(f"{name!r} is the value, which the seller may not see as a feature")
        if fold(name) in seen:
            raise InputError(f"features names {name!r} twice")
        seen.add(fold(name))
    return Roles(value=value, features=features, **others)


def declared_categories(categorical: object, features: Sequence[str]) -> set[str]:
    """The features that the option `categorical` names."""
    declared, by_folded = names("categorical", categorical), {fold(each): each for each in features}
    _check_columns("categorical", declared)
    for name in declared:
        if fold(name) not in by_folded:
            raise InputError(f"categorical: {unknown('feature', name, features)}")
    return {by_folded[fold(name)] for name in declared}


def names(option: str, given: object, what: str = "column names") -> list[str]:
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if not isinstance(given, Iterable):
        raise InputError(f"{option} must be a list of {what}, not {given!r}")
    return list(map(_name, given))


def check_text(**options: object) -> None:
    for option, setting in options.items():
        if setting is not None and not isinstance(setting, str):
            raise InputError(f"{option} must be text, not {setting!r}")


def _name(name: Any) -> Any:
    """A column may go by a number."""
    return str(name) if isinstance(name, Integral) and not isinstance(name, bool) else name


def _check_columns(option: str, columns: Sequence[object]) -> None:
    for name in columns:
        if not isinstance(name, str) or not tidy(name):
            raise InputError(f"{option} must name a column, not {name!r}")
