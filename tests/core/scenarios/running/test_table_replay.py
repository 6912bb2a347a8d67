"""Tables and frames as scenarios: their figures, their report, and repeating them."""

import json
import os
import re
import shutil
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import omr_scenarios
from omr_env import InputError, read_table
from omr_scenarios.reports.wording import buyers_note, setup_notes
from omr_scenarios.running.replay import is_table, replay_scenario
from omr_scenarios.spec import table_market
from support.commands import omr_json
from support.stored import FIXTURES

COLUMNS = {
    "who": ["ann", "bob", None, "ann"],
    "day": [date(2024, 3, 1), date(2024, 3, 2), None, date(2024, 3, 9)],
    "size": [1.234, None, 2.5, 4.0],
    "bid": [149.95, 80.0, 20.0, 60.0],
    "unused": [[1], [2], [3], [4]],
}
TEXT = """who,day,size,bid
ann,2024-03-01,1.234,149.95
bob,2024-03-02,,80
,,2.5,20
ann,2024-03-09,4,60
"""
ROLES = {"value": "bid", "buyer": "who", "features": ["day", "size"]}
QUICK = {"seeds": 2, "overrides": {"optimum.nodes": 0}}
FRAMES = {
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[7, 7, 1, 0]),
    "pandas, typed": lambda: pd.DataFrame(COLUMNS).astype(
        {"who": "category", "day": "datetime64[ns]", "size": "Float64", "bid": "float32"}
    ),
    "pandas, a name repeated": lambda: pd.DataFrame(COLUMNS)[[*COLUMNS, "unused"]],
    "Polars": lambda: pl.DataFrame(COLUMNS).cast({"bid": pl.Float32}),
    "Polars, lazy": lambda: pl.LazyFrame(COLUMNS),
}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "bids.csv").write_text(TEXT)
    return tmp_path / "bids.csv"


def plainly(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_reads_as_its_file_does(path, kind):
    table, clean = read_table(FRAMES[kind](), **ROLES), read_table(path, **ROLES)
    for name in ("contexts", "values", "value_scale", "buyers", "coordinates"):
        np.testing.assert_array_equal(getattr(table, name), getattr(clean, name), err_msg=name)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pd.DataFrame(COLUMNS), {"value": "bids"}, "Did you mean 'bid'"),
        (pl.DataFrame(COLUMNS), {"features": ["unused"]}, "'unused' holds List"),
        (pd.DataFrame(COLUMNS).iloc[:0], {}, "no rows"),
        (pd.DataFrame(COLUMNS), {"sheet": "a"}, "sheet does not apply"),
        (pd.DataFrame(COLUMNS), {"featurs": ["a"]}, "Did you mean 'features'"),
        (pd.DataFrame(COLUMNS), {"value": None}, "needs the option value"),
        (COLUMNS, {}, "a file's name or a data frame"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        replay_scenario(source, **{"value": "bid"} | options)


def test_a_categorical_of_numbers_stays_a_category(tmp_path):
    frame = pd.DataFrame({"zone": pd.Categorical([10, 30, 20]), "bid": [1, 2, 3]})
    frame.to_parquet(tmp_path / "t.parquet")
    for source in frame, tmp_path / "t.parquet":
        table = read_table(source, value="bid", features=["zone"])
        assert table.coordinates[1:] == ("zone=10", "zone=30", "zone=20")


def test_durations_may_be_negative():
    frame = pd.DataFrame({"hours": [-30, -1, 5], "bid": [1, 2, 3]})
    frame["early"] = pd.to_timedelta(frame["hours"], "h")
    tables = [read_table(frame, value="bid", features=[name]) for name in ("early", "hours")]
    np.testing.assert_allclose(*(each.contexts for each in tables), atol=1e-6)


def test_a_frames_result_keeps_what_repeats_it(path, tmp_path):
    frame, out = pd.DataFrame(COLUMNS), tmp_path / "out"
    result = omr_scenarios.replay(frame, **ROLES, **QUICK)
    frame["bid"] = 1
    assert (
        result.summary["sellers"] == omr_scenarios.replay(path, **ROLES, **QUICK).summary["sellers"]
    )
    result.save(out)
    assert "unused" not in (out / "table.json").read_text()
    assert omr_json("run", out, "--out", out, "--overwrite") == result.summary | {"command": "run"}
    assert (out / "table.json").read_bytes() == result.files["table.json"]


@pytest.mark.parametrize("sample", ["dates-and-quotes-0.1", "frame-format-1"])
def test_a_stored_replay_keeps_its_figures(sample):
    stored = json.loads((FIXTURES / sample / "summary.json").read_bytes())
    again = omr_scenarios.run(FIXTURES / sample).summary
    assert (again["buyers"], again["dim"]) == (stored["buyers"], stored["dim"])
    for name, seller in stored["sellers"].items():
        assert again["sellers"][name]["revenue"] == pytest.approx(seller["revenue"], abs=1e-6)


def test_the_same_file_is_read_the_new_way_by_a_new_replay():
    path = FIXTURES / "dates-and-quotes-0.1" / "bids.csv"
    scenario = replay_scenario(path, value="bid", buyer="who", features=["day"])
    assert (scenario.game.buyers, scenario.table.coordinates[1]) == (3, "day")
    assert scenario.resolved()["market"]["reading"] == 3


def test_a_file_is_parsed_again_only_if_it_has_changed(path, monkeypatch):
    reads = []

    def counting(*arguments, **options):
        reads.append(options)
        return read_table(*arguments, **options)

    monkeypatch.setattr(table_market, "read_table", counting)
    scenario = replay_scenario(path, value="bid", scale=200)
    scenario.table.values[:] = 0
    assert scenario.with_overrides({"seed": 1}).table.values[1] == np.float32(0.4)
    assert len(reads) == 1
    times = path.stat()
    path.write_text(TEXT.replace("80", "90"))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert scenario.with_overrides({"seed": 1}).table.values[1] == np.float32(0.45)
    assert scenario.with_overrides({"market.scale": 180}).table.values[1] == 0.5


def test_tables_are_told_from_scenarios(path, tmp_path):
    (tmp_path / "game").write_text('# a, b\n\n[market]\nkind = "uniform"\n')
    (tmp_path / "keys").write_text("values = [1, 2]\n")
    tables = [path, shutil.copy(path, tmp_path / "export"), "gone.csv.gz", pl.DataFrame(COLUMNS)]
    others = ["bakery", "bakry", "a.toml", tmp_path, tmp_path / "game", tmp_path / "keys", {}]
    assert all(map(is_table, tables))
    assert not any(map(is_table, others))


def test_the_report_against_figures_by_hand(tmp_path):
    rows = [f"u{n},{10 + n % 7}\n" for n in range(900)] + ["regular,30\n"] * 3
    (tmp_path / "t.csv").write_text("who,bid\n" + "".join(rows))
    sellers = {"free": {"kind": "fixed", "price": 0}, "half": {"kind": "fixed", "price": 0.5}}
    result = omr_scenarios.replay(
        tmp_path / "t.csv", value="bid", buyer="who", seeds=2, overrides={"sellers": sellers}
    )
    assert result.summary["best_flat"] == pytest.approx({"price": 1 / 3, "revenue": 903 / 3})
    printed = plainly(result)
    assert (
        "best single price: charging everyone 10.000 earns 9,030 in total, or 10.0 per round"
        in printed
    )
    assert (
        "0% of what the best single price in hindsight earns. In 100% of rounds its price was 0"
        in printed
    )
    assert printed.count("its price was 0") == 1
    assert "regular 3 90.00 45.00" in printed

    late = {"schedule": {"kind": "blocks", "size": 200}, "buyers": [{}] * 5}
    printed = plainly(omr_scenarios.run(omr_scenarios.load(result.scenario, late)))
    assert "buyer_4 about 0" in printed
    assert not re.search(r"\de-\d", printed)


def test_history_is_learnt_from_and_earns_nothing():
    frame = pd.DataFrame({"who": list("aabcbcbcbc"), "bid": [80] * 9 + [100]})
    options = {"value": "bid", "buyer": "who", **QUICK}
    result = omr_scenarios.replay(frame, history=0.2, **options)
    assert [result.summary[key] for key in ("history", "rounds", "buyers")] == [2, 8, 2]
    assert result.summary["best_flat"]["revenue"] == pytest.approx(8 * 0.8)
    assert result.summary["sellers"]["omr"]["revenue"]["mean"] > 0.95 * 8 * 0.8
    assert "assumes that those past bids were honest" in plainly(result)
    assert omr_scenarios.run(result.scenario).summary["history"] == 2

    result = omr_scenarios.replay(frame, min_price=90, **options)
    assert result.summary["best_flat"] == {"price": 1, "revenue": 1}
    assert result.summary["sellers"]["omr"]["sales"]["mean"] == 1
    assert "at least 90, but a seller with a proof also posts random prices" in plainly(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": 1}, "history must be a number in"),
        ({"history": 0.1}, "at least one to learn from"),
        ({"min_price": 200}, "no value is above 149.95"),
        ({"min_price": -1}, "min_price must be a number"),
    ],
)
def test_impossible_terms_are_refused(path, options, message):
    with pytest.raises(InputError, match=message):
        replay_scenario(path, value="bid", **options)


def test_warnings_come_first_and_sums_are_exact():
    frame = pd.DataFrame({"bid": [7_000] * 4_000 + [9_001], "currency": ["USD"] * 4_000 + ["EUR"]})
    sellers = {"sellers": {"fixed": {"kind": "fixed", "price": 0}}}
    printed = plainly(omr_scenarios.replay(frame, value="bid", seeds=1, overrides=sellers))
    assert printed.index("Warning: The column 'currency'") < printed.index("fixed: earns")
    assert printed.count("several currencies") == 1
    assert "earns 28,007,000 in total" in printed and "That rule earns 28,007,000 " in printed


def test_an_earlier_reading_keeps_its_rows_and_warns_of_a_misreading(tmp_path):
    (tmp_path / "t.csv").write_text("item,bid\ncup,1\ncup,2\ncup Total,3\njug,4\n")
    market = {"kind": "table", "path": str(tmp_path / "t.csv"), "value": "bid", "reading": 2}
    table = omr_scenarios.load({"market": market}).table
    assert len(table.values) == 4
    assert "(3 rounds). To use that one, set reading = 3" in table.notes[0]


def test_a_file_that_only_the_latest_reading_accepts_gets_that_advice(tmp_path):
    market = {"kind": "table", "path": str(tmp_path / "t.csv"), "value": "bid"}
    (tmp_path / "t.csv").write_text("n;bid\n1;₩15.000\n2;₩7.500\n", encoding="utf-8")
    assert omr_scenarios.load({"market": market | {"reading": 3}}).table.value_scale == 15_000
    with pytest.raises(InputError, match="can read the file: set reading = 3"):
        omr_scenarios.load({"market": market})


def test_a_share_of_the_optimum_is_given_only_where_it_is_known():
    result = omr_scenarios.load_result(FIXTURES / "results-format-1" / "replay")
    assert "of what the best fixed linear pricing rule in hindsight earns" in plainly(result)
    result.summary["optimum"]["upper"] *= 2
    assert "of what the best fixed linear pricing rule in hindsight earns" not in plainly(result)
    assert "too far apart" in plainly(result)


@pytest.mark.parametrize(("delay", "said"), [(1, False), (3, True)])
def test_a_delay_that_outlasts_the_game_is_said(delay, said):
    result = omr_scenarios.load_result(FIXTURES / "results-format-1" / "replay")
    result.summary["sellers"]["omr"]["delay"] = delay
    assert ("rounds in a game of 4, so it learns nothing" in plainly(result)) == said


def test_each_sellers_own_distance_is_put_in_currency():
    def seller(delta, **facts):
        proven = {"incentive": "i", "regret": "r", "delta": delta}
        return {"description": "d", "guarantees": proven, **facts}

    sellers = {
        "a": seller(0.65884),
        "b": seller(0.01, outside_assumptions="values vary"),
        "vacuous": seller(3.0),
        "none": seller(None),
    }
    (notes,) = setup_notes({"sellers": sellers, "value_scale": 200.0, "table": None})
    assert "a, a bid within 0.659 of the value is therefore within 131.8 of" in notes.lines[-1]
    assert "b, a bid within 0.01 of the value is therefore within 2.000 of" in notes.lines[-1]
    assert notes.lines[1].endswith("outside the seller's assumptions: values vary.")


@pytest.mark.parametrize(
    ("buyers", "start"),
    [
        ([{"kind": "truthful"}], "Buyers bid as the scenario specifies."),
        ([{"kind": "learning"}], "Buyers were trained by this command"),
        ([{"kind": "ppo", "path": "p"}, {"kind": "underbid"}], "Some buyers were trained earlier"),
    ],
)
def test_trained_buyers_are_not_called_scripted(buyers, start):
    assert buyers_note({"buyers": buyers}).startswith(start)


@pytest.mark.parametrize(
    ("cartel", "are_any_scripted"), [("all", False), ([2, 0, 1], False), ([0, 1], True)]
)
def test_a_trained_cartels_members_are_not_called_scripted(cartel, are_any_scripted):
    buyers = [{"kind": "learning", "path": "p"}, {"kind": "truthful", "count": 2}]
    assert (
        "scenario specifies" in buyers_note({"buyers": buyers, "cartel": cartel})
    ) == are_any_scripted


def test_the_flags_reach_the_reader(tmp_path):
    (tmp_path / "t").write_text("01/02/2024\t70\n02/02/2024\tUnsold\n03/02/2024\t9\n")
    flags = "--no-header", "--value", 2, "--features", 1, "--missing", "Unsold", "--month-first"
    summary = omr_json("replay", tmp_path / "t", *flags, "--seeds", 1, "--workers", 1)
    assert (summary["rounds"], summary["value_scale"]) == (2, 70)
    assert "Feature '1' is a time, from 2024-01-02 to 2024-03-02." in summary["table"]
