"""Reading a grid, and refusing a bad sweep before any work."""

import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from omr_env.errors import InputError
from omr_scenarios.cli import app
from omr_scenarios.spec.grid import as_flags, check_grid, parse_grid


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.01, 1e-5,1_000", [0.01, 1e-5, 1000]),
        ("0..2,7", [0, 1, 2, 7]),
        ("hedge,my.module:Mine,true", ["hedge", "my.module:Mine", True]),
        ('"a,b",\'c]\',"1","true","0..2"', ["a,b", "c]", "1", "true", "0..2"]),
        ("[1,2],[]", [[1, 2], []]),
        (
            '{kind="grid",step=0.1},{"a b"={c=[1,2]}}',
            [{"kind": "grid", "step": 0.1}, {"a b": {"c": [1, 2]}}],
        ),
    ],
)
def test_values_are_toml_and_print_as_they_are_read(text, values):
    grid = parse_grid([f"key={text}"])
    assert grid == {"key": values}
    assert parse_grid(shlex.split(as_flags(grid))[1:]) == grid


def test_python_values_become_plain_data():
    grid = check_grid({"seed": np.arange(2), "a": (np.float32(0.5),), "b": range(1)})
    assert repr(grid) == "{'seed': [0, 1], 'a': [0.5], 'b': [0]}"
    for values in 0.1, "abc", [], [object()], [None], {1, 2}:
        with pytest.raises(InputError, match="the grid's key"):
            check_grid({"key": values})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs a grid"),
        ("--grid seed", "KEY=VALUE"),
        ("--grid seed=0,,1", "empty value"),
        ("--grid seed=0,0", "the value 0 twice"),
        ("--grid seed=0 --grid seed=1", "seed twice"),
        ("--grid seed=5..1", "must rise"),
        ("--grid seed=0,1 --seed 3", "not both"),
        ("--grid sellers.sum.rho=nan", "finite numbers"),
        ("--grid sellers.sum.roh=0.1", "Did you mean 'rho'"),
        ("--grid sellers.sun.rho=0.1", "Did you mean 'sum'"),
        ("--grid round=10", "Did you mean 'rounds'"),
        ("--grid audit.bid=[0.5]", "Did you mean 'bids'"),
        ('--grid sellers.sum.experts={kind="grid",step=0.5},{kind="grid",stp=1}', "'step'"),
        ("--grid sellers.sum.rho=2,3", "no cell is valid"),
        ("--grid sellers.sum.rho=0.1 --grid sellers.sum=omr", "would undo"),
        ("--grid seed=0..999 --grid rounds=1..1000", "1,000,000 cells, and the limit"),
        ("--grid seed=0..999999999999", "from 1 to 100,000 values"),
        ("--grid seed=0 --workers 0", "workers must be"),
    ],
)
def test_a_bad_sweep_is_refused_before_its_folder_is_made(flags, message, tmp_path):
    out = tmp_path / "out"
    answer = CliRunner().invoke(app, ["sweep", "bakery", *flags.split(), "--out", str(out)])
    assert answer.exit_code == 2
    assert message in answer.stderr
    assert not out.exists()
