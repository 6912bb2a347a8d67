"""A user's module that nothing imports until a game is under way."""

import numpy as np

COINS = np.random.default_rng(0)
