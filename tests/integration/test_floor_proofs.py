"""Floors against exact best responses, and the figures of docs/floors.md (run with -s)."""

import itertools

import numpy as np
import pytest

from omr_agents import (
    OMR,
    SUM,
    Certified,
    Delayed,
    Grid,
    Hedge,
    Regression,
    Sketch,
    Truthful,
    Underbid,
)
from omr_env import BatchSeller, Game, Seller, markets, play
from omr_scenarios import load, regret
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.exact import best_response
from omr_scenarios.floors.small_lies import small_lies
from support.delays import OpenLoop
from support.floors import floor_of, problem_of
from support.policies import LastBid

PRICES = Grid(step=0.05, nonnegative=True)
BAKERY = markets.Uniform(low=0.7, high=0.9)

VALUE, PRICE, EPSILON, GRAIN, DISCOUNT, ROUNDS = 0.7578125, 0.625, 0.5, 0.25, 0.01, 5
BIDS = [VALUE + steps * 2**-12 for steps in (1, 0, -1, -2, -4, -14, -16, -33, -100)]
TRIGGER_GAME = Game(rounds=ROUNDS, market=markets.Uniform(low=VALUE, high=VALUE), discount=DISCOUNT)


class Trigger(BatchSeller):
    """Gives the good away for ever once it is told of a bid a whole grain under the value."""

    observes = False

    def allocate(self, slots):
        self.prices = np.zeros(slots, np.float32)

    def reset(self, slots):
        self.prices[slots] = PRICE

    def commit(self, view):
        return self.prices[view.slots]

    def learn(self, view, outcome):
        self.prices[view.slots[outcome.bid <= VALUE - GRAIN]] = 0


CERTIFIED = Certified(Trigger(), max_discount=DISCOUNT, epsilon=EPSILON, grain=GRAIN, delay=1)


def with_offset(bid):
    return max(0, VALUE - bid) / GRAIN


def without_offset(bid):
    return float(GRAIN * np.floor(bid / GRAIN) <= VALUE - GRAIN)


def solve(trips, delay, bids, t=1, belief=None):
    """The utility and revenue of an exact best response, for a buyer who sees only prices.

    `trips` gives the chance that a bid sets off the trigger, and `bids` those allowed in a round.
    `belief` has the chance of each first round of free goods.
    """
    never = ROUNDS + 1
    belief = belief or {never: 1.0}
    if t > ROUNDS:
        return 0.0, 0.0
    options, due = [], t + delay + 1
    for bid in bids(t):
        after = dict(belief)
        if due <= ROUNDS and after.get(never):
            after[due], after[never] = after[never] * trips(bid), after[never] * (1 - trips(bid))
        cases = [(EPSILON, VALUE * bid - bid**2 / 2, bid**2 / 2, after)]
        for price in 0, PRICE:
            seen = {start: each for start, each in after.items() if (start <= t) == (price == 0)}
            if chance := sum(seen.values()):
                updated = {start: each / chance for start, each in seen.items()}
                cases.append(((1 - EPSILON) * chance, VALUE - price, price, updated))
        utility = revenue = 0.0
        for chance, surplus, paid, updated in cases:
            later = solve(trips, delay, bids, t + 1, updated)
            utility += chance * (surplus + DISCOUNT * later[0])
            revenue += chance * (paid + later[1])
        options.append((utility, -revenue))
    utility, loss = max(options)
    return utility, -loss


def best_revenue(trips, delay):
    # The last bids reach no price, so there the value is best.
    return solve(trips, delay, lambda t: BIDS if t + delay < ROUNDS else [VALUE])[1]


def test_the_model_of_the_trigger_is_the_real_certified_seller():
    bids = np.array([BIDS[-1], BIDS[-2], BIDS[-1], VALUE, VALUE])
    revenue = play(TRIGGER_GAME, CERTIFIED, OpenLoop(bids), episodes=40_000).revenue
    expected = solve(with_offset, 1, lambda t: [bids[t - 1]])[1]
    assert revenue.mean() == pytest.approx(expected, abs=0.012)
    assert abs(solve(without_offset, 1, lambda t: [bids[t - 1]])[1] - expected) > 0.5


def test_an_exact_best_response_stays_above_the_certified_floor_only_with_offset_and_delay():
    floor = floor_of(TRIGGER_GAME, CERTIFIED, 40_000).revenue.mean()
    assert floor == pytest.approx(2.197, abs=0.01)
    assert best_revenue(with_offset, 1) == pytest.approx(2.278, abs=5e-4)
    assert best_revenue(without_offset, 1) == pytest.approx(1.340, abs=5e-4)
    assert best_revenue(with_offset, 0) < floor - 0.1


def eager(kind, eta, **options):
    return kind(experts=Grid(step=0.25, nonnegative=True), algorithm=Hedge(eta=eta), **options)


VALUES = [[0.76] * 10, [0.52] * 10, np.random.default_rng(0).uniform(0.2, 1, 9)]


@pytest.mark.parametrize(("values", "eta"), list(itertools.product(VALUES, [1, 200])))
def test_exact_best_responses_stay_above_the_floor_for_hedge(values, eta):
    sellers = {
        0.2: Delayed(eager(OMR, eta), epsilon=0.5, delay=6),
        0.05: Delayed(eager(OMR, eta), epsilon=0.1, delay=4),
        0.00001: eager(SUM, eta, epsilon=0.5, rho=0.3),
    }
    for discount, seller in sellers.items():
        game = Game(market=markets.Sequence(values=values), discount=discount)
        floors = floor_of(game, seller, 400).revenue
        exact = best_response(game, seller, Truthful(), buyer=0).revenue
        assert exact >= floors.mean() - 3 * floors.std() / 20 > 0.6 * exact


def test_an_exact_best_response_falls_below_the_floor_for_hedge_without_the_delay():
    game = Game(market=markets.Sequence(values=[0.78] * 14), discount=0.2)
    seller = Delayed(eager(OMR, 200), epsilon=0.05, delay=7)
    floor = floor_of(game, seller).revenue.mean()
    with_delay, without = (
        best_response(game, seller.with_delay(delay), Truthful(), buyer=0).revenue
        for delay in (7, 0)
    )
    assert with_delay >= floor > without + 0.5


@pytest.mark.parametrize("delay", [None, 2])
def test_listed_sketches_have_a_floor_that_closes_on_their_revenue(delay):
    learner = {"experts": Sketch(support=1, step=0.5), "algorithm": Hedge(eta=3)}
    seller = SUM(rho=0.5, **learner) if delay is None else Delayed(OMR(**learner), delay=delay)
    game = Game(rounds=8, dim=2, discount=1e-12)
    gaps = play(game, seller, Truthful(), episodes=8000).revenue
    gaps -= floor_of(game, seller, 8000).revenue
    assert abs(gaps.mean()) < 3 * gaps.std() / np.sqrt(8000)


@pytest.mark.parametrize(
    ("discount", "rounds", "truthful", "floor"),
    [
        (0.9, 10**3, 0.565, 0.563),
        (0.9, 10**4, 0.677, 0.676),
        (0.99, 10**4, 0.558, 0.556),
        (0.99, 10**5, 0.679, 0.679),
    ],
)
def test_the_certified_figures(discount, rounds, truthful, floor):
    game = Game(rounds=rounds, market=BAKERY, discount=discount)
    seller = Certified(OMR(experts=PRICES), max_discount=discount)
    found = play(game, seller, Truthful(), episodes=40).revenue, floor_of(game, seller, 40).revenue
    print(discount, rounds, np.mean(found, axis=1).round() / rounds)
    np.testing.assert_allclose(np.mean(found, axis=1) / rounds, [truthful, floor], atol=0.003)


@pytest.mark.parametrize(
    ("market", "discount", "expected"),
    [(BAKERY, 0.99, 0.577), (BAKERY, 0.9, 0.635), (markets.Uniform(low=0.7, high=0.7), 0.99, 0.07)],
)
def test_the_figures_for_hedge_under_a_delay(market, discount, expected):
    game = Game(rounds=10_000, market=market, discount=discount)
    seller = Delayed(OMR(experts=PRICES), max_discount=discount)
    floor = floor_of(game, seller, 40)
    truthful = play(game, seller, Truthful(), episodes=40)
    print(discount, truthful.revenue.mean() / 10_000, floor.revenue.mean() / 10_000)
    assert floor.revenue.mean() / 10_000 == pytest.approx(expected, abs=0.005)
    found = small_lies(problem_of(game, seller), truthful.revenue, truthful.utility[:, 0])
    lowest = play(game, seller, Underbid(offset=floor.delta), episodes=40).revenue.mean()
    assert found.lowest.revenue.mean() <= lowest + 1
    assert found.lowest.revenue.mean() > floor.revenue.mean() - 5
    assert not found.fragile or market is not BAKERY


class Gradient(Seller):
    """Prices a little under an online regression of bids on contexts."""

    def reset(self):
        self.weights = np.full(3, 0.7 / np.sqrt(3))

    def commit(self, view):
        return float(np.clip(0.9 * self.weights @ view.context, 0.2, 1))

    def learn(self, view, outcome):
        self.weights = (
            self.weights + 0.05 * (outcome.bid - self.weights @ view.context) * view.context
        )


@pytest.mark.parametrize(
    ("inner", "game"),
    [
        (LastBid(), Game(rounds=10_000, market=BAKERY, discount=0.99)),
        (Gradient(), Game(rounds=2000, dim=3, discount=0.95)),
        (OMR(experts=Regression()), Game(rounds=10_000, dim=3, discount=[0.99, 0.9])),
    ],
    ids=["own", "own-regression", "regression-experts"],
)
def test_the_certified_floor_is_within_one_per_cent_of_truthful_revenue(inner, game):
    seller = Certified(inner, max_discount=game.discounts.max())
    truthful = play(game, seller, Truthful(), episodes=3).revenue.mean()
    assert 0.99 * truthful < floor_of(game, seller, 3).revenue.mean() < truthful


def test_strategic_regret_lies_under_the_bound_that_the_floor_gives():
    budgets = {
        attack.budget_key.name: attack.budget_key.least
        for attack in ATTACKS.values()
        if attack.budget_key
    }
    scenario = load("patient", {"seeds": 8, "buyers.0.discount": 0.5, "audit": budgets})
    result = regret(
        scenario.with_sellers(["omr", "delayed"]), rounds=[40, 80], strategic=True, workers=1
    )
    omr, delayed = (each["strategic"]["points"] for each in result.summary["sellers"].values())
    assert [point["regret_at_most"] for point in omr] == [None, None]
    for point in delayed:
        gap = point["revenue"]["mean"] - point["floor"]["revenue"]["mean"]
        assert point["regret_at_most"] == pytest.approx(point["regret"]["upper"] + gap, rel=0.15)
    text = " ".join(str(result).split())
    assert "proven at least" in text and "best attack leaves" in text and omr[1]["no_floor"] in text
