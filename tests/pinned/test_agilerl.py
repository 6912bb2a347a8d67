"""The recipe for AgileRL runs. It needs its own PettingZoo and TensorDict: see `.ci/run`."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "agilerl_several_buyers.py"


def test_the_example_trains_on_different_games_and_its_rewards_add_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), "--brief"])
    names = runpy.run_path(str(EXAMPLE))
    surplus = names["batch"].ledger(lifetime=True).surplus
    assert 1 < names["env"].collected == pytest.approx(surplus.sum())
    values = names["batch"].named(names["env"].reset()[0]["buyer_0"]).value
    assert len(set(values)) == names["games"]
    assert names["learner"].steps >= names["steps"]
