"""Exact best responses, against reference values, brute force and simulation."""

import itertools
import math

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import (
    OMR,
    SUM,
    FixedPrice,
    Grid,
    Hedge,
    Listed,
    Sketch,
    Truthful,
    Underbid,
    equilibrium_delta,
)
from omr_agents.paper import total_gain_bound
from omr_agents.sellers.pricing_loop import UPDATE_COIN, seller_streams
from omr_env import Game, markets, play, schedules
from omr_env.kernels.streams import Stream, stream_keys, uniforms
from omr_scenarios.attacks.exact import BestResponse, best_response

FIVE_BIDS = [0, 0.25, 0.5, 0.75, 1]


def solve_small(seller, bids, **overrides):
    small = omr_scenarios.load("small", overrides)
    return best_response(small.game, small.sellers[seller], small.buyers(), buyer=0, bids=bids)


@pytest.mark.parametrize(
    ("seller", "truthful", "best", "upper_bound"),
    [
        ("omr", 1.053929, 2.315457, False),
        ("sum-fast", 1.810485, 2.080793, True),
        ("sum", 2.119039, 2.119039, True),
    ],
)
def test_reference_values(seller, truthful, best, upper_bound):
    found = solve_small(seller, FIVE_BIDS)
    assert (found.truthful_utility, found.utility) == pytest.approx((truthful, best), abs=1e-6)
    assert found.upper_bound is upper_bound


@pytest.mark.parametrize(("seller", "shaded"), [("sum-fast", 2.133134), ("sum", 2.119078)])
def test_free_bids_do_as_well_as_bidding_just_under_a_price(seller, shaded):
    assert solve_small(seller, [0.749]).utility == pytest.approx(shaded, abs=1e-6)
    assert solve_small(seller, None).utility >= solve_small(seller, [0.749]).utility


def test_equal_states_merge():
    # Four of the bids teach something, in any order: C(t + 4, 4) states after t rounds.
    assert solve_small("sum-fast", FIVE_BIDS, rounds=20).states == math.comb(24, 5)


@pytest.mark.parametrize("seller", ["omr", "sum-fast"])
def test_one_bid_a_cell_covers_a_fine_grid(seller):
    market = {"kind": "sequence", "values": [0.9, 0.3, 0.62, 0.75, 0.8]}
    grid = [*np.linspace(0, 1, 101), 0.2499999, 0.4999999, 0.7499999]
    free, fine = (solve_small(seller, bids, rounds=5, market=market) for bids in (None, grid))
    assert free.utility > free.truthful_utility
    assert -1e-12 <= free.utility - fine.utility < 1e-7


def test_bids_stay_within_delta_against_sum_but_not_against_omr():
    seller = omr_scenarios.load("small").sellers["sum"]
    delta = equilibrium_delta(seller.epsilon, seller.rho, 0.9)
    grid = np.linspace(0, 1, 51)
    assert grid[1] < delta

    def largest_lie(name, bids):
        return max(np.abs(each.bid - 0.75).max() for each in solve_small(name, bids).strategy)

    assert largest_lie("sum", grid) <= delta
    assert 0 < largest_lie("sum", None) <= delta
    assert largest_lie("omr", grid) > delta
    found = solve_small("sum", None)
    assert 0 < found.utility - found.truthful_utility <= total_gain_bound(seller.rho, 0.9)


PRICES, VALUES, ETA, DISCOUNT = np.array([0.25, 0.5, 0.75]), [0.875, 0.75, 1.0], 6.0, 0.95


def expected_totals(strategy, epsilon, rho):
    """Utility and revenue of a map from the update coins so far to a bid, path by path."""
    totals = np.zeros(2)
    for coins in itertools.product((0, 1), repeat=len(VALUES) - 1):
        chance, rewards = np.prod([rho if coin else 1 - rho for coin in coins]), np.zeros(3)
        for t, value in enumerate(VALUES):
            bid = strategy[coins[:t]]
            weights = np.exp(ETA * rewards)
            wins = (1 - epsilon) * weights / weights.sum() * (bid >= PRICES)
            paid = wins @ PRICES + epsilon * bid**2 / 2
            utility = (wins.sum() + epsilon * bid) * value - paid
            totals += chance * np.array([DISCOUNT**t * utility, paid])
            if t < len(coins) and coins[t]:
                rewards += PRICES * (bid >= PRICES)
    return tuple(totals)


@pytest.mark.parametrize(("epsilon", "rho"), [(0, 1), (0.125, 1), (0.125, 0.6)])
def test_agrees_with_brute_force_over_all_strategies(epsilon, rho):
    bids = [0.25, 0.5]
    histories = [coins for t in range(3) for coins in itertools.product((0, 1), repeat=t)]
    totals = [
        expected_totals(dict(zip(histories, choice, strict=True)), epsilon, rho)
        for choice in itertools.product(*([VALUES[len(coins)], *bids] for coins in histories))
    ]
    best = max(utility for utility, _ in totals)
    least = min(revenue for utility, revenue in totals if utility > best - 1e-12)

    game = Game(market=markets.Sequence(values=VALUES), discount=DISCOUNT)
    experts = Listed(weights=PRICES[:, None])
    seller = SUM(epsilon=epsilon, rho=rho, experts=experts, algorithm=Hedge(eta=ETA))
    found = best_response(game, seller, Truthful(), buyer=0, bids=bids)
    assert (found.truthful_utility, found.truthful_revenue) == pytest.approx(totals[0], abs=1e-12)
    assert (found.utility, found.revenue) == pytest.approx((best, least), abs=1e-12)
    assert found.utility > found.truthful_utility + 0.01
    assert found.upper_bound is (rho < 1)


class Follower(omr_env.BatchBuyer):
    """Plays a best response, reading the seller's update coins from its stream."""

    observes = False
    open_loop = True

    def __init__(self, strategy, rho, episodes):
        numbers = np.arange(episodes)
        keys = seller_streams(stream_keys(0 * numbers, numbers, Stream.SELLER))[:, UPDATE_COIN]
        states, bids = 0 * numbers, []
        for t, choices in enumerate(strategy, start=1):
            bids.append(choices.bid[states])
            fed_back = uniforms(keys.copy(), np.full(episodes, t)) < rho
            states = np.where(fed_back, choices.updated[states], choices.skipped[states])
        self.bids = np.transpose(bids)
        self.episode_of = {}
        for buyer in range(2):
            own = stream_keys(0 * numbers, numbers, Stream.FIRST_BUYER + buyer)
            self.episode_of |= dict(zip(own.tolist(), numbers, strict=True))

    def bid(self, view):
        episodes = [self.episode_of[key] for key in self.keys[view.slots].tolist()]
        return self.bids[episodes, view.round - 1]


def plane_game():
    angles = np.array([0.2, 1.1, 0.2, 0.7, 1.1, 0.2])
    contexts = np.c_[np.cos(angles), np.sin(angles)]
    market = markets.Sequence(contexts=contexts, values=[0.8, 0.9, 0.6, 0.85, 0.7, 0.95])
    schedule = schedules.Explicit(order=[0, 1, 1, 0, 1, 1])
    return Game(market=market, schedule=schedule, discount=[0.5, 0.95])


@pytest.mark.parametrize(
    "seller",
    [
        OMR(experts=Grid(step=0.5), algorithm=Hedge(eta=5)),
        SUM(rho=0.7, epsilon=0.1, experts=Grid(step=0.5, nonnegative=True)),
        OMR(experts=Sketch(support=1, step=0.5, bound=1), algorithm=Hedge(eta=5)),
    ],
    ids=["omr", "sum", "sketches"],
)
def test_agrees_with_simulation(seller):
    game, other, episodes = plane_game(), Underbid(factor=0.7), 20_000
    found = best_response(game, seller, [other, Underbid(cap=0)], buyer=1)
    assert found.utility > found.truthful_utility
    for policy, utility, revenue in [
        (Truthful(), found.truthful_utility, found.truthful_revenue),
        (Follower(found.strategy, seller.rho, episodes), found.utility, found.revenue),
    ]:
        totals = play(game, seller, [other, policy], episodes=episodes)
        for samples, expected in (totals.utility[:, 1], utility), (totals.revenue, revenue):
            assert abs(samples.mean() - expected) < 4 * samples.std() / episodes**0.5


def test_a_fixed_price_cannot_be_gamed_and_loses_the_ties():
    game = Game(market=markets.Sequence(values=[0.9, 0.7, 0.2, 0.8]), discount=0.5)
    found = best_response(game, FixedPrice(price=0.7), Truthful(), buyer=0)
    assert found.utility == found.truthful_utility == pytest.approx(0.2 + 0.1 / 8)
    assert (found.truthful_revenue, found.revenue) == pytest.approx((2.1, 1.4))
    assert not found.upper_bound


def test_a_late_buyer_is_judged_from_its_own_round():
    market = markets.Uniform(low=0.75, high=0.75)
    game = Game(rounds=200, buyers=2, market=market, schedule=schedules.Blocks(), discount=1e-4)
    found = best_response(game, FixedPrice(price=0.5), Truthful(), buyer=1, discount_from=101)
    assert found.utility == found.truthful_utility == pytest.approx(0.25 / (1 - 1e-4))


def test_a_best_response_takes_the_fields_of_version_0_1_in_their_order():
    best = BestResponse(1.0, 2.0, 3.0, 4.0, False, 5, [])
    assert (best.revenue, best.upper_bound, best.states) == (4.0, False, 5)
