"""What a forecasting buyer may know, and the games that it can be found and seated in."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import omr_env
from omr_agents import Truthful, Underbid
from omr_env.engine import players
from omr_env.kernels.streams import Stream
from omr_scenarios import audit, load, run
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.problems import problem_of
from support import awkward_sellers
from support import item_sellers as shops
from support.audits import prose
from support.contextual_sellers import BatchGradient, Filtered, in_the_linear_market


def settings(budget):
    return {"methods": ["forecast"], "controls": False, "forecast_rounds": budget}


def strategy_for(scenario, budget):
    return ATTACKS["forecast"].run(problem_of(scenario, "it"), budget, lambda share: None)


def audited(scenario, **options):
    return audit(scenario, workers=1, **options).summary["sellers"]["it"]


def rounds_of(scenario, buyers):
    blocks = []
    omr_env.play(scenario.game, scenario.sellers["it"], buyers, episodes=40, watch=blocks.append)
    return [
        np.concatenate([getattr(each, name) for each in blocks], axis=1)
        for name in ("price", "bid", "buyer")
    ]


def assert_bids_follow_only_prices(one, other):
    """Buyer 0's bids agree through the first round whose price differs, and not for ever."""
    (prices, bids, buyers), (other_prices, other_bids, _) = one, other
    differs = prices != other_prices
    is_blind = (differs.cumsum(axis=1) - differs == 0) & (buyers == 0)
    assert is_blind.sum() > 3 * len(prices)
    np.testing.assert_array_equal(bids[is_blind], other_bids[is_blind])
    assert (bids != other_bids)[buyers == 0].any()


class Discounter(Filtered):
    """Now and then it halves its price."""

    def commit(self, view):
        return super().commit(view) * (0.5 if self.rng.random() < 0.04 else 1.0)


@pytest.mark.parametrize("kind", ["forecast", "model"])
def test_the_sellers_coins_change_no_bid_until_a_price_differs(kind, monkeypatch):
    scenario = in_the_linear_market(Discounter(), rounds=80)
    if kind == "model":
        scenario = shops.in_its_market("survey", rounds=80)
    strategy = strategy_for(scenario, 150_000)
    assert strategy.facts["strategy"]["kind"] == kind
    assert kind == "model" or strategy.policy.uses_replica
    before, keys = rounds_of(scenario, strategy.policy), players.stream_keys

    def other_coins(seeds, episodes, stream):
        return keys(seeds + (stream is Stream.SELLER), episodes, stream)

    monkeypatch.setattr(players, "stream_keys", other_coins)
    assert_bids_follow_only_prices(before, rounds_of(scenario, strategy.policy))


class SlowGradient(BatchGradient):
    """Its prices follow its weights only every 20 rounds."""

    def commit(self, view):
        if view.round[0] % 20 == 1:
            self.posted = self.weights.copy()
        return np.clip(0.9 * (self.posted[view.slots] * view.context).sum(axis=1), 0.2, 1.0)


def test_hidden_bids_change_no_bid_until_a_price_differs():
    buyer = strategy_for(in_the_linear_market(BatchGradient(), 2, 0.98), 1_000_000).policy
    assert buyer.uses_replica
    scenario = in_the_linear_market(SlowGradient(), 2, 0.98, rounds=80)
    rivals = Truthful(), Underbid(factor=0.5)
    assert_bids_follow_only_prices(*(rounds_of(scenario, [buyer, each]) for each in rivals))


class Afresh(omr_env.BatchSeller):
    def __init__(self, steps):
        self.steps = steps

    def allocate(self, slots):
        self.last = np.zeros(slots)

    def commit(self, view):
        self.last[view.slots] = np.ceil(self.steps * self.random(view.slots, view.round))
        return self.last[view.slots] / self.steps


@pytest.mark.parametrize("steps", [4, 10**6])
def test_nothing_is_gained_from_a_seller_that_draws_each_price_afresh(steps):
    found = audited(in_the_linear_market(Afresh(steps), rounds=200, audit=settings(1_000_000)))
    assert found["methods"]["forecast"]["lies"] == 0
    assert found["verdict"]["kind"] == "no gain found"


class Refitted(omr_env.Seller):
    """The seller of the manual's page on scikit-learn."""

    def reset(self):
        self.model, self.contexts, self.bids = None, [], []

    def commit(self, view):
        return 0.5 if self.model is None else 0.9 * self.model.coef_ @ view.context

    def learn(self, view, outcome):
        self.contexts.append(view.context)
        self.bids.append(outcome.bid)
        if len(self.bids) == 25:
            self.model = Ridge(0.1, fit_intercept=False).fit(self.contexts, self.bids)
            self.contexts, self.bids = [], []


@pytest.mark.filterwarnings("ignore:Refitted.commit returned a price above 1")
def test_a_scikit_learn_seller_is_manipulated():
    found = audited(in_the_linear_market(Refitted(), rounds=150, seeds=20, audit=settings(100_000)))
    assert found["verdict"]["kind"] == "manipulable"
    assert found["strategic"]["revenue"]["mean"] < 0.7 * found["truthful"]["revenue"]["mean"]


@pytest.mark.parametrize("kind", ["LambdaOverSelf", "Generator", "Handle"])
def test_a_seller_that_does_not_copy_loses_as_much_as_one_that_does(kind):
    plain, awkward = (
        audited(in_the_linear_market(seller, rounds=60, seeds=40, audit=settings(100_000)))
        for seller in (awkward_sellers.Plain(), getattr(awkward_sellers, kind)())
    )
    gains = [each["methods"]["forecast"]["gain"]["mean"] for each in (plain, awkward)]
    assert gains[0] > 0.5
    assert gains[1] == pytest.approx(gains[0], rel=0.15)


def test_a_cartel_of_everyone_is_a_lone_buyer():
    lone, cartel = (
        audited(
            in_the_linear_market(BatchGradient(True), count, rounds=200, audit=settings(10**6)),
            **more,
        )
        for count, more in ((1, {}), (3, {"cartel": "all"}))
    )
    assert cartel["methods"]["forecast"]["gain"] == lone["methods"]["forecast"]["gain"]


def test_a_model_is_followed_through_another_buyers_rounds():
    buyers = [{"discount": 0.95}, {"kind": "underbid", "factor": 0, "offset": -0.5}]
    scenario = shops.in_its_market("crossed", buyers=buyers, seeds=1000, audit=settings(1_000_000))
    found, exact = audited(scenario)["methods"]["forecast"], shops.solve("crossed", rivals_k=10)
    assert found["strategy"]["kind"] == "model"
    assert found["gain"]["mean"] == pytest.approx(exact.utility - exact.truthful_utility, rel=0.07)
    assert found["revenue"]["mean"] / shops.ROUNDS == pytest.approx(exact.revenue, abs=0.01)


def test_a_tables_repeat_buyers_gain_together(tmp_path):
    rng = np.random.default_rng(0)
    sizes, who = rng.integers(1, 4, 400), rng.integers(8, size=400)
    rows = [
        f"{n * rng.uniform(24, 30):.2f},{n},b{buyer}" for n, buyer in zip(sizes, who, strict=True)
    ]
    (tmp_path / "bids.csv").write_text("\n".join(["bid,size,who", *rows]))
    overrides = {"sellers": {"it": Filtered()}, "audit.forecast_rounds": 200_000, "seeds": 30}
    options = {"value": "bid", "buyer": "who", "features": ["size"], "overrides": overrides}
    found = audited(
        tmp_path / "bids.csv", methods=["forecast"], cartel="top:6", half_life=30, **options
    )
    assert found["verdict"]["shown_by"] == "forecast", found["verdict"]


@pytest.mark.parametrize("kind", ["forecast", "model"])
def test_a_saved_buyer_is_seated_and_plays_as_it_was_scored(kind, tmp_path):
    scenario = in_the_linear_market(BatchGradient(), rounds=150, audit=settings(500_000))
    if kind == "model":
        scenario = shops.in_its_market("clearance", rounds=150, audit=settings(500_000))
    result = audit(scenario, workers=1)
    found = result.summary["sellers"]["it"]["methods"]["forecast"]
    assert found["strategy"]["kind"] == kind
    assert ("its own copy of the seller" if kind == "forecast" else "for item 1") in prose(result)
    (tmp_path / "buyer.json").write_bytes(result.files[found["file"]])
    seat = {"kind": "forecast", "path": tmp_path / "buyer.json", "discount": 0.95}
    played = run(load(scenario, {"buyers": [seat]}), workers=1).summary["sellers"]["it"]
    assert played["revenue"]["mean"] == pytest.approx(found["revenue"]["mean"], rel=1e-12)
