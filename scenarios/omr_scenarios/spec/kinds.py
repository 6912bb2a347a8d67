"""Turns a scenario's `{ kind = ..., ... }` tables into objects.

A table's other keys are the keyword arguments of its class, which checks their values.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import omr_agents as agents
from omr_agents.algorithms.base import Algorithm
from omr_agents.buyers.forecasts.loading import load_forecast
from omr_agents.buyers.plan import Plan
from omr_agents.experts.base import ExpertSet
from omr_agents.rivals.base import Rival
from omr_env import (
    BatchBuyer,
    BatchMarket,
    BatchSeller,
    Buyer,
    Game,
    Market,
    Seller,
    markets,
    schedules,
)
from omr_env.errors import InputError, unknown
from omr_scenarios.spec.buyer_kinds import learning_buyer, ppo_buyer
from omr_scenarios.spec.sources import UNSAVED
from omr_scenarios.spec.table_market import TableMarket
from omr_scenarios.spec.user_classes import import_named
from omr_scenarios.spec.validation import located


class Role(NamedTuple):
    bases: tuple[type, ...]
    kinds: dict[str, Callable[..., Any]]


RIVALS: dict[str, type[Rival]] = {
    "monotone": agents.Monotone,
    "phased": agents.Phased,
    "fast-search": agents.FastSearch,
    "prrfes": agents.PRRFES,
    "ucb": agents.UCB,
    "leap": agents.LEAP,
    "ellipsoid": agents.Ellipsoid,
    "npac": agents.NPAC,
    "private": agents.PrivateLeader,
}
ROLES = {
    "market": Role(
        (Market, BatchMarket),
        {
            "sequence": markets.Sequence,
            "uniform": markets.Uniform,
            "linear": markets.Linear,
            "drifting": markets.Drifting,
            "switching": markets.Switching,
            "reactive": markets.Reactive,
            "table": TableMarket,
        },
    ),
    "schedule": Role(
        (schedules.Schedule,),
        {
            "turns": schedules.Turns,
            "blocks": schedules.Blocks,
            "random": schedules.Random,
            "explicit": schedules.Explicit,
        },
    ),
    "seller": Role(
        (Seller, BatchSeller),
        {
            "omr": agents.OMR,
            "sum": agents.SUM,
            "fixed": agents.FixedPrice,
            "delayed": agents.Delayed,
            "certified": agents.Certified,
            **RIVALS,
        },
    ),
    "experts": Role(
        (ExpertSet,),
        {
            "grid": agents.Grid,
            "sketch": agents.Sketch,
            "regression": agents.Regression,
            "listed": agents.Listed,
        },
    ),
    "algorithm": Role(
        (agents.ExpertAlgorithm, Algorithm),
        {"hedge": agents.Hedge, "ftpl": agents.FTPL, "adahedge": agents.AdaHedge},
    ),
    "buyer": Role(
        (Buyer, BatchBuyer),
        {
            "truthful": agents.Truthful,
            "underbid": agents.Underbid,
            "bandit": agents.Bandit,
            "learning": learning_buyer,
            "ppo": ppo_buyer,
            "plan": Plan.load,
            "forecast": load_forecast,
        },
    ),
}
_ANY_BASE = tuple(base for role in ROLES.values() for base in role.bases)
_NESTED = {"experts": "experts", "algorithm": "algorithm", "base": "market", "seller": "seller"}
_WRAPPERS = ("delayed", "certified")
# Sellers whose `max_discount` is by default the most patient buyer's.
_TOLD_THE_DISCOUNT = ("sum", *_WRAPPERS, *(k for k in RIVALS if RIVALS[k].needs_patience))


def kind_names(role: str) -> list[str]:
    # The scenario builds a `column` schedule itself, from its market.
    return [*ROLES[role].kinds, *["column"] * (role == "schedule")]


def as_table(entry: Any) -> dict[str, Any]:
    """A bare kind, or a Python object, is short for a table with only that."""
    return dict(entry) if isinstance(entry, Mapping) else {"kind": entry}


class Builder:
    """Builds tables, looking for users' modules in `folders` before the installed ones."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = folders
        self.used_folders: list[str] = []

    def build(
        self, role: str, entry: Any, where: str, other_keys: Iterable[str] = ()
    ) -> tuple[Any, dict[str, Any]]:
        """The object, and its table with the defaults written out."""
        table = as_table(entry)
        with located(where):
            if "kind" not in table:
                kinds = ", ".join(kind_names(role))
                raise InputError(f"the key 'kind' is missing. Choose from: {kinds}.")
            kind = table.pop("kind")
            factory = self._factory(role, kind)
            resolved = _with_defaults(factory, table, other_keys)
        arguments = dict(table)
        for key, inner_role in _NESTED.items():
            if key in table and _is_built(key, table[key], kind in tuple(ROLES[role].kinds)):
                inner = f"{where}.{key}"
                arguments[key], resolved[key] = self.build(inner_role, table[key], inner)
        with located(where):
            built = factory(**arguments)
            if not isinstance(built, ROLES[role].bases):
                base = ROLES[role].bases[0]
                package = base.__module__.partition(".")[0]
                raise InputError(f"{type(built).__name__} must subclass {package}.{base.__name__}")
        return built, {"kind": kind, **resolved}

    def build_seller(self, entry: Any, where: str, game: Game) -> tuple[Any, dict[str, Any]]:
        """`build`, with the keys whose defaults depend on the game."""
        return self.build("seller", _with_games_defaults(entry, game), where)

    def _factory(self, role: str, kind: Any) -> Callable[..., Any]:
        kinds = ROLES[role].kinds
        if isinstance(kind, _ANY_BASE):
            return lambda: kind
        factory = kind
        if not isinstance(kind, type):
            if not isinstance(kind, str) or (kind not in kinds and ":" not in kind):
                raise unknown("kind", kind, kind_names(role))
            if kind.startswith(UNSAVED):
                raise InputError(f"this is {kind}. Name it as module:Class")
            factory = kinds.get(kind) or self._import(kind)
        if inspect.isabstract(factory):
            missing = ", ".join(sorted(factory.__abstractmethods__))
            raise InputError(f"{factory.__name__} must define {missing}")
        found: Callable[..., Any] = factory
        return found

    def _import(self, name: str) -> Callable[..., Any]:
        factory, folder = import_named(name, self._folders)
        if folder is not None and folder not in self.used_folders:
            self.used_folders.append(folder)
        return factory


def _is_built(key: str, entry: Any, in_built_in: bool) -> bool:
    """Whether a nested key names an object. A user's class may mean something else by it."""
    if in_built_in:
        return True
    return isinstance(entry, Mapping) and key != "seller"


def _with_games_defaults(seller: Any, game: Game) -> dict[str, Any]:
    table = as_table(seller)
    if table.get("kind") in _TOLD_THE_DISCOUNT:
        table.setdefault("max_discount", float(game.discounts.max()))
    if table.get("kind") in _WRAPPERS and "seller" in table:
        table["seller"] = _with_games_defaults(table["seller"], game)
    return table


def _with_defaults(
    factory: Callable[..., Any], table: dict[str, Any], other_keys: Iterable[str]
) -> dict[str, Any]:
    parameters = inspect.signature(factory).parameters.values()
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters):
        for key in table:
            if key not in named:
                raise unknown("key", key, ["kind", *other_keys, *named])
    resolved = dict(table)
    for name, parameter in named.items():
        if name not in table and parameter.default is parameter.empty:
            raise InputError(f"the key {name!r} is missing")
        if isinstance(parameter.default, str | int | float) and name not in other_keys:
            resolved.setdefault(name, parameter.default)
    return resolved
