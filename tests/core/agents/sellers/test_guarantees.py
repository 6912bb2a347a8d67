"""The paper's quantities, and which guarantees each seller is said to carry."""

import math

import pytest

from omr_agents import (
    FTPL,
    OMR,
    SUM,
    AdaHedge,
    ExpertAlgorithm,
    FixedPrice,
    Grid,
    Hedge,
    Listed,
    Regression,
    Sketch,
    Truthful,
    Underbid,
    guarantees,
)
from omr_agents.paper import (
    equilibrium_delta,
    expert_regret_bound,
    omr_regret_bound,
    one_round_gain_bound,
    paper_rho,
    sum_regret_bound,
    total_gain_bound,
)
from omr_env import Game, InputError, markets, play

PRICES = Grid(step=0.05, nonnegative=True)


def bakery(rounds, **options):
    return Game(rounds=rounds, market=markets.Uniform(low=0.7, high=0.9), **options)


def test_rho():
    assert paper_rho(0.25, 0.9) == pytest.approx(1 / 27_648)
    assert paper_rho(0.25, 0) == paper_rho(0.25, 1e-6) == 1


@pytest.mark.parametrize(("epsilon", "discount"), [(0.25, 0.9), (0.1, 0.5), (0.05, 0.999)])
def test_at_the_papers_rho_a_lie_beyond_epsilon_squared_loses(epsilon, discount):
    rho = paper_rho(epsilon, discount)
    delta = equilibrium_delta(epsilon, rho, discount)
    assert delta == pytest.approx(epsilon**2)
    assert one_round_gain_bound(epsilon, rho, discount, delta) == pytest.approx(-(epsilon**5) / 6)
    assert one_round_gain_bound(epsilon, rho, discount, 0.8 * delta) > 0


def test_the_total_gain_bound_adds_up_the_chance_of_an_earlier_update():
    series = sum(0.9 ** (t - 1) * 0.01 * (t - 1) for t in range(1, 1_000))
    assert total_gain_bound(0.01, 0.9) == pytest.approx(series)


def test_expert_bounds_in_closed_form():
    rounds, log_k = 10_000, math.log(50)
    root = math.sqrt(rounds * log_k)
    for algorithm, rho, expected in [
        (Hedge(), 1, root / math.sqrt(2)),
        (Hedge(), 0.1, 3 * root / math.sqrt(0.2)),
        (Hedge(eta=2), 1, log_k / 2 + rounds / 4),
        (AdaHedge(), 1, root + 4 / 3 * log_k + 2),
        (FTPL(), 1, 2 * math.sqrt(rounds * (1 + log_k))),
        (Hedge(), 0, math.inf),
    ]:
        assert expert_regret_bound(algorithm, log_k, rounds, rho) == pytest.approx(expected)


def test_the_theorems_bounds_in_closed_form():
    epsilon, rounds, discount = 0.125, 10**16, 0.5
    support, grid = 16 * 8**4, 2 * 16 * 8**4 + 1
    # The last term of the sum is all but 1e-16 of it.
    log_size = math.fsum(math.log((rounds - j) * grid / (j + 1)) for j in range(support))
    omr_learning = omr_regret_bound(epsilon, rounds) - 4 * epsilon * rounds
    assert omr_learning == pytest.approx(math.sqrt(rounds * log_size / 2))
    sum_learning = sum_regret_bound(epsilon, rounds, discount) - 7 * epsilon * rounds
    assert sum_learning == pytest.approx(3 * math.sqrt(rounds * log_size / (2 * epsilon**5 / 3)))
    assert sum_regret_bound(epsilon, rounds, discount) < rounds
    assert sum_regret_bound(epsilon, 10**9, discount) > 10**9


def test_a_listed_corrected_set_carries_the_theorems_bounds():
    experts, game = Sketch(epsilon=0.5, corrected=True), bakery(2)
    omr = guarantees(OMR(experts=experts, algorithm=FTPL()), game)
    assert omr.regret_bound == pytest.approx(omr_regret_bound(0.5, 2, algorithm=FTPL()))
    robust = guarantees(SUM(epsilon=0.5, rho=0.001, experts=experts), game)
    assert robust.strategic_regret_bound == pytest.approx(sum_regret_bound(0.5, 2, 0.9, rho=0.001))
    assert omr.regret == robust.regret == "vacuous at every T"


@pytest.mark.parametrize(
    "seller",
    [OMR(experts=PRICES), SUM(epsilon=0.1, rho=0.2, experts=PRICES, algorithm=AdaHedge())],
    ids=type,
)
def test_measured_regret_is_within_a_bound_that_says_something(seller):
    rounds, value = 50_000, 0.849  # just under a price of the grid, which is the worst for it
    game = Game(rounds=rounds, market=markets.Uniform(low=value, high=value))
    bound = guarantees(seller, game).regret_bound
    regret = value * rounds - play(game, seller, Truthful(), episodes=3).revenue.mean()
    assert bound / 3 < regret <= bound


def test_the_equilibrium_bound_holds_for_the_lowest_bids_allowed():
    rounds, value = 1_000_000, 0.8
    game = Game(rounds=rounds, market=markets.Uniform(low=value, high=value), discount=0.001)
    seller = SUM(epsilon=0.1, rho=0.1, experts=PRICES)
    found = guarantees(seller, game)
    revenue = play(game, seller, Underbid(offset=found.delta)).revenue[0]
    assert found.delta * rounds < value * rounds - revenue <= found.strategic_regret_bound
    assert found.strategic_regret_bound < value * rounds


class Unproven(ExpertAlgorithm):
    def choose(self):
        return 0

    def update(self, rewards):
        pass


class Altered(SUM):
    pass


@pytest.mark.parametrize(
    ("seller", "game", "sentence"),
    [
        # 0.05 + sqrt(ln 21 / 20,000) = 0.06234, and a bound is rounded up.
        (OMR(experts=PRICES), bakery(10_000), "at most 0.0624 per round with truthful buyers"),
        (OMR(experts=PRICES), bakery(1), "vacuous at this T"),
        (SUM(max_discount=0.9, experts=PRICES), bakery(200), "vacuous at this T"),
        (
            SUM(max_discount=0.9, experts=PRICES),
            bakery(10**9),
            "at most 0.32 per round with truthful buyers, and 0.82 in equilibrium",
        ),
        (
            SUM(rho=0.1, experts=PRICES),
            bakery(10**9),
            "at most 0.301 per round with truthful buyers, and vacuous in equilibrium",
        ),
        (OMR(experts=Grid(step=0.5)), Game(dim=2), "vacuous at every T"),
        (
            OMR(experts=PRICES),
            Game(dim=2),
            "none, as a nonnegative grid cannot approximate every linear pricing rule",
        ),
        (
            OMR(experts=PRICES),
            Game(market=markets.Sequence(values=[1], contexts=[[-1]])),
            "none, as a nonnegative grid cannot approximate every linear pricing rule",
        ),
        (
            OMR(),
            bakery(200),
            "none, as it samples its experts (as particles), and so only approximates Hedge",
        ),
        (
            OMR(experts=Sketch()),
            bakery(2),
            "none, as only the corrected sketch set is known to approximate every linear pricing "
            "rule",
        ),
        (
            OMR(experts=Regression()),
            bakery(9),
            "none, as regression experts cannot approximate every linear pricing rule",
        ),
        (
            OMR(experts=Listed(weights=[[1]])),
            bakery(9),
            "none, as these experts are not known to approximate every linear pricing rule",
        ),
        (
            OMR(experts=PRICES, algorithm=Unproven()),
            bakery(9),
            "none, as its algorithm has no proven bound",
        ),
        (SUM(rho=0, experts=PRICES), bakery(9), "none, as it never learns"),
        (FixedPrice(price=0.5), bakery(9), "none, as it never learns"),
        (Altered(max_discount=0.9, experts=PRICES), bakery(9), "none known"),
    ],
)
def test_the_regret_guarantee(seller, game, sentence):
    found = guarantees(seller, game)
    assert found.regret == sentence
    assert (found.regret_bound is None) == sentence.startswith("none")


@pytest.mark.parametrize("experts", [PRICES, Regression(), Sketch()], ids=type)
def test_the_incentive_guarantee_holds_over_any_learner(experts):
    found = guarantees(SUM(max_discount=0.9, experts=experts), bakery(200))
    assert found.incentive == "in any equilibrium, bids are within 0.0625 of values"
    assert guarantees(OMR(experts=experts), bakery(200)).delta is None


def test_the_incentive_guarantee_follows_the_game_and_not_the_sellers_belief():
    seller = SUM(max_discount=0.9, experts=PRICES)
    patient = guarantees(seller, bakery(200, discount=[0.5, 0.99]))
    assert patient.delta == pytest.approx(0.0625 * math.sqrt(11))
    endless = guarantees(seller, bakery(200, discount=0.9999))
    assert endless.incentive == "vacuous at this rho and discount"
    assert "discount 0" in guarantees(seller, bakery(200, discount=[0, 0.9])).incentive
    reactive = Game(market=markets.Reactive(base=markets.Uniform()))
    assert guarantees(seller, reactive).delta == pytest.approx(math.sqrt(4 * seller.rho * 9 / 0.25))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: paper_rho(0.25, 1), "max_discount"),
        (lambda: equilibrium_delta(0.25, 2, 0.9), "rho"),
        (lambda: expert_regret_bound(Hedge, 1.0, 10), "algorithm"),
        (lambda: omr_regret_bound(0, 10), "epsilon"),
        (lambda: omr_regret_bound(0.1, 0), "rounds"),
        (lambda: sum_regret_bound(0.1, 10, 1.0, rho=0.5), "max_discount"),
    ],
)
def test_bad_input_is_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()
