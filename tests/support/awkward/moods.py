"""A user's helper module."""

import enum

import numpy as np

COINS = np.random.default_rng(0)
SHARE = 0.5


class Mood(enum.Enum):
    CALM = 1
    GREEDY = 2
