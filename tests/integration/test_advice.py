"""`omr compare` and `omr audit` on a table of bids."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from omr_scenarios import audit, compare, load_result
from omr_scenarios.cli import app
from support.audits import prose

ROWS = 600


@pytest.fixture(scope="module")
def frame():
    """`planted` buys all the vases, so its bids set their price. `rich` has more at stake."""
    rng = np.random.default_rng(0)
    rows = [(f"once{row}", "lamp", rng.uniform(150, 200)) for row in range(ROWS)]
    rows[5::8] = [("planted", "vase", 60.0)] * len(rows[5::8])
    rows[6::16] = [("rich", "lamp", 200.0)] * len(rows[6::16])
    return pd.DataFrame(rows, columns=["who", "item", "bid"]).round(2)


def test_the_planted_buyer_is_named_first(frame):
    keys = {"seeds": 20, "audit.methods": ["plan"], "audit.controls": False}
    result = audit(frame, value="bid", buyer="who", features=["item"], overrides=keys)
    listed = result.summary["repeat_buyers"]
    assert [each["id"] for each in listed] == ["planted", "rich"]
    assert listed[0]["stake"] < listed[1]["stake"]
    assert sorted(result.summary["cartel_ids"]) == ["planted", "rich"]
    assert "buyer planted gains the most surplus" in prose(result)


def test_advice_is_for_two_kinds_of_buyer_and_repeats(frame, tmp_path):
    frame.to_csv(tmp_path / "log.csv", index=False)
    arguments = ["compare", tmp_path / "log.csv", "--value", "bid", "--buyer", "who", "--json"]
    arguments += ["--features", "item", "--seeds", "10", "--set", "audit.plan_rounds=500000"]
    arguments += ["--set", "audit.repeat_buyers=1", "--method", "plan"]
    arguments += ["--seller", "support.policies:LastBid", "--out", tmp_path / "out"]
    ran = CliRunner().invoke(app, [*map(str, arguments)])
    assert ran.exit_code == 0, ran.output
    summary, result = json.loads(ran.stdout), load_result(tmp_path / "out")
    assert set(summary["ranking"]) == {"flat", "omr", "delayed", "sum", "support.policies:LastBid"}
    assert (summary["half_life"], summary["impatient"]["half_life"]) == (ROWS / 10, ROWS / 200)
    delays = [case["sellers"]["delayed"]["delay"] for case in (summary, summary["impatient"])]
    assert delays[0] > ROWS > 5 * delays[1]
    bids = frame["bid"].to_numpy()
    best = max(price * (bids >= price).sum() for price in bids)
    assert summary["best_flat"]["revenue"] * summary["value_scale"] == pytest.approx(best)
    assert "Recommendation: deploy" in prose(result)
    assert "against patient buyers, the replay is too short for any seller to learn" in prose(
        result
    )
    again = compare(tmp_path / "out").summary
    assert (again["sellers"], again["impatient"]) == (summary["sellers"], summary["impatient"])
    rows = result.to_frame()
    assert rows["half_life"].tolist() == [ROWS / 10] * 5 + [ROWS / 200] * 5
    assert rows["seller"].tolist() == summary["ranking"] + summary["impatient"]["ranking"]


def test_a_frame_is_kept_with_its_advice(frame, tmp_path):
    keys = {"seeds": 4, "audit.plan_rounds": 100_000}
    result = compare(frame[:100], value="bid", half_life=5, overrides=keys)
    assert "impatient" not in result.summary
    result.save(tmp_path / "out")
    assert compare(tmp_path / "out").summary["sellers"] == result.summary["sellers"]


@pytest.fixture(scope="module")
def sizes():
    return pd.DataFrame({"size": [1, 2, 3] * 100, "bid": [60, 80, 100] * 100})


def advice_on(table, **options):
    keys = {"seeds": 8, "audit.plan_rounds": 500_000}
    return compare(table, value="bid", features=["size"], overrides=keys, **options)


def test_a_fixed_price_is_advised_over_a_leader_that_learns_nothing(sizes):
    result = advice_on(sizes, half_life=30)
    assert result.summary["ranking"][0] == "sum"
    assert "deploy one fixed price. With the bids as recorded, the best single price" in prose(
        result
    )
    assert "(60.0) would have earned 18,000" in prose(result)
    assert "cannot move a fixed price" in prose(result)


def test_the_advice_says_if_lies_leave_less_than_a_fixed_price(sizes):
    result = advice_on(sizes, half_life=1)
    summary = result.summary
    leader = summary["sellers"][summary["ranking"][0]]["strategic"]["revenue"]
    for flat, is_said in (leader["mean"] / 2, False), (leader["high"] * 2, True):
        summary["best_flat"]["revenue"] = flat
        assert f"deploy {summary['ranking'][0]} (" in prose(result)
        assert ("the best single price is safer" in prose(result)) == is_said
    bars = result.figures()["ranking"].axes[0].patches
    assert bars[0].get_width() == pytest.approx(leader["mean"] * summary["value_scale"])


def test_the_advice_says_that_nobody_returns_and_what_hardening_does(sizes):
    result = advice_on(sizes[:60].assign(who=range(60)), buyer="who", half_life=1, harden=True)
    for said in (
        "No buyer returns here",
        "hardening flat: its protected variant",
        "when it comes after 1 round.",
    ):
        assert said in prose(result)
