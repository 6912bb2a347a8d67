"""Results as frames, and as a notebook displays them."""

import pickle
import re
import sys

import pandas as pd
import pytest

import omr_env
import omr_scenarios
from omr_agents import FixedPrice, Truthful
from omr_env.engine.simulation import Totals
from omr_env.errors import InputError
from omr_scenarios.spec.display import scenario_html
from support.stored import FIXTURES

RESULTS = FIXTURES / "results-format-1"
# The columns that tell rows apart, a column, and where the summary has that of the last row.
SHAPES = {
    "run": (["seller"], "revenue_low", "revenue/low"),
    "replay": (["seller"], "regret_upper", "regret/upper"),
    "audit": (["seller", "method"], "gain", "methods/exact/gain/mean"),
    "frontier": (["seller", "rho"], "best_revenue", "points/-1/best/revenue/mean"),
    "regret": (["seller", "rounds"], "regret_lower", "points/-1/regret/lower"),
    "deviations": (["seller", "asked"], "later_high", "deviations/-1/later/high"),
    "equilibria": (["seller", "profile"], "gain", "undecided/-1/gain/mean"),
    "train": (["seller"], "trained_utility", "trained/utility/mean"),
}


@pytest.mark.parametrize("command", SHAPES)
def test_a_frame_has_a_row_for_each_finding_with_the_summarys_figures(command):
    keys, column, path = SHAPES[command]
    result = omr_scenarios.load_result(RESULTS / command)
    frame, figure = result.to_frame(), [*result.summary["sellers"].values()][-1]
    for step in path.split("/"):
        figure = figure[int(step) if isinstance(figure, list) else step]
    assert frame[column].iloc[-1] == figure
    assert not frame.duplicated(keys).any()
    assert list(frame["seller"].unique()) == list(result.summary["sellers"])
    assert not frame.map(lambda cell: isinstance(cell, dict | list)).any(axis=None)


def test_a_sweeps_frame_is_its_table():
    frame = omr_scenarios.load_result(RESULTS / "sweep").to_frame()
    table = pd.read_csv(RESULTS / "sweep" / "sweep.csv")
    pd.testing.assert_frame_equal(frame.drop(columns="error"), table.drop(columns="error"))


def test_a_comparison_comes_in_its_ranking_with_any_new_keys():
    result = omr_scenarios.load_result(RESULTS / "audit")
    audited = result.summary["sellers"]["omr"]
    sellers = {
        name: audited | {"strategic": {"method": "search", "revenue": {"mean": mean, "low": 0}}}
        for name, mean in (("poor", 1.0), ("rich", 2.0))
    }
    result.summary.update(command="compare", ranking=["rich", "poor"], sellers=sellers)
    columns = ["seller", "rank", "strategic_method", "strategic_revenue"]
    expected = [["rich", 1, "search", 2.0], ["poor", 2, "search", 1.0]]
    assert result.to_frame()[columns].values.tolist() == expected


def test_totals_have_a_row_for_each_episode_and_buyer():
    market = omr_env.markets.Sequence(values=[0.75, 1.0, 0.25])
    game = omr_env.Game(market=market, buyers=2, discount=0.5)
    totals = omr_env.play(game, FixedPrice(price=0.5), Truthful(), episodes=[7, 3])
    assert totals.to_frame().to_dict("list") == {
        "episode": [7, 7, 3, 3],
        "buyer": [0, 1] * 2,
        "utility": [0.25, 0.25] * 2,
        "surplus": [0.25, 0.5] * 2,
        "revenue": [1.0] * 4,
        "sales": [2] * 4,
        "updates": [0] * 4,
    }


def test_totals_pickled_by_version_0_1_make_a_frame():
    totals = pickle.loads((FIXTURES / "pickles-0.1" / "objects.pickle").read_bytes())["totals"]
    assert isinstance(totals, Totals)
    by_episode = totals.to_frame().groupby("episode")["revenue"].first()
    assert by_episode.to_dict() == dict(enumerate(totals.revenue))


def test_without_pandas_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        omr_scenarios.load_result(RESULTS / "run").to_frame()


def test_a_result_displays_as_one_element_that_styles_nothing_else():
    html = omr_scenarios.load_result(RESULTS / "deviations")._repr_html_()
    assert "omr deviations: small" in html
    assert "<img" in html
    assert not re.search(r"<(html|head|body|meta|title|script)\b| id=", html)
    (styles,) = re.findall(r"<style>(.*?)</style>", html, re.DOTALL)
    rules = re.findall(r"([^{}]+)\{", re.sub(r"/\*.*?\*/|@media[^{]*\{", "", styles))
    assert len(rules) > 10
    assert all(each.strip().startswith(".omr") for rule in rules for each in rule.split(","))


def test_figures_show_themselves():
    figures = omr_scenarios.load_result(RESULTS / "deviations").figures()
    assert figures._repr_html_().count("<img") == len(figures) > 0
    assert next(iter(figures.values()))._repr_png_().startswith(b"\x89PNG")


def test_a_scenario_displays_its_parts_as_text():
    changes = {"sellers.<b>": {"kind": "fixed", "price": 0.5}, "description": "<i>"}
    html = scenario_html(omr_scenarios.load("bakery", changes).resolved())
    for text in "uniform(low=0.7, high=0.9)", "sellers.&lt;b&gt;", "fixed(price=0.5)", "&lt;i&gt;":
        assert text in html
