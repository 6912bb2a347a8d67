"""The command that writes the leaderboard, on a short game."""

import json
import subprocess
import sys

from omr_scenarios import compare, load
from omr_scenarios.editions import LATEST
from support.manual import ROOT, text


def test_the_page_has_the_figures_of_a_comparison_and_resumes(tmp_path):
    page, kept = tmp_path / "page.md", tmp_path / "rows"
    command = [sys.executable, ROOT / "benchmarks/leaderboard.py", "--market", "bakery"]
    command += ["--rounds", "30", "--seeds", "8", "--workers", "1", "--page", page, "--out", kept]
    command += ["--seller", "certified", "--seller", "monotone"]
    command += [f"--share={name}=0.01" for name in LATEST.compare_methods]
    subprocess.run(command, check=True)
    first = text(page)
    assert "No attack beats any of the 2 floors" in first

    patient = first.partition("### Patient")[2].partition("###")[0]
    rows = [line.split(" | ") for line in patient.splitlines() if line.startswith("| ")][2:]
    shown = {row[1].split()[0]: row for row in rows}
    inner = {"kind": "omr", "experts": {"kind": "grid", "step": 0.05, "nonnegative": True}}
    tables = {"certified (grid)": {"kind": "certified", "seller": inner}, "monotone": "monotone"}
    assert shown.keys() == {"certified", "monotone"}
    for label, table in tables.items():
        asked = json.loads(text(kept / f"bakery patient {label}.json"))["asked"]["scenario"]
        keys = {"rounds": 30, "seeds": 8, "sellers": {"it": table}, "audit": asked["audit"]}
        seller = compare(load("patient", keys), workers=1).summary["sellers"]["it"]
        assert list(seller["methods"]) == list(LATEST.compare_methods)
        revenue, floor = shown[label.split()[0]][2:4]
        assert abs(float(revenue.split()[0]) - seller["strategic"]["revenue"]["mean"] / 30) < 1e-3
        assert (floor == "none") == (seller["floor"] is None)
        if seller["floor"]:  # the lower end of its interval, rounded down
            assert 0 <= seller["floor"]["revenue"]["low"] / 30 - float(floor) < 0.01

    written = {path: path.stat().st_mtime_ns for path in kept.iterdir()}
    subprocess.run(command, check=True)
    assert len(written) == 4
    assert ({path: path.stat().st_mtime_ns for path in written}, text(page)) == (written, first)
