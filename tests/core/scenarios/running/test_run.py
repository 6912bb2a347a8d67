"""`omr run` and `omr replay`: their figures against hand-worked ones, and their output."""

import csv
import io

import numpy as np
import pytest
from scipy import stats

import omr_env
import omr_scenarios
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.phrases import amount, bound
from support.commands import omr, omr_json, refusal
from support.policies import record

BY_HAND = {
    "seeds": 1,
    "market": {"kind": "sequence", "values": [0.25, 1.0, 0.5, 0.75]},
    "sellers": {"flat": {"kind": "fixed", "price": 0.5}},
    "buyers": [{"discount": 0.5}, {"kind": "underbid", "cap": 0.25, "until": 2, "discount": 0.5}],
}


def best_flat_revenue(values):
    return max(float(price) * (values >= price).sum() for price in values)


def test_a_game_worked_by_hand():
    result = omr_scenarios.run(BY_HAND)
    flat = result.summary["sellers"]["flat"]
    assert flat["revenue"] == {"mean": 1.0, "low": None, "high": None}
    assert (result.summary["optimum"]["lower"], result.summary["optimum"]["upper"]) == (1.5, 1.5)
    assert flat["regret"] == {"lower": 0.5, "upper": 0.5}
    assert [utility["mean"] for utility in flat["utilities"]] == pytest.approx([0, 0.25 * 0.5**3])
    curves = result.details["curves"]["flat"]
    assert curves["bid"] == [0.25, 0.25, 0.5, 0.75]
    assert curves["regret"]["lower"] == [0.25, 1.0, 0.5, 0.5]
    rows = list(csv.reader(io.StringIO(result.files["rounds.csv"].decode())))
    assert rows[4] == ["flat", "4", "1", "0.75", "0.75", "0.5", "1", "0.5", "0.25"]


def test_intervals_are_students():
    samples = np.random.default_rng(0).normal(size=7)
    expected = stats.ttest_1samp(samples, 0).confidence_interval()
    assert (estimate(samples)["low"], estimate(samples)["high"]) == pytest.approx(expected)


def test_regret_is_paired_with_each_episodes_own_optimum():
    scenario = omr_scenarios.load("bakery", {"seeds": 12, "seed": 3})
    rounds = record(scenario.game, scenario.sellers["sum"], scenario.buyers(), seed=3, episodes=12)
    regrets = [best_flat_revenue(values) for values in rounds["value"]] - rounds["revenue"].sum(1)
    regret = omr_scenarios.run(scenario).summary["sellers"]["sum"]["regret"]
    expected = stats.ttest_1samp(regrets, 0).confidence_interval()
    assert (regret["lower"], regret["upper"]) == pytest.approx(expected)


def test_a_long_game_is_thinned_and_agrees_with_the_whole_record():
    changes = {"rounds": 100_001, "seeds": 2, "sellers.omr": None, "sellers.sum.rho": 0.01}
    scenario = omr_scenarios.load("bakery", changes)
    rounds = record(scenario.game, scenario.sellers["sum"], scenario.buyers(), episodes=2)
    result = omr_scenarios.run(scenario)
    curves = result.details["curves"]["sum"]
    assert len(curves["price"]) == 200
    assert curves["price"][65] == pytest.approx(rounds["price"][:, 32_500:33_000].mean(), abs=1e-5)
    half = curves["regret"]["round"].index(50_001)
    optima = [
        omr_env.hindsight_optimum(np.ones((50_001, 1)), values[:50_001]).lower
        for values in rounds["value"]
    ]
    regret = np.mean(optima - rounds["revenue"][:, :50_001].sum(axis=1))
    assert curves["regret"]["lower"][half] == pytest.approx(regret)
    rows = list(csv.DictReader(io.StringIO(result.files["rounds.csv"].decode())))
    assert [int(row["round"]) for row in rows] == list(range(1, 100_002, 11))
    assert [np.float32(row["price"]) for row in rows] == rounds["price"][0, ::11].tolist()


def test_in_a_reactive_market_each_seller_has_its_own_optimum():
    sellers = {name: {"kind": "fixed", "price": p} for name, p in [("low", 0.25), ("high", 0.75)]}
    market = {"kind": "reactive", "strength": 1, "base": {"kind": "uniform", "low": 1}}
    result = omr_scenarios.run({"rounds": 8, "market": market, "sellers": sellers})
    assert result.summary["optimum"] is None
    assert [each["optimum"]["lower"] for each in result.summary["sellers"].values()] == [2, 6]
    assert "that rule differs for each seller" in " ".join(str(result).split())


def test_flags_and_json():
    flags = "--seller", "sum", "--seeds", 5, "--seed", 2, "--set", "sellers.sum.rho=1"
    summary = omr_json("run", "bakery", *flags)
    assert (list(summary["sellers"]), summary["seeds"], summary["seed"]) == (["sum"], 5, 2)
    assert summary["sellers"]["sum"]["updates"]["mean"] == summary["rounds"] == 200


def test_the_table_reads_plainly():
    printed = " ".join(omr("run", "bakery", "--details").stdout.split())
    assert "omr: earns 131.0 in total, or 0.655 per round" in printed
    assert "so it has hardly learnt" in printed
    assert "vacuous" in printed


class Chatty(omr_env.Seller):
    def commit(self, view):
        print("thinking")
        return 0.5


def test_a_users_prints_stay_out_of_the_json(monkeypatch):
    monkeypatch.setattr("support.policies.Chatty", Chatty, raising=False)
    summary = omr_json("run", "bakery", "--seller", "support.policies:Chatty", "--seeds", 1)
    (seller,) = summary["sellers"].values()
    assert (seller["revenue"]["mean"], seller["updates"]) == (100, None)


def test_list():
    assert "bakery" in omr_json("list")["scenarios"]
    assert "adahedge" in omr("list").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "bakry"], "Did you mean 'bakery'"),
        (["run", "bakery", "--seller", "sun"], "Did you mean 'sum'"),
        (["run", "bakery", "--set", "rounds"], "--set takes KEY=VALUE"),
        (["run", "bakery", "--set", "market={kind=}"], "not a valid TOML list or table"),
        (["run", "bakery", "--set", "sellers={}"], "has no seller"),
        (["run", "bakery", "--seeds", "0"], "seeds must be a whole number from 1"),
        (["run", "bakery", "--seeds", "many"], "--seeds"),
        (["replay", "nowhere.csv", "--value", "bid"], "nowhere.csv"),
    ],
)
def test_bad_input_exits_with_status_2(arguments, message):
    assert message in refusal(*arguments)


def test_replay_reports_in_the_files_currency(tmp_path):
    rng = np.random.default_rng(0)
    items = rng.integers(2, size=1000)
    bids = (np.where(items, 900, 60) * rng.uniform(0.8, 1.2, size=1000)).round(2)
    rows = zip(rng.permutation(1000) % 300, items, bids, strict=True)
    path = tmp_path / "bids.csv"
    path.write_text("who,item,bid\n" + "".join(f"u{a},item {b},{c}\n" for a, b, c in rows))
    flags = "--value", "bid", "--buyer", "who", "--features", "item", "--scale", 2000, "--seeds", 3
    summary = omr_json("replay", path, *flags)
    best = best_flat_revenue(bids[items == 0]) + best_flat_revenue(bids[items == 1])
    assert (summary["rounds"], summary["buyers"], summary["value_scale"]) == (1000, 300, 2000)
    assert summary["optimum"]["lower"] * 2000 == pytest.approx(best, rel=1e-5)
    sellers = summary["sellers"]
    assert [seller.get("rho") for seller in sellers.values()] == [
        None,
        pytest.approx(3.6169e-5, rel=1e-4),
        0.5,
    ]
    assert 0.9 * best < sellers["omr"]["revenue"]["mean"] * 2000 < best
    printed = omr("replay", path, *flags).stdout
    assert f"earns {round(sellers['omr']['revenue']['mean'] * 2000, -3):,.0f} in total" in printed
    paper = omr_json("replay", path, *flags, "--experts", "sketch", "--seller", "omr")
    assert "Hedge over 1,024 particles" in paper["sellers"]["omr"]["description"]


@pytest.mark.parametrize(
    ("number", "rounded", "down", "up"),
    [
        (528696.35, "528,696", "528,696", "528,697"),
        (0.123449, "0.1234", "0.1234", "0.1235"),
        (-1.23456, "-1.235", "-1.235", "-1.234"),
        (3.27e-6, "0.0000033", "0.0000032", "0.0000033"),
        (0.7, "0.7000", "0.7000", "0.7000"),
        (-0.0, "0", "0", "0"),
    ],
)
def test_bounds_are_printed_outwards(number, rounded, down, up):
    assert amount(number) == rounded
    assert (bound(number, upper=False), bound(number, upper=True)) == (down, up)


def test_a_table_in_detail(tmp_path):
    path = tmp_path / "bids.csv"
    rows = [
        f"{who},{'ab'[n % 2]},{n % 3},{100 + n}\n" for n, who in enumerate(["ann", "bob"] * 200)
    ]
    path.write_text("who,item,size,bid\n" + "".join(rows))
    replay = "replay", path, "--value", "bid", "--buyer", "who", "--scale", 800, "--seeds", 2
    listed = omr_json(*replay, "--features", "item,size", "--out", tmp_path / "out")
    assert omr_json(*replay, "--features", "item", "--features", "size") == listed
    printed = " ".join(omr("run", tmp_path / "out", "--details").stdout.split())
    assert "sum, a bid within 0.0625 of the value is therefore within 50.00" in printed
    assert "sum learns from a bid in only a few of these episodes" in printed
    assert "sum-fast learns from a bid in only" not in printed
    quick = "--method", "search", "--set", "audit.search_episodes=100", "--seller", "omr"
    assert omr_json("audit", tmp_path / "out", "--buyer", 1, *quick)["buyer_id"] == "bob"

    assert "warning" not in omr("run", tmp_path / "out").stderr
    path.write_text(path.read_text().replace("101", "102"))
    assert "warning: bids.csv has changed since" in omr("run", tmp_path / "out").stderr
