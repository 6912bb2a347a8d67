"""A user's sellers, each of which depends on something outside its instance."""

# ruff: noqa: NPY002
import ctypes
import decimal
import functools
import random

import moods
import numpy as np
import scipy.stats

import omr_env

UNSEEDED = np.random.default_rng()


class Posting(omr_env.Seller):
    def __init__(self, price):
        self.price = price

    def commit(self, view):
        return self.price()


class Moody(omr_env.Seller):
    def __init__(self):
        self.mood = moods.Mood.GREEDY

    def commit(self, view):
        from moods import Mood

        return 0.65 if self.mood is Mood.GREEDY else 0.1


class MoodyLater(Moody):
    """It imports only after the rounds that a probe plays."""

    def commit(self, view):
        return super().commit(view) if view.round > 110 else moods.SHARE


class Inherited(omr_env.Seller):
    coins = random.Random(0)

    def commit(self, view):
        return self.coins.random()


class Holding(omr_env.Seller):
    def __init__(self):
        self.coins = np.random.default_rng(0)

    def commit(self, view):
        return self.coins.random()


class HoldingForAll(omr_env.BatchSeller):
    def __init__(self):
        self.coins = np.random.default_rng(0)

    def commit(self, view):
        return self.coins.random(len(view.slots))


@functools.cache
def cached_share():
    return moods.SHARE


@functools.cache
def cached_draw():
    return np.random.rand()


def from_a_late_import():
    import late_coins

    return late_coins.COINS.random()


def from_c():
    return ctypes.CDLL(None).rand() / 2**31


def drawing():
    return {
        "np.random": Posting(lambda: np.random.rand()),
        "random": Posting(lambda: random.random()),
        "scipy": Posting(lambda: scipy.stats.uniform.rvs()),
        "module": Posting(lambda: moods.COINS.random()),
        "unseeded": Posting(lambda: UNSEEDED.random()),
        "class": Inherited(),
        "attribute": Holding(),
        "batch": HoldingForAll(),
    }


def third():
    return float(decimal.Decimal(1) / 3)
