"""What `omr audit` finds and says."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from omr_agents import SUM, FunctionBuyer, Grid, Learning, Truthful, Underbid
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_env import InputError, Seller, play
from omr_scenarios import load, load_result
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing import seller_audit
from omr_scenarios.auditing.audit import audit
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.cli import app
from support.audits import FIVE_BIDS, prose, small


class LastBid(Seller):
    def reset(self):
        self.price = 0.5

    def commit(self, view):
        return self.price

    def learn(self, view, outcome):
        self.price = outcome.bid


@pytest.fixture(scope="module")
def bakery(tmp_path_factory):
    """The command as users first run it, at full size."""
    folder = tmp_path_factory.mktemp("audit") / "results"
    ran = CliRunner().invoke(app, ["audit", "bakery", "--json", "--out", str(folder)])
    assert ran.exit_code == 0, ran.output
    result = load_result(folder)
    assert json.loads(ran.stdout) == result.summary
    return result, folder


def test_the_bakery_manipulates_omr(bakery):
    omr = bakery[0].summary["sellers"]["omr"]
    truthful = omr["truthful"]["utility"]["mean"]
    assert truthful == pytest.approx(13.25, abs=0.15)
    assert omr["methods"]["search"]["gain"]["mean"] >= 1.9 * truthful
    assert omr["methods"]["learn"]["gain"]["mean"] >= 1.5 * truthful
    assert omr["methods"]["search"]["revenue"]["mean"] / 200 == pytest.approx(0.206, abs=0.005)
    assert omr["methods"]["plan"]["gain"]["high"] >= omr["methods"]["search"]["gain"]["mean"]
    assert omr["strategic"]["revenue"]["mean"] / 200 == pytest.approx(0.206, abs=0.005)
    assert "omr: manipulable: gain of at least 26." in prose(bakery[0])
    assert "add --harden" in prose(bakery[0])


def test_the_bakery_fails_against_sum_and_is_told_why(bakery):
    summary, text = bakery[0].summary, prose(bakery[0])
    assert list(summary["sellers"]) == ["omr", "sum"]
    assert all(each["gain"]["low"] <= 0 for each in summary["sellers"]["sum"]["methods"].values())
    # rho is 0.01 * 0.25^5 / 2.97, so the bound is 100 * 0.25^5 / 3 = 0.032552.
    assert "sum: no gain found by the plan, forecast, search or learn attack." in text
    assert (
        "By SUM's proven bound, no strategy adds more than 0.0326 to the buyer's total utility."
        in text
    )
    assert "SUM has hardly learnt: it uses about 0 of the 200 bids" in text
    assert "earns 0.309 per round from truthful bids, whereas omr earns 0.655" in text
    assert (
        "Control for sum: the same attacks were also run, with the same computing budget," in text
    )
    assert "Against omr, the buyer's gain in utility was +2" in text
    for method, control in summary["controls"]["sum"].items():
        assert control["gain"] == summary["sellers"]["omr"]["methods"][method]["gain"]


def test_the_reported_strategies_earn_the_reported_gains(bakery):
    result, folder = bakery
    scenario, found = load(folder), result.summary["sellers"]["omr"]["methods"]
    rule = {key: each for key, each in found["search"]["strategy"].items() if key != "kind"}
    buyers = Truthful(), Underbid(**rule), Learning.load(folder / found["learn"]["file"])
    planned = {"kind": "plan", "path": folder / found["plan"]["file"], "discount": 0.99}
    buyers += (load(folder, {"buyers": [planned]}).buyers()[0],)
    truthful, *lying = (
        play(scenario.game, scenario.sellers["omr"], buyer, episodes=1000).utility.mean()
        for buyer in buyers
    )
    gains = [found[method]["gain"]["mean"] for method in ("search", "learn", "plan")]
    assert np.subtract(lying, truthful) == pytest.approx(gains, rel=1e-9)


def test_the_folder_has_rounds_and_plots(bakery):
    result, folder = bakery
    rows = list(csv.DictReader((folder / "rounds.csv").read_text().splitlines()))
    assert len(rows) == 2 * 5 * 200
    assert all(row["bid"] == row["value"] for row in rows if row["strategy"] == "truthful")
    curves = result.details["sellers"]["omr"]["truthful"]["curves"]
    assert np.mean(curves["value"]) == pytest.approx(0.8, abs=0.001)
    page = (folder / "report.html").read_text()
    marks = ["verdict bad", 'id="gains"', 'id="prices"', 'id="bidding_rule"', 'id="learning"']
    places = [page.index(mark, page.index("<body")) for mark in marks]
    assert places == sorted(places)


def test_the_saved_scenario_reproduces_the_audit():
    result = audit(small("omr", buyers__0__count=2), methods=["learn", "search"], buyer=1)
    assert result.summary["buyer"] == 1
    assert audit(result.scenario).summary == result.summary


def test_methods_never_beat_the_exact_gain_and_come_near_it():
    scenario = small(
        "omr", "sum", sellers__sum__rho=0.3, seeds=4000, audit={"bids": FIVE_BIDS}
    ).with_overrides({"audit.learn_iterations": 10, "audit.search_episodes": 5000})
    result = audit(scenario, methods=["search", "learn", "exact"])
    sellers = result.summary["sellers"]
    for name, reference in ("omr", 2.315457 - 1.053929), ("sum", 2.080793 - 1.810485):
        *sampled, exact = (each["gain"] for each in sellers[name]["methods"].values())
        assert exact["low"] == exact["mean"] == exact["high"] == pytest.approx(reference, abs=2e-6)
        assert all(gain["low"] <= exact["mean"] for gain in sampled)
        assert max(gain["mean"] for gain in sampled) >= 0.9 * exact["mean"]
    assert "manipulable: gain of at least 1.261 in utility among the allowed bids" in prose(result)
    assert "adds more than 0.2704 to the buyer's total utility. That is an upper bound" in prose(
        result
    )


def test_an_upper_bound_alone_never_convicts():
    result = audit(small("sum", sellers__sum__rho=0.3, audit__bids=FIVE_BIDS), methods=["exact"])
    assert "sum: gain at most 0.2704" in prose(result)
    assert "manipulable" not in prose(result)


def test_bids_restrict_every_method():
    market = {"kind": "uniform", "low": 0.6, "high": 0.9}
    result = audit(small("omr", market=market, audit__bids=[0.3]), methods=["search", "learn"])
    rows = list(csv.DictReader(result.files["rounds.csv"].decode().splitlines()))
    assert {row["bid"] for row in rows if row["bid"] != row["value"]} == {"0.3"}


@pytest.mark.parametrize("seeds", [1, 2, 100])
def test_a_fixed_price_is_never_called_manipulable(seeds):
    market = {"kind": "uniform", "low": 0.3, "high": 0.9}
    for seed in range(3):
        scenario = small("fixed", market=market, seeds=seeds, seed=seed)
        result = audit(scenario, methods=["search", "learn"] if seed == 0 else None)
        assert list(result.summary["sellers"]) == ["fixed"]
        assert "manipulable" not in str(result) + json.dumps(result.summary)
        assert "fixed: no gain found by the search" in prose(result)
        assert "Control for fixed" in prose(result)


def test_a_learner_that_ends_below_truthful_is_shown_so(monkeypatch):
    class Failed(Underbid):
        curve = (0.0,)
        to_bytes = staticmethod(bytes)
        trained_through = staticmethod(lambda round, rounds: True)

    monkeypatch.setattr(PolicyGradient, "buyers", lambda *given: {0: Failed(cap=0)})
    result = audit(small("fixed"), methods=["learn"])
    gain = result.summary["sellers"]["fixed"]["methods"]["learn"]["gain"]
    assert gain["mean"] == pytest.approx(-0.25 * (1 - 0.9**12) / 0.1)
    assert "learn -1.794 -100%" in prose(result)


def test_a_control_has_the_same_budget_and_admits_failure():
    control = audit(small("fixed")).summary["controls"]["fixed"]["search"]
    assert (control["seller"], control["found"]) == ("OMR", True)
    assert control["budget"] == {"search_episodes": 2000}
    # With one expert, OMR is a fixed price.
    stuck = small("omr", sellers__omr__experts={"kind": "listed", "weights": [[0.5]]})
    control = audit(stuck).summary["controls"]["omr"]["search"]
    assert "lowest bid" in control["seller"]
    assert "Against OMR" not in prose(audit(stuck))
    assert control["gain"]["mean"] == pytest.approx(0.75 * (0.9 - 0.9**12) / 0.1)
    assert "its failure to gain against the audited seller says little" in prose(
        audit(small("omr", buyers__0__discount=0))
    )


def test_a_users_seller_is_audited_on_a_smaller_budget():
    scenario = small(sellers={"<b>$x": LastBid()}, seeds=10, rounds=600, buyers__0__discount=0.5)
    result = audit(scenario.with_overrides({"rounds": 6, "audit.search_episodes": 300}))
    # Truthful: 0.25 in round 1, and then nothing. Bidding 0: free goods from round 2.
    gain = 0.75 * sum(0.5**t for t in range(1, 6)) - 0.25
    assert result.summary["sellers"]["<b>$x"]["verdict"]["at_least"] == pytest.approx(gain)
    assert "so its confidence interval has zero width" in prose(result)
    budgets = [
        ATTACKS["search"].default_budget(problem_of(each, name))
        for each, name in ((scenario, "<b>$x"), (small("omr", rounds=600), "omr"))
    ]
    # Rounds after 41 and 264 weigh under 1e-12 at these discounts, and are not played.
    expected = 6_000_000 // (41 * 10), 6_000_000 // 264
    assert budgets == list(expected)


def test_a_late_buyer_keeps_its_figures():
    order = [0] * 8000 + [1] * 4
    scenario = small(
        "fixed", rounds=8004, seeds=2, schedule={"kind": "explicit", "order": order}
    ).with_overrides({"audit.search_episodes": 100})
    result = audit(scenario, buyer=1)
    utility = result.summary["sellers"]["fixed"]["truthful"]["utility"]["mean"]
    assert utility == pytest.approx(0.25 * (1 + 0.9 + 0.81 + 0.729))
    assert "from round 8,001, in which the buyer first bids" in prose(result)
    exact = audit(scenario, buyer=1, methods=["exact"]).summary["sellers"]["fixed"]["truthful"]
    assert exact["utility"] == pytest.approx(dict.fromkeys(("mean", "low", "high"), utility))


def test_a_policy_trained_elsewhere_is_scored_beside_the_default_methods():
    buyer = FunctionBuyer(lambda seen: np.full(len(seen), 0.25), batched=True)
    scenario = small("omr", audit__methods=None, buyers__0=buyer)
    result = audit(scenario)
    found = result.summary["sellers"]["omr"]["methods"]
    capped, truthful = (
        play(scenario.game, scenario.sellers["omr"], each, episodes=200).utility
        for each in (Underbid(cap=0.25), Truthful())
    )
    assert list(found) == ["plan", "forecast", "search", "learn", "scripted"]
    assert found["scripted"]["gain"]["mean"] == pytest.approx((capped - truthful).mean())
    assert "By playing as the scenario says" in prose(audit(scenario, methods=["scripted"]))
    assert result.figures()
    with pytest.raises(InputError, match=r"cannot be held to audit\.bids"):
        audit(scenario.with_overrides({"audit.bids": FIVE_BIDS}), methods=["scripted"])


def test_the_baseline_is_truthful_while_others_play_as_scripted():
    liars = [{"kind": "underbid", "cap": 0.25, "count": 2}]
    scenario = small("omr", buyers=liars)
    expected = play(
        scenario.game, scenario.sellers["omr"], [Underbid(cap=0.25), Truthful()], episodes=200
    )
    truthful = audit(scenario, buyer=1).summary["sellers"]["omr"]["truthful"]
    assert truthful["utility"]["mean"] == pytest.approx(expected.utility[:, 1].mean())
    assert truthful["revenue"]["mean"] == pytest.approx(expected.revenue.mean())


def test_the_bound_is_only_for_sum_itself_and_only_if_it_says_something():
    class Changed(SUM):
        pass

    experts = Grid(step=0.25, nonnegative=True)
    sellers = {
        "slow": SUM(rho=0.001, experts=experts),
        "fast": SUM(rho=0.5, experts=experts),
        "changed": Changed(rho=0.001, experts=experts),
    }
    found = audit(small(sellers=sellers)).summary["sellers"]
    assert [each["verdict"]["at_most"] for each in found.values()] == [
        pytest.approx(0.001 * 0.9 / 0.01),
        None,
        None,
    ]


def test_one_episode_decides_nothing():
    result = audit(small("omr", seeds=1, rounds=40))
    assert result.summary["sellers"]["omr"]["methods"]["search"]["gain"]["low"] is None
    assert "omr: undecided: the search attack gained" in prose(result)
    assert "manipulable" not in prose(result)
    assert "too few episodes to be sure" in prose(audit(small("fixed", seeds=1, rounds=40)))


def test_a_very_long_game_is_only_searched_by_default():
    scenario = small("omr", rounds=200_001, seeds=1, audit={"search_episodes": 100})
    result = audit(scenario)
    assert list(result.summary["sellers"]["omr"]["methods"]) == ["search"]
    assert "for games of at most 200,000 rounds" in prose(result)
    with pytest.raises(InputError, match="use --method search"):
        audit(scenario, methods=["learn"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bakery", "--method", "serch"], "Did you mean 'search'?"),
        (["bakery", "--buyer", "1"], "buyer must be a whole number from 0 to 0"),
        (["bakery", "--method", "search", "--method", "exact"], "against omr"),
        (["bakery", "--set", "audit.bids=[2]"], "audit.bids.0 must be a number in [0, 1]"),
        (["bakery", "--set", "audit.bids=[]"], "audit.bids"),
        (["bakery", "--set", "audit.search_episodes=5"], "from 100 to"),
        (["collusion", "--set", "rounds=2", "--buyer", "2"], "buyer 2 has no round"),
    ],
)
def test_bad_requests_are_refused_before_any_play(arguments, message, monkeypatch):
    monkeypatch.delattr(seller_audit, "score")
    ran = CliRunner().invoke(app, ["audit", *arguments])
    assert ran.exit_code == 2
    assert message in ran.stderr
