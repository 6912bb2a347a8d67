"""Finite-state sellers of several items, and their exact best responses by backward induction.

An item's context is its indicator. Prices are in twentieths, and a bid is read as k twentieths.
A seller may toss a coin each round, which shows in that round's price.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

import omr_env
import omr_scenarios

ROUNDS, DISCOUNT = 600, 0.95


class Shop(NamedTuple):
    """`price(state, item, heads)` and `step(state, item, heads, k, sold)` take whole numbers."""

    chances: tuple  # of each item
    values: tuple  # each item's lowest and highest
    start: object  # any hashable state
    price: object
    step: object
    coin: float = 0.0  # the chance of heads
    discount: float = DISCOUNT


def cut(k):
    return 9 * k // 10


def _replaced(state, item, entry):
    return (*state[:item], entry, *state[item + 1 :])


def _own_price(state, item, heads):
    return state[item]


def _two_costs(state, item, heads, k, sold):
    return _replaced(state, item, max(cut(k), (3, 10)[item]))


def _reference(state, item, heads, k, sold):
    if item == 0:
        return max(cut(k), 3)
    return 14 if k < 12 else state


def _wide_ratchet(state, item, heads, k, sold):
    price, misses = state
    if sold:
        return min(20, price + 1), 0
    return (max(4, price - 4), 0) if misses == 2 else (price, misses + 1)


def _survey(state, item, heads, k, sold):
    usual, is_asked = state
    return max(cut(k), 3) if is_asked else 16 if k < 12 else usual, bool(heads)


def _crossed(state, item, heads, k, sold):
    return _replaced(state, 1 - item, min(16, max(k - 2, 4)))


def _three_ladders(state, item, heads, k, sold):
    return _replaced(state, item, min(15, state[item] + 3) if sold else max(3, state[item] - 6))


def _loss_leader(state, item, heads, k, sold):
    # Two purchases of item 0 in a row, at a loss, earn three cheap purchases of item 1.
    streak, coupons = state
    if item == 1:
        return streak, max(0, coupons - sold)
    return (0, 3) if sold and streak == 1 else (int(sold), coupons)


def _spot_check(state, item, heads, k, sold):
    # It believes bids, but a low one on the day of a sale is punished for four rounds.
    price, wait = state
    if wait:
        return price, wait - 1
    return (14, 4) if heads and k < 8 else (max(4, min(14, k - 2)), 0)


def _clearance(state, item, heads, k, sold):
    if heads:
        return state
    return _replaced(state, item, min(16, state[item] + 1) if sold else max(4, state[item] - 3))


def _review(state, item, heads, k, sold):
    # Every sixth round it moves its price, by how many of those rounds sold.
    price, day, sales = state
    if day < 5:
        return price, day + 1, sales + sold
    return min(16, max(4, price + (2 if sales + sold >= 4 else -4))), 0, 0


def random_shop(seed, states, items, values=(0.4, 1.0), coin=0.0):
    """Random prices, and a random next state for each band of three bids."""
    rng = np.random.default_rng(seed)
    prices = rng.integers(3, 18, (states, items)).tolist()
    after = rng.integers(states, size=(states, items, 2, 7)).tolist()
    return Shop(
        (1 / items,) * items,
        (values,) * items,
        0,
        lambda state, item, heads: prices[state][item] + 2 * heads,
        lambda state, item, heads, k, sold: after[state][item][heads][k // 3],
        coin,
    )


def _three_costs(state, item, heads, k, sold):
    return _replaced(state, item, max(cut(k), (3, 6, 9)[item]))


# A bid leads to one of two random states, by a coin. No two states share a price for an item.
_rng = np.random.default_rng(5)
_FORK_PRICES = np.array([3 + _rng.permutation(14) for _ in range(2)]).T.tolist()
_FORKS = _rng.integers(14, size=(14, 2, 7, 2)).tolist()


def _fork(pair, item, heads, k, sold):
    return tuple(_FORKS[pair[heads]][item][k // 3])


_USUAL, _WIDE = (0.6, 0.9), (0.2, 1.0)
SHOPS = {
    "two-costs": Shop((0.5, 0.5), (_USUAL,) * 2, (12, 12), _own_price, _two_costs),
    "reference": Shop(
        (0.3, 0.7), (_USUAL,) * 2, 12, lambda s, item, _: s if item else 12, _reference
    ),
    "wide-ratchet": Shop((1.0,), (_WIDE,), (10, 0), _own_price, _wide_ratchet),
    "survey": Shop(
        (1.0,), ((0.7, 0.9),), (14, False), lambda s, _, heads: 20 if heads else s[0], _survey, 0.1
    ),
    "crossed": Shop((0.7, 0.3), ((0.3, 0.6), (0.6, 1.0)), (10, 14), _own_price, _crossed),
    "three-ladders": Shop(
        (0.5, 0.3, 0.2), (_WIDE, _USUAL, (0.3, 0.7)), (9, 12, 9), _own_price, _three_ladders
    ),
    "loss-leader": Shop(
        (0.5, 0.5),
        ((0.2, 0.5), (0.7, 1.0)),
        (0, 0),
        lambda s, item, _: (3 if s[1] else 15) if item else 11,
        _loss_leader,
    ),
    "spot-check": Shop(
        (1.0,),
        ((0.4, 1.0),),
        (14, 0),
        lambda s, _, heads: 18 if s[1] else 2 if heads else s[0],
        _spot_check,
        0.2,
    ),
    "clearance": Shop(
        (0.5, 0.5),
        (_WIDE, _USUAL),
        (10, 13),
        lambda s, item, heads: s[item] - 3 * heads,
        _clearance,
        0.25,
    ),
    "review": Shop(
        (0.6, 0.4), (_WIDE, _USUAL), (12, 0, 0), lambda s, item, _: s[0] + 2 * item, _review
    ),
    "three-costs": Shop((0.4, 0.3, 0.3), (_USUAL,) * 3, (12, 12, 12), _own_price, _three_costs),
    "echo": Shop(
        (0.5, 0.5),
        (_WIDE, _USUAL),
        (0, 0),
        lambda s, item, _: 4 + 2 * item + max(s) // 2,
        lambda s, item, heads, k, sold: (k, s[0]),
    ),
    "random-forks": Shop(
        (0.5, 0.5),
        (_WIDE, _USUAL),
        (0, 0),
        lambda s, i, heads: _FORK_PRICES[s[heads]][i],
        _fork,
        0.3,
    ),
    "random-8": random_shop(1, 8, 2),
    "random-30": random_shop(2, 30, 3, _WIDE),
    "random-coins": random_shop(3, 12, 2, coin=0.3),
    "random-impatient": random_shop(4, 16, 2)._replace(discount=0.7),
}


class Items(omr_env.BatchMarket):
    draws_ahead = True

    def __init__(self, chances, values):
        self.dim, self.edges, self.ranges = len(chances), np.cumsum(chances)[:-1], np.array(values)

    def draw(self, slots, rounds):
        items = np.searchsorted(self.edges, self.random(slots, 2 * rounds))
        low, high = self.ranges[items].T
        return np.eye(self.dim)[items], low + (high - low) * self.random(slots, 2 * rounds + 1)


class Shopkeeper(omr_env.Seller):
    def __init__(self, name):
        self.name = name

    def reset(self):
        self.state, self.heads = SHOPS[self.name].start, 0

    def commit(self, view):
        shop = SHOPS[self.name]
        self.heads = int(shop.coin > 0 and self.rng.random() < shop.coin)
        return shop.price(self.state, int(view.context.argmax()), self.heads) / 20

    def learn(self, view, outcome):
        item, k = int(view.context.argmax()), int(20 * outcome.bid + 1e-5)
        self.state = SHOPS[self.name].step(self.state, item, self.heads, k, outcome.sold)


# The same shops, with their states kept in other ways.


class Bookkeeper(Shopkeeper):
    """Also keeps records that have no bearing on its prices."""

    def reset(self):
        super().reset()
        self.log, self.rounds, self.sales, self.takings, self.last_bid = [], 0, 0, 0.0, None

    def learn(self, view, outcome):
        super().learn(view, outcome)
        self.log.append(outcome.bid)
        self.rounds, self.sales = self.rounds + 1, self.sales + outcome.sold
        self.takings, self.last_bid = self.takings + outcome.reward, outcome.bid


class EarlyTosser(Shopkeeper):
    """Tosses tomorrow's coin today."""

    def reset(self):
        self.state, self.heads = SHOPS[self.name].start, self.toss()

    def toss(self):
        return int(self.rng.random() < SHOPS[self.name].coin)

    def commit(self, view):
        return SHOPS[self.name].price(self.state, int(view.context.argmax()), self.heads) / 20

    def learn(self, view, outcome):
        super().learn(view, outcome)
        self.heads = self.toss()


class ReviewByRound(omr_env.Seller):
    """The shop "review", which reads the day from the round's number."""

    def reset(self):
        self.price, self.sales = 12, 0

    def commit(self, view):
        return (self.price + 2 * view.context.argmax()) / 20

    def learn(self, view, outcome):
        state = self.price, (view.round - 1) % 6, self.sales
        self.price, _, self.sales = _review(state, 0, 0, 0, outcome.sold)


class EchoByWindow(omr_env.Seller):
    """The shop "echo", which keeps nothing and reads the last two bids from its window."""

    def commit(self, view):
        highest = int(20 * float(view.own_bids[:2].max()) + 1e-5)
        return (4 + 2 * view.context.argmax() + highest // 2) / 20


class RandomWalker(omr_env.Seller):
    """The shop "random-forks", which draws its next state as it learns."""

    def reset(self):
        self.state = 0

    def commit(self, view):
        return _FORK_PRICES[self.state][view.context.argmax()] / 20

    def learn(self, view, outcome):
        pair = _FORKS[self.state][view.context.argmax()][int(20 * outcome.bid + 1e-5) // 3]
        self.state = pair[int(self.rng.random() < 0.3)]


class Tables(NamedTuple):
    """Over the states that can be reached, numbered from the start."""

    prices: np.ndarray  # (states, items, 2)
    after: np.ndarray  # (states, items, 2, 21)


@cache
def tables(name):
    shop = SHOPS[name]
    states, numbers, prices, after = [shop.start], {shop.start: 0}, [], []
    for state in states:
        for item in range(len(shop.chances)):
            for heads in 0, int(shop.coin > 0):
                prices.append(shop.price(state, item, heads))
                for k in range(21):
                    following = shop.step(state, item, heads, k, k >= prices[-1])
                    if following not in numbers:
                        numbers[following] = len(states)
                        states.append(following)
                    after.append(numbers[following])
    shape = len(states), len(shop.chances), 2
    return Tables(np.reshape(prices, shape), np.reshape(after, (*shape, 21)))


class BatchShopkeeper(omr_env.BatchSeller):
    observes = False

    def __init__(self, name):
        self.name = name

    def allocate(self, slots):
        self.state = np.zeros(slots, np.int64)

    def reset(self, slots):
        self.state[slots] = 0

    def place(self, view):
        heads = self.random(view.slots, view.round) < SHOPS[self.name].coin
        return self.state[view.slots], view.context.argmax(axis=1), heads.astype(int)

    def commit(self, view):
        return tables(self.name).prices[self.place(view)] / 20

    def learn(self, view, outcome):
        k = np.floor(20 * outcome.bid.astype(float) + 1e-5).astype(int)
        self.state[view.slots] = tables(self.name).after[(*self.place(view), k)]


def in_its_market(name, seller=None, **more):
    shop = SHOPS[name]
    return omr_scenarios.load(
        {
            "rounds": ROUNDS,
            "seeds": 200,
            "market": {"kind": Items(shop.chances, shop.values)},
            "sellers": {"it": seller or BatchShopkeeper(name)},
            "buyers": [{"kind": "truthful", "discount": shop.discount}],
            **more,
        }
    )


class Exact(NamedTuple):
    """Utilities are from round 1, and revenues are a round."""

    utility: float
    revenue: float
    truthful_utility: float
    truthful_revenue: float


@cache
def solve(name, rounds=ROUNDS, rivals_k=None):
    """Over 48 evenly spread values for each item, and every k. Ties go against the seller.

    With `rivals_k`, the even rounds are those of another buyer, who always bids that.
    """
    shop, (prices, after) = SHOPS[name], tables(name)
    low, high = np.array(shop.values).T[..., None]
    values = low + (high - low) * (np.arange(48) + 0.5) / 48
    honest = np.floor(20 * values).astype(int)[None, :, None, :]
    coin = np.array([1 - shop.coin, shop.coin])
    sold = prices[..., None] <= np.arange(21)
    paid = coin @ (sold * prices[..., None] / 20)  # (states, items, 21)
    now = (coin @ sold)[..., None] * values[:, None, :] - paid[..., None]

    def expected(amounts):
        return amounts.mean(axis=-1) @ np.array(shop.chances)

    best = earned = truthful = truthful_earned = np.zeros(len(prices))
    for t in range(rounds, 0, -1):
        if rivals_k is not None and t % 2 == 0:
            moved, chances = after[..., rivals_k], np.outer(shop.chances, coin)
            takings = paid[..., rivals_k] @ np.array(shop.chances)
            best, truthful, earned, truthful_earned = (
                np.tensordot(each[moved], chances, 2)
                for each in (best, truthful, earned, truthful_earned)
            )
            best, truthful = shop.discount * best, shop.discount * truthful
            earned, truthful_earned = takings + earned, takings + truthful_earned
            continue
        worth = now + shop.discount * (coin @ best[after])[..., None]
        top = worth.max(axis=2)
        takings = (paid + coin @ earned[after])[..., None]
        earned = expected(np.where(worth >= top[:, :, None] - 1e-12, takings, np.inf).min(axis=2))
        best = expected(top)
        worth = now + shop.discount * (coin @ truthful[after])[..., None]
        truthful = expected(np.take_along_axis(worth, honest, 2)[:, :, 0])
        takings = paid + coin @ truthful_earned[after]
        truthful_earned = expected(np.take_along_axis(takings, honest[:, :, 0], 2))
    return Exact(best[0], earned[0] / rounds, truthful[0], truthful_earned[0] / rounds)
