"""An audit says when it may be wrong, which attacks it left out, and where it saved time."""

import pytest

from omr_agents import Truthful, Underbid
from omr_agents.sellers.analysis import Analysis
from omr_env import InputError, Seller
from omr_scenarios import audit, compare, train
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Strategy
from omr_scenarios.attacks.plan.planner import Exploitability, Planner
from omr_scenarios.attacks.reaction import reaction_time
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.editions import LATEST
from omr_scenarios.reports import present
from omr_scenarios.reports.terminal import to_text
from support.audits import prose, small


class Lagging(Seller):
    """Posts 0.5, and then the bid of `lag` rounds before."""

    def __init__(self, lag):
        self.lag, self.bids = lag, []

    def commit(self, view):
        return [self.bids[-self.lag] if len(self.bids) >= self.lag else 0.5]

    def learn(self, view, outcome):
        self.bids.append(float(outcome.bid))


def playing(monkeypatch, **policies):
    for name, policy in policies.items():
        monkeypatch.setattr(ATTACKS[name], "run", lambda *given, p=policy: Strategy(p))
        monkeypatch.setattr(ATTACKS[name], "describe", lambda record: "lying")
        monkeypatch.setattr(ATTACKS[name], "notes", lambda record: [])
        monkeypatch.setattr(ATTACKS[name], "finer_budget", lambda record: None)


def warnings_of(scenario, name="omr", **options):
    result = audit(scenario, overrides={"audit.controls": False}, workers=1, **options)
    warnings = result.summary["sellers"][name]["warnings"]
    assert all(f"Warning for {name}: {each}" in prose(result) for each in warnings)
    return " ".join(warnings)


def test_attacks_that_agree_give_no_warning(monkeypatch):
    playing(monkeypatch, plan=Underbid(cap=0.25, until=6), search=Underbid(cap=0.25, until=6))
    assert warnings_of(small("omr"), methods=["plan", "search"]) == ""


def test_a_plan_that_search_beats_is_reported(monkeypatch):
    playing(monkeypatch, plan=Truthful(), search=Underbid(cap=0.25, until=6))
    warnings = warnings_of(small("omr"), methods=["plan", "search"])
    assert (
        "disagree widely: plan found less than half of the gain for the buyer that the search"
        in warnings
    )
    assert "The simpler search attack gained more than plan" in warnings


def test_a_search_that_the_plan_beats_is_only_a_disagreement(monkeypatch):
    playing(monkeypatch, search=Truthful(), plan=Underbid(cap=0.25, until=6))
    warnings = warnings_of(small("omr"), methods=["plan", "search"])
    assert "disagree widely" in warnings and "simpler" not in warnings


@pytest.mark.parametrize(
    ("step", "rival", "warns"),
    [(0.1, Truthful(), True), (0.0001, Truthful(), False), (0.02, Underbid(cap=0.25), False)],
)
def test_a_rising_curve_is_reported_if_it_could_pass_the_best_attack(
    step, rival, warns, monkeypatch
):
    playing(monkeypatch, search=rival, learn=Truthful())
    curve = [step * each for each in range(5)]
    monkeypatch.setattr(ATTACKS["learn"], "run", lambda *given: Strategy(Truthful(), curve=curve))
    scenario = small(sellers={"mine": Lagging(1)}, seeds=4)
    warnings = warnings_of(scenario, "mine", methods=["search", "learn"])
    assert ("curve of the learn attack was still rising" in warnings) == warns


def test_a_learner_that_was_replaced_by_truthful_bids_is_named_in_the_details(monkeypatch):
    monkeypatch.setattr("omr_agents.buyers.validation._TOLERANCE", -1.0)  # so every buyer fails
    scenario = small("fixed", seeds=4, audit__learn_iterations=1, audit__controls=False)
    audited = audit(scenario, methods=["learn"], workers=1)
    assert audited.summary["sellers"]["fixed"]["methods"]["learn"]["truthful_rounds"] == 12
    said = "changed to bid its value in every round"
    assert said not in " ".join(to_text(present(audited), details=False).split())
    for result in audited, compare(scenario, methods=["search", "learn"], workers=1):
        assert said in prose(result)
    assert said in prose(train(scenario, method="learn", workers=1))


@pytest.mark.parametrize(("bound", "is_settled"), [(1e-6, True), (0.1, False)])
def test_the_strength_of_attacks_is_doubted_only_where_a_proof_leaves_room(
    bound, is_settled, monkeypatch
):
    monkeypatch.setattr(Analysis, "gain_bound", lambda self, discount: bound)
    monkeypatch.setattr(ATTACKS["plan"], "finer_budget", lambda record: 99)
    scenario = small(sellers={"mine": Lagging(25)}, rounds=30, seeds=4, buyers=[{"discount": 0.5}])
    keys = {"audit.plan_rounds": 10_000, "audit.controls": False}
    text = prose(audit(scenario, methods=["plan"], overrides=keys, workers=1))
    for doubt in "took 25 rounds to react", "the search for lies was coarse":
        assert (doubt in text) != is_settled
    # Truthful utility is 0.25 / (1 - 0.5).
    assert ("it allows a gain of about 20% of truthful utility" in text) != is_settled


@pytest.mark.parametrize(
    ("low", "search", "warns"),
    [(0.05, Truthful(), True), (0.03, Truthful(), False), (0.05, Underbid(cap=0.25), False)],
)
def test_a_clear_gain_in_the_plans_own_check_is_reported(low, search, warns, monkeypatch):
    gap = Exploitability(7, {"mean": 0.2, "low": low, "high": 0.4 - low}, utility=2.0)
    monkeypatch.setattr(Planner, "run", lambda self, progress: None)
    monkeypatch.setattr(Planner, "exploitability", lambda self: [gap])
    playing(monkeypatch, search=search)
    warnings = warnings_of(small("omr"), methods=["plan", "search"])
    assert ("raises the buyer's utility from round 7 on by 10%" in warnings) == warns


def test_a_gain_above_a_proof_is_reported(monkeypatch):
    monkeypatch.setattr(Analysis, "gain_bound", lambda self, discount: 0.01)
    scenario = small(sellers={"mine": Lagging(1)}, seeds=20)
    assert "proven bound of 0.0100" in warnings_of(scenario, "mine", methods=["search"])


@pytest.mark.parametrize("lag", [1, 10, 11, 25])
def test_a_seller_slower_than_the_plans_lookahead_is_reported(lag):
    scenario = small(sellers={"mine": Lagging(lag)}, rounds=30, seeds=4, buyers=[{"discount": 0.5}])
    assert reaction_time(problem_of(scenario, "mine"), 1, 10) == lag
    scenario = scenario.with_overrides({"audit.plan_rounds": 10_000})
    warnings = warnings_of(scenario, "mine", methods=["plan"])
    assert (f"took {lag} rounds to react" in warnings) == (lag > 10)  # 5 / (1 - 0.5)


def test_a_seller_that_ignores_bids_has_no_reaction_time():
    assert reaction_time(problem_of(small("fixed"), "fixed"), 1, 5) is None


@pytest.mark.parametrize("start", [1, 20, 100])
def test_the_gain_is_also_counted_from_the_first_lie(start, monkeypatch):
    """One bid of 0 loses nothing at a price equal to the value, and makes the next good free."""

    class OneLie(Underbid):
        def bid(self, view):
            return view.value * (view.round != start)

    playing(monkeypatch, plan=OneLie())
    scenario = small(sellers={"mine": Lagging(1)}, rounds=110, seeds=20, market__values=[0.5])
    lie = audit(scenario, methods=["plan"]).summary["sellers"]["mine"]["methods"]["plan"][
        "first_lie"
    ]
    assert (lie["round"], lie["truthful_utility"]) == (start, 0)
    assert lie["gain"]["mean"] == pytest.approx(0.9 * 0.5)


def test_a_comparison_runs_every_default_attack_and_spends_little_on_a_proven_seller(monkeypatch):
    budgets = {}
    for name in LATEST.compare_methods:
        playing(monkeypatch, **{name: Truthful()})
    scenario = small("omr", "sum", audit={"search_episodes": 200})
    result = compare(scenario, workers=1)
    for name, seller in result.summary["sellers"].items():
        assert list(seller["methods"]) == list(LATEST.audit_methods)
        assert seller["methods"]["search"]["budget"] == {"search_episodes": 200}
        budgets[name] = seller["methods"]["learn"]["budget"]["learn_iterations"]
        assert seller["small_budget"] == (name == "sum")
    assert budgets["sum"] < budgets["omr"] / 2
    assert "The attacks on the seller sum had small computing budgets" in prose(result)
    assert result.summary["left_out"] == {}


def test_default_attacks_that_do_not_run_are_named_with_the_reason(monkeypatch):
    chosen = compare(small("omr", seeds=10), workers=1)
    assert set(chosen.summary["left_out"]) == set(LATEST.audit_methods) - {"search"}
    assert "did not run, because other methods were asked for" in prose(chosen)

    def refuse(problem):
        raise InputError("it needs a context: add one")

    playing(monkeypatch, **dict.fromkeys(LATEST.audit_methods, Truthful()))
    monkeypatch.setattr(ATTACKS["learn"], "check", refuse)
    result = audit(small("fixed", seeds=4, audit={"controls": False}), workers=1)
    assert "learn" not in result.summary["sellers"]["fixed"]["methods"]
    assert result.summary["left_out"] == {"learn": "it needs a context"}
    with pytest.raises(InputError, match="method learn against fixed: it needs a context"):
        audit(small("fixed"), methods=["learn"])
