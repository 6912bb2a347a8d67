"""One pricing rule, with its state kept in many ways that `copy.deepcopy` gets wrong or refuses."""

import ctypes
import functools
import itertools
import tempfile
import threading
import weakref

import numpy as np

import omr_env


class Plain(omr_env.Seller):
    """Posts 0.6, and after every `every` bids their mean, kept between 0.1 and 0.6.

    Subclasses keep the sum of the bids elsewhere, from the round `since` on, or from `reset` if 0.
    Each quote also adds a little to that sum, so that asking for a price changes the seller.
    """

    def __init__(self, every=10, since=0):
        self.every, self.since = every, since

    def reset(self):
        self.price, self.total, self.moved = 0.6, 0.0, False
        self.move_if(0)

    def move_if(self, round):
        if round == self.since:
            self.move()
            self.moved = True
            self.add(self.total)

    def move(self):
        self.kept = [0.0]

    def add(self, amount):
        """Returns the new sum."""
        self.kept[0] += amount
        return self.kept[0]

    def count(self, amount):
        if self.moved:
            return self.add(amount)
        self.total += amount
        return self.total

    def commit(self, view):
        self.count(2.0**-10)
        return self.price * float(view.context.max())

    def learn(self, view, outcome):
        total = self.count(outcome.bid)
        if view.round % self.every == 0:
            self.price = min(0.6, max(0.1, total / self.every))
            self.count(-total)
        self.move_if(view.round)


class LambdaOverSelf(Plain):
    def move(self):
        super().move()
        self.add = lambda amount: Plain.add(self, amount)


class DefaultArgument(Plain):
    def move(self):
        super().move()
        self.add = lambda amount, *, seller=self: Plain.add(seller, amount)


class PartialOfLambda(Plain):
    def move(self):
        super().move()
        self.parts = {"add": functools.partial(lambda amount: Plain.add(self, amount))}

    def add(self, amount):
        return self.parts["add"](amount)


def running_sum(total=0.0):
    def add(amount):
        nonlocal total
        total += amount
        return total

    return add


class Nonlocal(Plain):
    def move(self):
        self.add = running_sum()


class BuiltInMethods(Plain):
    def move(self):
        kept = [0.0]
        self.push, self.pop = kept.append, kept.pop

    def add(self, amount):
        self.push(total := self.pop() + amount)
        return total


class Locked(Plain):
    def move(self):
        super().move()
        self.lock, self.condition = threading.Lock(), threading.Condition()

    def add(self, amount):
        with self.lock, self.condition:
            return super().add(amount)


class LambdaFromInit(Plain):
    def __init__(self, **options):
        super().__init__(**options)
        self.add = lambda amount: Plain.add(self, amount)


class LocalOfInit(Plain):
    def __init__(self, **options):
        super().__init__(**options)
        kept = [0.0]
        self.add = lambda amount: kept.append(kept.pop() + amount) or kept[0]


class MadeForInit(Plain):
    def __init__(self, **options):
        super().__init__(**options)
        self.add = running_sum()


class Generator(Plain):
    def move(self):
        def sums(total=0.0):
            while True:
                total += yield total

        next(generator := sums())
        self.add = generator.send


class Pointer(Plain):
    def move(self):
        self.kept = ctypes.pointer(ctypes.c_double(0))


class OpenFile(Plain):
    def move(self):
        super().move()
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class WeakReference(Plain):
    def move(self):
        super().move()
        self.me = weakref.ref(self)

    def add(self, amount):
        return Plain.add(self.me(), amount)


class Cached(Plain):
    def move(self):
        super().move()
        self.add = functools.lru_cache(maxsize=0)(functools.partial(Plain.add, self))


OUTSIDE, HANDLES = {}, itertools.count()


class Handle(Plain):
    """Holds only a number, as it would for memory in a C library."""

    def move(self):
        self.handle = next(HANDLES)
        OUTSIDE[self.handle] = 0.0

    def add(self, amount):
        OUTSIDE[self.handle] += amount
        return OUTSIDE[self.handle]


class FreedHandle(Handle):
    def __del__(self):
        if hasattr(self, "handle"):
            del OUTSIDE[self.handle]


class KeyedByIdentity(Plain):
    def move(self):
        self.key = id(self)
        super().move()

    def add(self, amount):
        return Plain.add({self.key: self}[id(self)], amount)


class ArrayView(Plain):
    def move(self):
        self.whole = np.zeros(2)
        self.first = self.whole[:1]

    def add(self, amount):
        self.first += amount
        return float(self.whole[0])


COPIED = [
    LambdaOverSelf,
    DefaultArgument,
    PartialOfLambda,
    Nonlocal,
    BuiltInMethods,
    Locked,
    LambdaFromInit,
    LocalOfInit,
    MadeForInit,
]
REFUSED = [Generator, Pointer, OpenFile, WeakReference, Cached, FreedHandle]  # by `fork`
WRONG_IN_PLAY = [Handle, KeyedByIdentity, ArrayView]
ALL = [*COPIED, *REFUSED, *WRONG_IN_PLAY]
