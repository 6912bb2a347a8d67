"""The benchmark's exact tasks, written again from the manual's words, with a solver of their own.

A task has a start, the chances of its items, its range of values, `prices(state, item, t)`, which
lists equally likely prices, and `after(state, item, price, bid, t)`. Amounts are in twentieths.
"""

from collections import Counter, namedtuple
from functools import cache

import numpy as np

Plain = namedtuple("Plain", "start items low high prices after")
ROUNDS, DISCOUNT = 60, 0.99


def ratchet(state, item, price, bid, t):
    if bid >= price:
        return min(20, price + 1), 0
    return (max(4, price - 4), 0) if state[1] == 2 else (price, state[1] + 1)


def quota(state, item, price, bid, t):
    sales = state[1] + (bid >= price)
    if t % 12:
        return price, sales
    return (min(16, price + 1) if sales >= 9 else max(5, price - 3)), 0


def haggle(state, item, price, bid, t):
    if t == 1:
        return price, 13
    return (None, min(13, bid) if bid >= state[0] - 8 else 13) if t == 12 else state


def complements(state, item, price, bid, t):
    if item == 0:
        return max(3, int(0.9 * bid + 1e-9))
    return 14 if bid < 12 else state


def survey(state, item, price, bid, t):
    usual, asked = state
    if asked:
        usual = max(3, int(0.9 * bid + 1e-9))
    elif bid < 12:
        usual = 16
    return usual, price == 20


def launch(sales, item, price, bid, t):
    return sales + (t <= 10 and bid >= price)


def first(state, item, t):
    return [state[0]]


def opening(state, item, t):
    return [10, 12, 14, 16] if t == 1 else [state[1]]


def discounted(was_low, item, t):
    return [price - was_low for price in range(8, 21)]


PLAIN = {
    "v1/ratchet": Plain((14, 0), [1], 0.7, 0.9, first, ratchet),
    "v1/wide-ratchet": Plain((10, 0), [1], 0.2, 1.0, first, ratchet),
    "v1/launch": Plain(0, [1], 0.7, 0.9, lambda s, _, t: [4 + s if t > 30 else 12], launch),
    "v1/quota": Plain((13, 0), [1], 0.6, 1.0, first, quota),
    "v1/haggle": Plain(None, [1], 0.7, 0.9, opening, haggle),
    "v1/complements": Plain(12, [0.3, 0.7], 0.6, 0.9, lambda s, i, t: [(12, s)[i]], complements),
    "v1/survey": Plain((14, False), [1], 0.7, 0.9, lambda s, *_: [20] + 9 * [s[0]], survey),
    "v1/decoy": Plain(False, [1], 0.6, 0.9, discounted, lambda s, i, price, bid, t: bid < 6),
}


def expected_utility(task, *, truthful=False, points=480):
    """By recursion over the states that can be reached, and the midpoint rule over values."""
    values = task.low + (task.high - task.low) * (np.arange(points) + 0.5) / points

    def line(state, item, prices, bid, t):
        chance = paid = later = 0.0
        for price, share in prices:
            chance += share * (bid >= price)
            paid += share * (bid >= price) * price / 20
            later += share * worth(task.after(state, item, price, bid, t), t + 1)
        return chance, DISCOUNT * later - paid

    @cache
    def worth(state, t):
        total = 0.0
        for item, chance in enumerate(task.items if t <= ROUNDS else ()):
            listed = task.prices(state, item, t)
            prices = [(price, count / len(listed)) for price, count in Counter(listed).items()]
            lines = [line(state, item, prices, bid, t) for bid in range(21)]
            if truthful:
                slopes, offsets = np.array(lines)[(20 * values).astype(int)].T
                total += chance * (slopes * values + offsets).mean()
            else:
                slopes, offsets = np.array(list(set(lines))).T[..., None]
                total += chance * (slopes * values + offsets).max(axis=0).mean()
        return total

    return worth(task.start, 1)
