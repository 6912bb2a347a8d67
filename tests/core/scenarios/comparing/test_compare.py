"""`omr compare`, `--harden`, cartels, and a table's buyers."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from omr_env import InputError
from omr_scenarios import audit, compare, frontier, load, regret, sweep, train
from omr_scenarios.auditing.request import requested
from omr_scenarios.cli import app
from omr_scenarios.comparing.compare import to_compare
from omr_scenarios.comparing.ranking import ranked
from omr_scenarios.editions import LATEST
from omr_scenarios.reports import present
from omr_scenarios.reports.document import Verdict
from omr_scenarios.spec.sources import to_toml
from omr_scenarios.summaries.base import Interval
from support.audits import SELLERS, prose, small
from support.commands import refusal

UNIFORM = {"kind": "uniform", "low": 0.7, "high": 0.9}
QUICK = {"audit__methods": ["plan"], "audit__plan_rounds": 300_000, "audit__controls": False}


def test_overlapping_intervals_share_their_places():
    spans = {"a": (1, 2), "b": (5, 6), "c": (1.5, 3), "d": (2.5, 4)}
    sellers = {
        name: Interval(mean=(low + high) / 2, low=low, high=high)
        for name, (low, high) in spans.items()
    }
    places = {"b": [1, 1], "d": [2, 3], "c": [2, 4], "a": [3, 4]}
    assert ranked(sellers) == {"ranking": list(places), "places": places}


def test_a_comparison_has_the_audits_figures_and_repeats(tmp_path):
    scenario = small("omr", "fixed", "sum", market=UNIFORM, **QUICK)
    result = compare(scenario)
    assert result.summary["ranking"] == ["fixed", "sum", "omr"]
    for name, seller in audit(scenario).summary["sellers"].items():
        assert result.summary["sellers"][name] == seller
    assert "fixed earns most when buyer 0 uses its most profitable attack" in prose(result)
    assert "can gain by lying, sum earns most" in prose(result)
    result.save(tmp_path / "out")
    ran = CliRunner().invoke(app, ["compare", str(tmp_path / "out"), "--json"])
    assert json.loads(ran.stdout)["sellers"] == result.summary["sellers"]
    with pytest.raises(InputError, match="optimises the whole game"):
        compare(small("omr", rounds=400), methods=["search"])


def test_hardening_is_an_audit_of_the_delayed_twin():
    keys = {"market": UNIFORM, "rounds": 100, "seeds": 20, "buyers__0__discount": 0.6, **QUICK}
    result = audit(small("omr", **keys), harden=True)
    twin = {"kind": "delayed", "seller": SELLERS["omr"]}
    alone = audit(small(sellers={"it": twin}, **keys)).summary["sellers"]["it"]
    plain, hard = result.summary["sellers"].values()
    assert (hard["strategic"], hard["verdict"]) == (alone["strategic"], alone["verdict"])
    for figure, side, sign in ("cost", "truthful", -1), ("saving", "strategic", 1):
        change = hard[side]["revenue"]["mean"] - plain[side]["revenue"]["mean"]
        assert result.summary["hardening"]["omr"][figure]["mean"] == pytest.approx(sign * change)
    assert "By the delay's proven bound" in prose(result)
    assert "With truthful buyers, this" in prose(result)


def test_the_frontier_turns_the_delay():
    sellers = {"late": {"kind": "delayed", "seller": SELLERS["omr"]}, "sum": SELLERS["sum"]}
    result = frontier(small(sellers=sellers, market=UNIFORM, **QUICK), delays=[12, 0])
    (traced,) = result.summary["sellers"].values()
    kinds = {point["delay"]: point["verdict"]["kind"] for point in traced["points"]}
    assert kinds == {0: "manipulable", 12: "no gain found"}
    assert "the seller earns most at delay = 12" in prose(result)
    revenue, gain = result.figures()["frontier"].axes
    assert -2 < gain.get_xlim()[0] < 0
    assert list(gain.get_xticks()) == [0, 12]
    assert revenue.get_ylim()[1] > 1.05 * max(revenue.lines[0].get_ydata())


def test_the_frontier_shows_the_gain_that_its_verdict_rests_on():
    result = frontier(small("sum", market=UNIFORM), rhos=[1])
    (point,) = result.summary["sellers"]["sum"]["points"]
    point["best"] = point["best"] | {"method": "plan", "gain": {"mean": 0, "low": -1, "high": 1}}
    assert " 1 search " in prose(result)
    assert "not always the strategy in the gain column" in prose(result)
    (drawn,) = result.figures()["frontier"].axes[1].lines[0].get_ydata()
    assert drawn == point["methods"]["search"]["gain"]["mean"] > 0


def test_a_twin_that_cannot_learn_is_no_good_news_and_a_control_is_told_once():
    result = audit(small("omr", "sum"), harden=True)
    verdicts = {each.subject: each for each in present(result) if isinstance(each, Verdict)}
    assert result.summary["hardening"]["omr"]["saving"]["low"] > 0
    assert verdicts["hardening omr"].tone == "neutral"
    assert prose(result).count("Control for") == 1
    assert "Control for omr-delayed, sum and sum-delayed:" in prose(result)


@pytest.mark.parametrize("method", ["plan", "search", "learn", "exact"])
def test_a_cartel_of_all_gains_what_one_buyer_with_all_their_rounds_does(method):
    buyers = [{"discount": 0.5}, {"discount": 0.9}, {"discount": 0.7}]
    keys = QUICK | {"audit__methods": [method]}
    together = audit(small("omr", buyers=buyers, **keys), cartel="all")
    gains = [
        each.summary["sellers"]["omr"]["methods"][method]["gain"]["mean"]
        for each in (together, audit(small("omr", **keys)))
    ]
    assert gains[0] == pytest.approx(gains[1], rel=0.02)
    assert "the cartel of all 3 buyers" in prose(together)


@pytest.mark.parametrize("cartel", ["0,7", "top:0", "some", []])
def test_a_cartel_that_names_no_buyers_is_refused(cartel):
    with pytest.raises(InputError, match="cartel"):
        audit(small("omr"), cartel=cartel)


def test_strategic_regret_is_the_optimum_less_the_audits_revenue():
    scenario = small("omr", market=UNIFORM, seeds=20, **QUICK)
    result = regret(scenario, rounds=[10, 30], strategic=True)
    for point in result.summary["sellers"]["omr"]["strategic"]["points"]:
        alone = audit(scenario.with_overrides({"rounds": point["rounds"]})).summary["sellers"]
        revenue = alone["omr"]["methods"]["plan"]["revenue"]["mean"]
        assert point["mean_regret"]["lower"] == pytest.approx(point["optimum"]["lower"] - revenue)
    assert result.scenario["audit"]["defaults"] == LATEST.number
    assert "omr, strategic: in a game of T = 30 rounds, the seller's total" in prose(result)
    (plain, lied_to), _ = result.figures()["regret"].axes[0].get_legend_handles_labels()
    assert plain.get_color() == lied_to.get_color()
    assert (plain.get_fillstyle(), lied_to.get_fillstyle()) == ("full", "none")
    long = regret(small("fixed", seeds=2, **QUICK), rounds=[10, 200_001], strategic=True)
    assert "leave out T = 200,001, where the game is too long" in prose(long)
    assert "fixed, strategic: regret is the same" in prose(long)


def test_a_sweep_of_audits_has_the_strategic_revenue():
    scenario = small("omr", **QUICK)
    result = sweep(scenario, {"seed": [0]}, audit=True, workers=1)
    expected = audit(scenario).summary["sellers"]["omr"]["strategic"]["revenue"]["mean"]
    assert result.summary["rows"][0]["strategic_revenue"] == expected
    assert "When the buyer lies, the seller earns" in prose(result)


@pytest.fixture
def log(tmp_path):
    """Many buyers who come once, a rich one who comes twice, and one who comes all the time."""
    rng = np.random.default_rng(0)
    rows = [(f"once{row}", round(rng.uniform(60, 90), 2)) for row in range(120)]
    rows[5::2] = [("regular", 85.0)] * len(rows[5::2])
    rows[2] = rows[118] = ("rich", 100.0)
    lines = ["who,bid", *(f"{name},{bid}" for name, bid in rows)]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    return tmp_path / "log.csv"


def test_a_buyer_is_named_by_id_and_told_when_it_has_too_few_rounds(log):
    keys = {"sellers": {"fixed": SELLERS["fixed"]}, "audit.controls": False}
    result = audit(log, value="bid", buyer="who", buyer_id="rich", overrides=keys)
    assert (result.summary["buyer"], result.summary["buyer_rounds"]) == (2, 2)
    assert result.summary["discount"] ** 12 == pytest.approx(0.5)
    assert "Buyer 'rich' bids in only 2 rounds. That is too few rounds for a lie to pay" in prose(
        result
    )
    for arguments, message in (
        ([log, "--value", "bid", "--buyer", "who", "--buyer-id", "ritch"], "Did you mean 'rich'?"),
        ([log], "value"),
        (["bakery", "--value", "bid"], "this is a scenario"),
        (["bakery", "--buyer", "ann"], "--buyer-id"),
        (["bakery", "--buyer-id", "ann"], "needs a table"),
        (["bakery", "--half-life", "0"], "half_life must be"),
    ):
        ran = CliRunner().invoke(app, ["audit", *map(str, arguments)])
        assert (ran.exit_code, message in ran.stderr) == (2, True), ran.stderr


def of_log(log, **request):
    return requested(log, buyer="who", table_options={"value": "bid"}, **request)


def test_whom_an_argument_names_replaces_whom_a_saved_audit_names(log):
    repeaters, once = of_log(log), of_log(log, buyer_id="once1")
    assert (repeaters.cartel, once.audited_buyer()) == ([2, 5], 1)
    for scenario, request, buyer, cartel in (
        (repeaters, {"buyer_id": "regular"}, 5, None),
        (repeaters, {"buyer": 2}, 2, None),
        (repeaters, {"cartel": "3,4"}, 3, [3, 4]),
        (once, {"cartel": "3,4"}, 3, [3, 4]),
        (once, {"cartel": "3,4", "overrides": {"audit.buyer_id": "once0"}}, 0, [3, 4]),
    ):
        again = requested(scenario, **request)
        assert (again.audited_buyer(), again.cartel) == (buyer, cartel)
        assert again.settings.audit.repeat_buyers == 0
    fixed = load(once, {"sellers": {"fixed": SELLERS["fixed"]}, "seeds": 2})
    assert train(fixed, buyer=5, method="learn", steps=1).summary["buyer"] == 5


def test_a_tables_options_all_count(log):
    assert of_log(log, overrides={"rounds": 50}).game.discounts[0] ** 5 == pytest.approx(0.5)
    together = of_log(log, overrides={"audit.repeat_buyers": 0})
    assert (together.cartel, together.settings.audit.repeat_buyers) == ([2, 5], 0)
    seeded = requested(log, table_options={"value": "bid", "seeds": 7, "seed": 3})
    assert (seeded.seeds, seeded.seed) == (7, 3)
    with pytest.raises(InputError, match="--half-life"):
        compare(log, value="bid", overrides={"buyers.0.discount": 0.5})
    with pytest.raises(InputError, match="Did you mean 'methods'"):
        compare(log, value="bid", method="plan")
    assert "Only replay, audit and compare take one" in refusal("frontier", log)


def test_a_buyers_id_may_be_a_number_from_a_frame(tmp_path):
    (tmp_path / "log.csv").write_text("who,bid\n70,1\n80,2\n")
    assert of_log(tmp_path / "log.csv", buyer_id=np.int64(80)).audited_buyer() == 1
    with pytest.raises(InputError, match=r"audit\.buyer_id must be text or a whole number"):
        of_log(tmp_path / "log.csv", buyer_id=0.5)


@pytest.mark.parametrize("members", [range(2), {0, 1}, np.arange(2)])
def test_a_cartel_in_any_collection_is_saved(members, tmp_path):
    three = small("omr", buyers__0__count=3)
    for scenario in requested(three, cartel=members), load(three, {"cartel": members}):
        (tmp_path / "saved.toml").write_text(to_toml(scenario.resolved(), tmp_path))
        assert load(tmp_path / "saved.toml").cartel == [0, 1]


def test_the_longer_half_life_is_the_patient_one():
    assert small("omr", compare__half_lives=[1, 5]).settings.compare.half_lives == [5, 1]


def test_saved_advice_takes_another_half_life_as_its_table_does(log):
    keys = {"sellers": {"late": {"kind": "delayed", "seller": SELLERS["fixed"]}}, "seeds": 2}
    keys |= {"rounds": 10, "audit.plan_rounds": 10_000}
    saved = compare(log, value="bid", half_life=1, overrides=keys).scenario
    again = to_compare(saved, half_life=30, overrides=None)
    assert again.sellers["late"].max_discount == pytest.approx(0.5 ** (1 / 30))
