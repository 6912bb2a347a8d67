"""Tells whether a user's code and data are the same in two processes."""

import hashlib
import pickle
from contextlib import suppress
from pathlib import PurePath
from types import BuiltinMethodType, FunctionType, ModuleType
from typing import Any

import numpy as np

from omr_env.policies.generators import generator_types, given_seed
from omr_scenarios.workers.user_code import (
    COLLECTIONS,
    attributes_of,
    contents_of,
    is_plain,
    label_of,
    walk,
    with_nested_code,
)


def digest(root: object) -> str:
    """Changes with the code and data that `root` holds, but not with a generator's state."""
    hashed = hashlib.sha256()
    for name, thing, _, earlier in walk(root):
        described = _described(thing) if earlier is None else earlier
        hashed.update(repr((name, described)).encode(errors="backslashreplace"))
    return hashed.hexdigest()


def _described(thing: Any) -> object:
    """What the walk does not show of it."""
    kind = type(thing)
    if is_plain(thing):
        return thing
    if kind is FunctionType:
        return thing.__qualname__, [
            (code.co_code, code.co_names, [label_of(each) for each in code.co_consts])
            for code in with_nested_code(thing.__code__)
        ]
    if issubclass(kind, PurePath):
        return str(thing)
    if issubclass(kind, ModuleType | type | BuiltinMethodType):
        return getattr(thing, "__name__", None)
    if issubclass(kind, generator_types()):
        return kind.__qualname__, given_seed(thing)
    if not issubclass(kind, (dict, *COLLECTIONS)):
        with suppress(Exception):  # its state is out of sight, as a lock's is
            if hasattr(kind, "__array__"):
                return _array_described(thing)
            if not attributes_of(thing) and not contents_of(thing):
                return hashlib.sha256(pickle.dumps(thing)).digest()
    return kind.__qualname__


def _array_described(thing: Any) -> object:
    array = np.asarray(thing.detach().cpu() if hasattr(thing, "detach") else thing)
    if array.dtype == object:
        array = np.array([label_of(each) for each in array.flat])
    names = list(getattr(thing, "columns", ()))
    return array.shape, str(array.dtype), names, hashlib.sha256(array.tobytes()).digest()
