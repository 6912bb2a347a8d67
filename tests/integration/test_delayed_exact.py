"""Exact best responses to the delayed seller, against its bounds and against brute force."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

from omr_agents import (
    OMR,
    SUM,
    Delayed,
    FastSearch,
    Grid,
    Hedge,
    Listed,
    Sketch,
    Truthful,
    guarantees,
)
from omr_agents.sellers.analysis import Analysis, analyses, analysis_of
from omr_agents.sellers.models import StateModel
from omr_env import Game, InputError, markets, play
from omr_scenarios.attacks.exact import best_response
from support.delays import OpenLoop, Ratchet
from support.policies import LastBid

DISCOUNT, EPSILON, DELTA = 0.3, 0.5, 0.2


class Halving(Ratchet):
    pass


class HalvingModel(StateModel):
    start = 0.5

    def bids(self, round, value):
        return np.array([0, 1], np.float32)

    def prices(self, state, round):
        return np.array([state], np.float32), np.ones(1)

    def after(self, state, round, bid):
        return (state + bool(state <= bid)) / 2


@analyses(Halving)
class HalvingAnalysis(Analysis):
    def model(self, game, contexts):
        return HalvingModel()


def hedge(eta):
    return OMR(experts=Grid(step=0.25, nonnegative=True), algorithm=Hedge(eta=eta))


INNER = {
    "hedge": hedge(1),
    "eager": hedge(200),
    "halving": Halving(),
    "search": FastSearch(repeats=1),
}
VALUES = {
    "steady": [0.76] * 10,
    "rising": [0.3] + [0.1] * 4 + [0.74] * 7,
    "varied": np.random.default_rng(0).uniform(0.2, 1, 11),
}


def solve(seller, values, discount=DISCOUNT, buyers=1, contexts=None, **options):
    market = markets.Sequence(values=values, contexts=contexts)
    game = Game(market=market, discount=discount, buyers=buyers)
    return game, best_response(game, seller, Truthful(), buyer=0, **options)


def bids_made(found):
    state, bids = 0, []
    for choices in found.strategy:
        bids.append(choices.bid[state])
        state = choices.updated[state]
    return np.array(bids)


@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
@pytest.mark.parametrize("inner", INNER.values(), ids=INNER)
def test_best_responses_keep_within_delta_and_the_bound_on_the_gain(inner, values):
    seller = Delayed(inner, max_discount=DISCOUNT, epsilon=EPSILON, delta=DELTA)
    game, found = solve(seller, values)
    delta = guarantees(seller, game).delta
    assert seller.delay == 4 and delta <= DELTA
    # In every state, also those that only other bids lead to.
    lies = [
        np.abs(each.bid - value).max() for each, value in zip(found.strategy, values, strict=True)
    ]
    assert max(lies) <= delta
    bound = analysis_of(seller).gain_bound(DISCOUNT)
    assert bound == pytest.approx(0.3**5 / 0.7)
    assert 0 <= found.utility - found.truthful_utility <= bound


def test_some_lie_pays_even_at_the_proven_delay():
    seller = Delayed(hedge(200), max_discount=DISCOUNT, epsilon=EPSILON, delta=DELTA)
    found = solve(seller, [0.3] + [0.7501] * 10)[1]
    assert found.utility > found.truthful_utility


@pytest.mark.parametrize("weakened", [{"epsilon": EPSILON, "delay": 0}, {"epsilon": 0, "delay": 4}])
def test_bids_leave_delta_with_too_short_a_delay_or_no_random_prices(weakened):
    values = VALUES["rising"]
    found = solve(Delayed(INNER["eager"], **weakened), values)[1]
    assert np.abs(bids_made(found) - values).max() > DELTA


def by_hand(prices, eta, epsilon, delay, values, bids, weights):
    """Utility against Hedge with a delay. `prices` has a row of experts' prices a round."""
    sold = prices <= bids[:, None]
    totals = np.vstack([np.zeros((delay + 1, prices.shape[1])), np.cumsum(prices * sold, axis=0)])
    chances = softmax(eta * totals[: len(bids)], axis=1)
    posted = (chances * sold * (values[:, None] - prices)).sum(axis=1)
    return weights @ ((1 - epsilon) * posted + epsilon * (values * bids - bids**2 / 2))


@pytest.mark.parametrize("buyers", [1, 2])
@pytest.mark.parametrize("delay", [0, 1, 2, 5, 9])
def test_it_equals_a_search_of_all_sequences_of_bids(delay, buyers):
    values, experts = (
        np.array([0.75, 0.5, 1, 0.875, 1, 0.75]),
        np.array([[0.125, 0.25], [0.75, 0.5]]),
    )
    contexts, mine = np.eye(2)[[0, 1, 0, 0, 1, 0]], np.arange(6) % buyers == 0
    inner = OMR(experts=Listed(weights=experts), algorithm=Hedge(eta=6))
    seller = Delayed(inner, epsilon=0.1, delay=delay)
    found = solve(seller, values, 0.95, buyers, contexts, bids=[0.25, 0.4375])[1]
    choices = [[v, 0.25, 0.4375] if own else [v] for v, own in zip(values, mine, strict=True)]
    weights = mine * 0.95 ** np.arange(6)
    utilities = [
        by_hand(contexts @ experts.T, 6, 0.1, delay, values, np.array(bids), weights)
        for bids in itertools.product(*choices)
    ]
    assert (found.truthful_utility, found.utility) == pytest.approx((utilities[0], max(utilities)))
    assert (found.utility > found.truthful_utility) == (delay < 5)


@pytest.mark.parametrize("name", INNER)
def test_no_list_of_bids_beats_the_bids_that_cover_all(name):
    seller, values = Delayed(INNER[name], epsilon=0.1, delay=1), [0.8, 0.6, 0.9, 0.7, 0.9, 0.8]
    covered = solve(seller, values, 0.95)[1].utility
    listed = solve(seller, values, 0.95, bids=np.linspace(0, 1, 1 + 64) - 1e-6 * np.sign(range(65)))
    assert listed[1].utility == pytest.approx(covered, abs=1e-4)
    assert listed[1].utility <= covered


@pytest.mark.parametrize(
    "inner", [hedge(3), SUM(epsilon=0.2, rho=0.5, experts=Grid(step=0.25), algorithm=Hedge(eta=3))]
)
def test_its_totals_are_those_of_play(inner):
    seller = Delayed(inner, epsilon=0.2, delay=2)
    game, found = solve(seller, [0.8] * 9, 0.95)
    expected = {Truthful(): (found.truthful_utility, found.truthful_revenue)}
    if not found.upper_bound:
        expected[OpenLoop(bids_made(found))] = found.utility, found.revenue
    for buyer, means in expected.items():
        totals = play(game, seller, buyer, episodes=20_000)
        for samples, mean in zip((totals.utility, totals.revenue), means, strict=True):
            assert samples.mean() == pytest.approx(mean, abs=4 * samples.std() / 20_000**0.5)


def test_a_seller_that_learns_from_sales_is_modelled_as_it_plays():
    seller = Delayed(Halving(), epsilon=0, delay=2)
    game, found = solve(seller, [0.8] * 9, 0.95)
    totals = play(game, seller, OpenLoop(bids_made(found)))
    assert (totals.utility.item(), totals.revenue.item()) == pytest.approx(
        (found.utility, found.revenue)
    )
    assert found.utility > 1.5 * found.truthful_utility


@pytest.mark.parametrize(
    ("inner", "rounds", "message"),
    [
        (LastBid(), 9, "own states, and LastBid does not"),
        (OMR(experts=Sketch(support=1, step=0.5)), 9, "not sketches"),
        (OMR(experts=Grid(step=0.01, nonnegative=True)), 40, "too large"),
    ],
)
def test_what_it_cannot_solve_is_refused(inner, rounds, message):
    with pytest.raises(InputError, match=message):
        solve(Delayed(inner, delay=4), [0.8] * rounds)
