"""Where the stored samples are, and the check that every stored result must pass."""

import json
from pathlib import Path

import omr_scenarios

FIXTURES = Path(__file__).parents[1] / "core" / "fixtures"


def assert_opens_whole(folder, command):
    result = omr_scenarios.load_result(folder)
    assert result.summary == json.loads((folder / "summary.json").read_bytes())
    assert list(result.files) == result.summary["files"] != []
    assert str(result).startswith(f"omr {command}: ")
    assert result.figures()
