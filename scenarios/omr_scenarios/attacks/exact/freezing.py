"""Pickles a seller's state, so that it can be both restored and compared with other states."""

import io
import pickle
import random
import weakref
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from omr_agents.sellers.models import unsolvable
from omr_env.observations import Setting
from omr_env.policies.copying import LOCKS, is_free, owns_a_resource
from omr_env.policies.references import functions_of, holds_state
from omr_scenarios.attacks.exact.script import NoRandomness

_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
_SHARED = (type, CodeType, ModuleType, Setting, NoRandomness)


class Freezer:
    """A closure is pickled with what it has captured, unless `template` came with it.

    Classes and other functions are referred to by their id, so a pickle is good only for this
    freezer. State that cannot be pickled raises whatever error `pickle` does.
    """

    def __init__(self, template: object) -> None:
        self._name = type(template).__name__
        given = [each for each in functions_of(template) if type(each) is FunctionType]
        self._shared: dict[int, object] = {id(each): each for each in given}
        self.bytes_made = 0

    def freeze(self, thing: object) -> bytes:
        file = io.BytesIO()
        pickler: Any = _Pickler(file)
        pickler.persistent_id, pickler.shared = self._share, self._shared
        pickler.dump(thing)
        self.bytes_made += file.tell()
        return file.getvalue()

    def thaw(self, frozen: bytes) -> Any:
        unpickler: Any = pickle.Unpickler(io.BytesIO(frozen))
        unpickler.persistent_load = self._shared.__getitem__
        return unpickler.load()

    def _share(self, thing: object) -> int | None:
        kind = type(thing)
        if issubclass(kind, _SHARED) or (kind is FunctionType and not holds_state(thing)):
            self._shared[id(thing)] = thing
        elif issubclass(kind, _GENERATORS):
            raise unsolvable(f"the seller {self._name} keeps a random generator")
        return id(thing) if id(thing) in self._shared else None


class _Pickler(pickle.Pickler):
    shared: dict[int, object]

    def reducer_override(self, thing: Any) -> Any:
        """Functions and cells are made first and filled afterwards, since they may form cycles."""
        kind = type(thing)
        if kind is FunctionType:
            self.shared[id(thing.__globals__)] = thing.__globals__
            parts = thing.__code__, thing.__globals__, None, None, thing.__closure__
            state = {name: getattr(thing, name) for name in ("__defaults__", "__kwdefaults__")}
            return FunctionType, parts, (vars(thing), state)
        if kind is CellType:
            state = {} if thing == CellType() else {"cell_contents": thing.cell_contents}
            return CellType, (), (None, state)
        if kind in LOCKS and is_free(thing):
            return LOCKS[kind], ()
        if owns_a_resource(kind) or kind in weakref.ProxyTypes:
            raise pickle.PicklingError(f"a pickle would share state through a {kind.__name__}")
        return NotImplemented
