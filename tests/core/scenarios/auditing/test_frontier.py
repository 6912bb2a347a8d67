"""`omr frontier`."""

import csv
import json

import pytest
from typer.testing import CliRunner

from omr_env import InputError
from omr_scenarios import load, load_result
from omr_scenarios.auditing.audit import audit
from omr_scenarios.auditing.frontier import frontier
from omr_scenarios.cli import app
from support.audits import FIVE_BIDS, prose, small


def test_each_point_is_the_audit_at_that_rho():
    result = frontier(small("omr", "sum"))
    assert list(result.summary["sellers"]) == ["sum"]
    traced = result.summary["sellers"]["sum"]
    rhos = [point["rho"] for point in traced["points"]]
    assert rhos == [pytest.approx(0.1 * 0.25**5 / 2.7), 0.01, 0.03, 0.1, 0.3, 1]
    assert traced["paper_rho"] == rhos[0]
    for point in traced["points"][::2]:
        alone = audit(small("sum", sellers__sum__rho=point["rho"])).summary["sellers"]["sum"]
        assert (point["truthful"], point["methods"]) == (alone["truthful"], alone["methods"])
    assert traced["points"][0]["best"]["method"] == "truthful"
    assert traced["points"][-1]["best"]["gain"] == traced["points"][-1]["methods"]["search"]["gain"]
    assert "no gain was found by the search attack at rho = 0.0000362" in prose(result)


def test_the_best_rho_is_judged_against_the_best_response():
    result = frontier(small("sum", seeds=1000), rhos=[1, 0, 1e-9])
    traced = result.summary["sellers"]["sum"]
    never, _, always = traced["points"]
    # Prices are uniform on the five, or with probability 1/4 on [0, 1].
    assert never["best"]["revenue"]["mean"] == pytest.approx(
        12 * (0.75 * 1.5 / 5 + 0.25 * 0.75**2 / 2), rel=0.03
    )
    assert always["truthful"]["revenue"]["mean"] > never["truthful"]["revenue"]["mean"]
    assert (traced["best_rho"], traced["as_good_rhos"]) == (0, [1e-9])
    assert len(result.figures()["frontier"].axes) == 2


def test_a_lie_too_small_to_show_does_not_make_its_rho_the_best():
    """At rho 0.0003 a lie gains too little to be chosen, and would leave less than rho 0 does."""
    scenario = load("bakery", {"audit.methods": ["plan", "search"], "audit.plan_rounds": 10**6})
    traced = frontier(scenario, rhos=[0, 3e-4], workers=1).summary["sellers"]["sum"]
    never, seldom = traced["points"]
    assert seldom["methods"]["search"]["revenue"]["mean"] < never["best"]["revenue"]["mean"]
    assert (traced["best_rho"], traced["as_good_rhos"]) == (3e-4, [0])


def test_the_exact_frontier_has_the_reference_gain():
    result = frontier(small("sum", audit__bids=FIVE_BIDS), rhos=[0.3], methods=["exact"])
    (point,) = result.summary["sellers"]["sum"]["points"]
    assert point["best"]["gain"]["mean"] == pytest.approx(2.080793 - 1.810485, abs=2e-6)
    assert "upper bound" in prose(result)


def test_a_frontier_without_any_gain_has_a_control():
    result = frontier(small("sum"), rhos=[1e-6])
    assert "the buyer's gain in utility was +" in prose(result)


def test_a_frontier_needs_sum():
    with pytest.raises(InputError, match='no seller here has kind = "sum"'):
        frontier(small("omr"))


def test_the_command_saves_what_reproduces_it(tmp_path):
    arguments = ["frontier", "bakery", "--method", "search", "--set", "rounds=20", "--seeds", "30"]
    arguments += ["--set", "audit.search_episodes=200", "--rho", "1", "--rho", "0.1", "--json"]
    ran = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "out")])
    assert ran.exit_code == 0, ran.output
    assert frontier(tmp_path / "out").summary["sellers"] == json.loads(ran.stdout)["sellers"]
    table = load_result(tmp_path / "out").files["frontier.csv"].decode().splitlines()
    assert [row["rho"] for row in csv.DictReader(table)] == ["0.1", "1.0"]
    refused = CliRunner().invoke(app, ["frontier", "bakery", "--rho", "2"])
    assert refused.exit_code == 2
    assert "must be a number in [0, 1]" in refused.stderr
