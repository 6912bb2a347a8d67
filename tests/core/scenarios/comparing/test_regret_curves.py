"""`omr regret`: its figures, its fitted exponent and its report."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from omr_env import InputError, Seller
from omr_scenarios import load, load_result, run
from omr_scenarios.cli import app
from omr_scenarios.comparing.regret import fit_exponent, regret

HORIZONS = [100, 1_000, 10_000]
GRID = {"kind": "omr", "experts": {"kind": "grid", "step": 0.25, "nonnegative": True}}


def scenario(market=None, **sellers):
    market = market or {"kind": "uniform", "low": 0.75, "high": 0.75}
    return {"rounds": 3_000, "seeds": 8, "market": market, "sellers": sellers or {"grid": GRID}}


def bounds(lower, upper):
    return [np.array([[low, high]], float) for low, high in zip(lower, upper, strict=True)]


def test_the_exponent_of_an_exact_power():
    powers = 3 * np.array(HORIZONS) ** 0.6
    found = fit_exponent(HORIZONS, bounds(powers, powers))
    assert [found[key] for key in ("lower", "fit", "upper")] == pytest.approx([0.6] * 3)


def test_the_exponents_range_is_the_extremes_within_the_bounds():
    horizons, lower, upper = [10, 40, 300, 1_000], [1, 3, 4, 20], [2, 4, 9, 30]
    corners = np.array(np.meshgrid(*zip(lower, upper, strict=True))).reshape(4, -1)
    slopes = np.polyfit(np.log(horizons), np.log(corners), 1)[0]
    found = fit_exponent(horizons, bounds(lower, upper))
    assert (found["lower"], found["upper"]) == pytest.approx((slopes.min(), slopes.max()))


def test_the_exponents_interval_covers_the_truth_when_horizons_are_correlated():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        noise = 1 + 0.3 * rng.normal(size=(12, 1)) + 0.1 * rng.normal(size=(12, 3))
        samples = (noise * np.sqrt(HORIZONS)).T
        found = fit_exponent(HORIZONS, [np.stack([each, each], axis=1) for each in samples])
        covered += found["lower"] <= 0.5 <= found["upper"]
    assert 0.92 <= covered / 400 <= 0.98


def test_horizons_where_regret_may_not_be_positive_are_left_out():
    assert fit_exponent(HORIZONS, bounds([-1, 2, 20], [5, 2, 20]))["horizons"] == HORIZONS[1:]
    assert fit_exponent(HORIZONS, bounds([-1, 0, 20], [5, 2, 20])) is None


def test_hedge_has_exponent_one_half_and_a_wrong_price_one():
    summary = regret(scenario(grid=GRID, flat={"kind": "fixed", "price": 0.5})).summary
    assert summary["horizons"] == [30, 100, 300, 1_000, 3_000]
    flat, grid = summary["sellers"]["flat"], summary["sellers"]["grid"]
    assert flat["exponent"]["fit"] == pytest.approx(1)
    assert [point["regret"]["upper"] for point in flat["points"]] == [7.5, 25, 75, 250, 750]
    assert 0.4 < grid["exponent"]["lower"] < 0.5 < grid["exponent"]["upper"] < 0.6


@pytest.mark.parametrize("reacts", [False, True])
def test_each_point_is_what_a_run_of_that_length_gives(reacts):
    market = {"kind": "reactive", "base": {"kind": "uniform"}} if reacts else {"kind": "uniform"}
    data = scenario(market, grid=GRID, flat={"kind": "fixed", "price": 0.2})
    curves = regret(data, rounds=[60, 20, 60]).summary
    for index, rounds in enumerate([20, 60]):
        for name, seller in run(load(data, {"rounds": rounds})).summary["sellers"].items():
            point = curves["sellers"][name]["points"][index]
            assert (point["revenue"], point["regret"]) == (seller["revenue"], seller["regret"])


def test_negative_regret_is_reported_and_not_fitted():
    # A seller that follows the values down and up beats every fixed price.
    market = {"kind": "sequence", "values": [0.5] * 20 + [1.0] * 20, "repeat": True}
    data = scenario(market, knows=Follower())
    result = regret(data, rounds=[40, 400])
    seller = result.summary["sellers"]["knows"]
    assert seller["exponent"] is None
    assert seller["points"][1]["regret"]["upper"] == -100
    assert "no growth rate can be fitted" in str(result)
    assert result.figures()["regret"].axes[0].get_yscale() == "log"


class Follower(Seller):
    def commit(self, view):
        return 0.5 if (view.round - 1) % 40 < 20 else 1.0


def test_the_command_saves_a_report_that_reproduces(tmp_path):
    arguments = ["regret", "experts", "--seller", "grid", "--seeds", "2", "--set", "rounds=300"]
    printed = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "out")])
    assert printed.exit_code == 0, printed.output
    assert "regret scales as T^" in printed.stdout
    saved = load_result(tmp_path / "out")
    axes = saved.figures()["regret"].axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert len(saved.files["regret.csv"].splitlines()) == 1 + 5 * 2
    again = CliRunner().invoke(app, ["regret", str(tmp_path / "out"), "--json"])
    assert json.loads(again.stdout)["sellers"] == saved.summary["sellers"]


def test_the_default_scenario_has_each_kind_of_experts():
    arguments = ["regret", "--rounds", "10", "--rounds", "20", "--seeds", "1", "--json"]
    summary = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert summary["horizons"] == [10, 20]
    for seller, word in zip(
        summary["sellers"].values(), ["grid", "particles", "ridge"], strict=True
    ):
        assert word in seller["description"]


@pytest.mark.parametrize(
    ("rounds", "cause"),
    [
        ([2], "2 to 100 different"),
        ([0, 2], "rounds.0 must be a whole number"),
        (2, "should be a valid list"),
        ([2, 9], "only 3"),
    ],
)
def test_bad_horizons_are_refused(rounds, cause):
    data = scenario({"kind": "sequence", "values": [0.1, 0.2, 0.3]}) | {"rounds": 3}
    with pytest.raises(InputError, match=cause):
        regret(data, rounds=rounds)
