"""The first command that a user runs fits a terminal, and keeps its caveats."""

import re

from omr_scenarios import load_result
from support.commands import omr


def test_the_bakery_audit_fits_24_lines(tmp_path, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    ran = omr("audit", "bakery", "--workers", 1, "--out", tmp_path / "out")
    lines = ran.stdout.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 100, ran.stdout

    short, whole = " ".join(ran.stdout.split()), str(load_result(tmp_path / "out"))
    for kept in (
        "omr: manipulable",
        "sum: no gain found",
        "SUM has hardly learnt",
        "proven at least",
        "The seller is fragile",
        "an attack that is better for the buyer may exist",
        "--details",
    ):
        assert kept in short
    assert "The result of each attack" in whole and "The result of each attack" not in short
    assert not re.search(r"\de-\d", whole)
