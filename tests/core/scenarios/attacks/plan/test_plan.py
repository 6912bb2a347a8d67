"""The `plan` method in small games, its file, and the headline that rests on it."""

import json
import threading

import numpy as np
import pytest

import omr_env
from omr_agents import Delayed
from omr_agents.buyers.plan import Plan, Rule
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios import audit, load, load_result
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.plan import rollouts
from omr_scenarios.attacks.plan.planner import Planner
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.editions import LATEST
from support.audits import FIVE_BIDS, SELLERS, prose, small
from support.policies import record

UNIFORM = {"kind": "uniform", "low": 0.7, "high": 0.9}
QUICK = {"audit__methods": ["plan"], "audit__plan_rounds": 400_000, "audit__controls": False}


class Listens(omr_env.Seller):
    """Posts 0.6, and after round 40 the bid of that round, if lower."""

    def reset(self):
        self.price = 0.6

    def commit(self, view):
        return self.price

    def learn(self, view, outcome):
        if view.round == 40:
            self.price = min(0.6, outcome.bid)


class Locked(Listens):
    def reset(self):
        self.price, self.lock = 0.6, threading.Lock()


class Closed(omr_env.Seller):
    """Keeps its price where a deep copy shares it."""

    def reset(self):
        kept = [0.6]
        self.kept = lambda: kept

    def commit(self, view):
        return self.kept()[0]

    def learn(self, view, outcome):
        self.kept()[0] = min(self.kept()[0], outcome.bid)


def late(seller, **more):
    keys = {"market": UNIFORM, "rounds": 60, "seeds": 10, "buyers__0__discount": 0.5, **QUICK}
    return small(sellers={"it": seller}, **keys | more)


def test_a_plan_bids_by_its_rules():
    rules = [Rule(cap=0.3), Rule.always(1.0), Rule(cap=0.01, echo=1.0), Rule(0.5, most_value=0.8)]
    scenario = small("omr", market=UNIFORM)
    seen = record(scenario.game, scenario.sellers["omr"], Plan([1, 3, 4, 8], rules), episodes=20)
    value, bid, last = seen["value"], seen["bid"], np.roll(seen["price"], 1, axis=1)
    by_rule = 0.3, 1.0, np.minimum(value, last + 0.01), np.where(value <= 0.8, value / 2, value)
    rounds = np.broadcast_to(np.arange(1, 13), bid.shape)
    expected = np.select([rounds < 3, rounds < 4, rounds < 8, rounds >= 8], by_rule)
    np.testing.assert_allclose(bid, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"starts": [2, 3]}, "starts must rise from 1"),
        ({"cap": [0.5]}, "cap has shape"),
        ({"echo": None}, "damaged"),
        ({"format": 2}, "upgrade omr-env"),
        ({"kind": "other"}, "not a saved plan$"),
        ({"kind": "omr-env learning buyer"}, 'it needs kind = "learning"'),
    ],
)
def test_a_damaged_plan_is_refused(damage, message, tmp_path):
    document = json.loads(Plan([1, 3], [Rule(), Rule(cap=0.5)]).to_bytes()) | damage
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(omr_env.InputError, match=message):
        small("omr", buyers=[{"kind": "plan", "path": tmp_path / "plan.json"}])


@pytest.mark.parametrize("seller", [Listens(), Locked()])
def test_a_late_lie_is_found_and_named_also_where_the_seller_cannot_be_copied(seller):
    result = audit(late(seller, audit__methods=["plan", "search"], audit__search_episodes=100))
    found = result.summary["sellers"]["it"]
    assert found["verdict"]["kind"] == "manipulable"
    assert found["verdict"]["from_round"] == 40
    # Bidding 0 loses 0.2 in round 40, and then saves 0.6 in each later one.
    gain = found["methods"]["plan"]["later"]["gain"]
    assert gain["low"] <= -0.2 + 0.6 * (1 - 0.5**20) <= gain["high"]
    assert found["strategic"]["revenue"]["mean"] == pytest.approx(39 * 0.6)
    assert "manipulable from round 40" in prose(result)
    assert "bidding its value through round 39, then 0" in prose(result)
    assert "optimised only the first part of the game" in prose(result)


def test_a_seller_whose_copies_share_state_is_replayed():
    found = audit(late(Closed(), rounds=12)).summary["sellers"]["it"]
    assert found["strategic"]["revenue"]["mean"] == 0


def test_the_exact_method_names_a_late_round_too():
    market = {"kind": "uniform", "low": 0.8, "high": 0.8}
    result = audit(late(Listens(), market=market, audit__bids=[0, 0.6]), methods=["exact"])
    verdict = result.summary["sellers"]["it"]["verdict"]
    assert (verdict["kind"], verdict["from_round"]) == ("manipulable", 40)
    assert verdict["at_least"] == pytest.approx(-0.2 + 0.6 * (1 - 0.5**20), abs=1e-6)


def test_a_method_that_saw_only_the_opening_gives_no_revenue():
    result = audit(small("omr", rounds=400), methods=["search"])
    assert result.summary["sellers"]["omr"]["strategic"] is None
    assert "revenue against a strategic buyer is not known" in prose(result)
    assert "revenue goes from" not in prose(result)


def test_a_plan_keeps_to_the_allowed_bids_and_comes_near_the_exact_gain():
    scenario = small("omr", seeds=2000, audit__bids=FIVE_BIDS, **QUICK)
    result = audit(scenario, methods=["plan", "exact"])
    plan, exact = result.summary["sellers"]["omr"]["methods"].values()
    assert plan["gain"]["low"] <= exact["gain"]["mean"] <= plan["gain"]["mean"] / 0.95
    assert set(result.details["sellers"]["omr"]["plan"]["bids"]["bid"]) <= set(FIVE_BIDS)


def test_a_value_on_the_price_gives_a_range_and_its_reason():
    scenario = small("fixed", sellers__fixed__price=0.75, **QUICK)
    for method, reason in (
        ("plan", "When a price equals the buyer's value"),
        ("exact", "a price equals"),
    ):
        result = audit(scenario, methods=[method])
        found = result.summary["sellers"]["fixed"]
        assert found["strategic"]["revenue_range"] == {"lower": 0, "upper": 12 * 0.75}
        assert found["verdict"]["kind"] != "manipulable"
        assert reason in prose(result)


def test_planning_never_meets_a_scored_episode_and_says_when_it_is_coarse(monkeypatch):
    firsts, plain = [], rollouts.RolloutPool.__init__
    monkeypatch.setattr(
        rollouts.RolloutPool, "__init__", lambda *given: firsts.append(given[3]) or plain(*given)
    )
    scenario = small("omr", rounds=3000, seeds=4, market=UNIFORM, **QUICK)
    assert "The plan is coarse" in prose(audit(scenario, workers=1))
    assert min(firsts) >= SELECTION_EPISODES


def test_the_figures_are_the_same_for_any_number_of_workers():
    scenario = small("omr", "sum", **QUICK | {"audit__methods": ["plan", "search"]})
    assert audit(scenario, workers=1).summary == audit(scenario, workers=2).summary


def test_an_audit_records_its_defaults_and_an_older_one_keeps_its_own(tmp_path):
    scenario = small("omr", audit__methods=None, audit__plan_rounds=50_000)
    audit(scenario).save(tmp_path / "out")
    assert load(tmp_path / "out").settings.audit.methods == ["plan", "forecast", "search", "learn"]
    # As version 0.1 saved it.
    summary, toml = tmp_path / "out" / "summary.json", tmp_path / "out" / "scenario.toml"
    summary.write_text(summary.read_text().replace(f'"defaults": {LATEST.number},', ""))
    before, _, after = toml.read_text().partition("methods = [")
    toml.write_text((before + after.partition("]")[2]).replace(f"defaults = {LATEST.number}", ""))
    for source in tmp_path / "out", load_result(tmp_path / "out").scenario:
        assert list(audit(source).summary["sellers"]["omr"]["methods"]) == ["search", "learn"]


class Undercuts(Listens):
    def learn(self, view, outcome):
        if view.round == 40 and outcome.bid < 0.7:
            self.price = 0.3


@pytest.mark.parametrize(("epsilon", "kind"), [(0, "manipulable"), (1e-6, "no gain found")])
def test_random_prices_leave_no_lie_free_even_if_none_comes_up(epsilon, kind, tmp_path):
    """A bid of 0.65 in round 40 loses only at a random price, and pays 31 rounds later."""
    Plan([1, 40, 41], [Rule(), Rule(cap=0.65), Rule()]).save(tmp_path / "lie.json")
    liar = [{"kind": "plan", "path": str(tmp_path / "lie.json"), "discount": 0.5}]
    scenario = late(Delayed(Undercuts(), epsilon=epsilon, delay=30), rounds=90, buyers=liar)
    for method in "plan", "scripted":
        found = audit(scenario, methods=[method]).summary["sellers"]["it"]
        assert found["verdict"]["kind"] == kind
        assert (found["methods"][method]["lies"] > 0) == (method == "scripted" or not epsilon)


def test_a_tie_against_random_prices_is_only_ever_a_hair_from_the_value():
    """On so few games, far lower bids would look free too."""
    seller = {"kind": "delayed", "delay": 20, "seller": SELLERS["omr"]}
    keys = QUICK | {"audit__plan_rounds": 10_000, "buyers__0__discount": 0.3}
    bids = audit(small(sellers={"it": seller}, **keys)).details["sellers"]["it"]["plan"]["bids"]
    assert 0.75 - 1e-5 < min(bids["bid"]) < 0.75


class Reviews(Listens):
    """After rounds 2 and 40 it posts the highest bid since it last looked, and at least 0.3."""

    def reset(self):
        self.price, self.highest = 0.6, 0.3

    def learn(self, view, outcome):
        self.highest = max(self.highest, outcome.bid)
        if view.round in (2, 40):
            self.price, self.highest = min(0.6, self.highest), 0.3


def test_a_lie_that_outlasts_its_gain_gives_a_range():
    """The cap that pays at once also holds the second price down, too late to count."""
    scenario = late(Reviews(), rounds=100, buyers__0__discount=0.7)
    found = audit(scenario).summary["sellers"]["it"]["strategic"]["revenue_range"]
    assert found["lower"] == pytest.approx(98 * 0.3, abs=0.01)
    assert found["upper"] == pytest.approx(38 * 0.3 + 60 * 0.6, abs=0.01)


def test_a_loss_to_lies_that_showed_no_gain_is_given_as_a_range():
    result = audit("bakery", methods=["search"], overrides={"sellers.sum.rho": 3e-4}, workers=1)
    found = result.summary["sellers"]["sum"]
    assert found["verdict"]["kind"] == "no gain found"
    assert found["strategic"]["revenue_range"]["upper"] == found["truthful"]["revenue"]["mean"]
    assert "about the same utility as truthful bids" in prose(result)


@pytest.mark.parametrize(("discount", "share"), [(0.9995, 1), (0.998, 0.5), (0.9, 0.1)])
def test_advice_on_a_table_gives_patient_buyers_the_whole_budget(discount, share):
    problem = problem_of(small("omr", rounds=10_000, buyers=[{"discount": discount}]), "omr")
    attack = ATTACKS["plan"]
    assert attack.table_budget(problem) == pytest.approx(share * attack.default_budget(problem))


@pytest.mark.parametrize(
    ("cap", "edition", "replans"), [(0.6, 3, False), (0.6, 2, True), (0.0, 3, True)]
)
def test_a_second_plan_is_made_only_if_ties_change_revenue(cap, edition, replans, monkeypatch):
    def tie_throughout(planner, progress):
        planner.incumbent.timeline[:] = planner.incumbent.number(Rule(cap=cap))
        planner.is_tie[:] = True

    monkeypatch.setattr(Planner, "run", tie_throughout)
    scenario = small(sellers={"it": {"kind": "fixed", "price": 0.5}}, audit__defaults=edition)
    found = ATTACKS["plan"].run(problem_of(scenario, "it"), 10_000, lambda share: None)
    assert (found.without_ties is not None) == replans
