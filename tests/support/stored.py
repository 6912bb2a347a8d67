"""Where the stored samples are, and the check that every stored result must pass."""

import json
from pathlib import Path

import numpy as np
import pytest

import omr_env
import omr_scenarios

FIXTURES = Path(__file__).parents[1] / "core" / "fixtures"


def assert_opens_whole(folder, command):
    result = omr_scenarios.load_result(folder)
    assert result.summary == json.loads((folder / "summary.json").read_bytes())
    assert list(result.files) == result.summary["files"] != []
    assert str(result).startswith(f"omr {command}: ")
    assert result.figures()


def numbers(data, path=""):
    """Every number in nested data, by its path."""
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {k: v for key, each in items for k, v in numbers(each, f"{path}/{key}").items()}
    return {path: data} if isinstance(data, int | float) else {}


def assert_same_figures(result, stored, part="sellers"):
    expected, found = numbers(stored[part]), numbers(result.summary[part])
    assert len(expected) > 10
    assert {path: found.get(path) for path in expected} == pytest.approx(expected, abs=1e-6)


def assert_plays_the_same(game, seller, buyer, expected):
    totals = omr_env.play(game, seller, buyer, seed=3, episodes=2)
    for column, then in expected.items():
        np.testing.assert_allclose(getattr(totals, column), then, atol=1e-6, err_msg=column)
