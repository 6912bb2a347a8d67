"""Results folders: complete, reproducible, safe to write, and safe to open."""

import base64
import errno
import json
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import omr_scenarios
from omr_env import InputError
from omr_env.storage import write_file
from support.commands import omr, omr_json, refusal
from support.policies import LastBid

QUICK = "bakery", "--seeds", 3, "--set", "rounds=20"
NAMES = ["<script>alert(1)</script>", "[bold]x[/", "=1+1", "$\\frac{$", "_hidden", "a\x1b[2Jb"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def result():
    return omr_scenarios.run(omr_scenarios.load("bakery", {"seeds": 3, "rounds": 20}))


def test_the_saved_scenario_reproduces_every_file(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    printed = omr_json("run", *QUICK, "--seed", 9, "--seller", "sum", "--out", first)
    assert printed == json.loads((first / "summary.json").read_text())
    assert (printed["format"], printed["seed"]) == (1, 9)
    assert {"omr-env", "rules", "numpy"} <= printed["versions"].keys()
    omr("run", first / "scenario.toml", "--out", second)
    assert contents(second) == contents(first)
    names = {"summary.json", "details.json", "scenario.toml", "rounds.csv", "report.html"}
    assert contents(first).keys() == names


def test_a_saved_replay_finds_its_table_after_both_have_moved(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "bids.csv").write_text("bid\n3\n5\n4\n")
    flags = "--value", "bid", "--out", tmp_path / "study" / "out"
    original = omr_json("replay", tmp_path / "study" / "bids.csv", *flags)
    (tmp_path / "study").rename(tmp_path / "moved")
    assert omr_json("run", tmp_path / "moved" / "out") == original | {"command": "run"}


def test_load_result_gives_back_the_whole(result, tmp_path):
    result.save(tmp_path / "out")
    assert omr_scenarios.load_result(tmp_path / "out") == result


def test_opening_results_runs_no_code(result, tmp_path):
    result.save(tmp_path / "out")
    (tmp_path / "out" / "trap.py").write_text("raise SystemExit('ran')")
    saved = tmp_path / "out" / "scenario.toml"
    saved.write_text(saved.read_text().replace('kind = "omr"', 'kind = "trap:Seller"'))
    opened = omr_scenarios.load_result(tmp_path / "out")
    assert opened.scenario["sellers"]["omr"]["kind"] == "trap:Seller"
    assert opened.figures().keys() == {"prices", "regret"}


def test_a_newer_or_damaged_folder_is_refused(result, tmp_path):
    result.save(tmp_path / "out")
    (tmp_path / "out" / "details.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        omr_scenarios.load_result(tmp_path / "out")
    (tmp_path / "out" / "summary.json").write_text(json.dumps(result.summary | {"format": 2}))
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        omr_scenarios.load_result(tmp_path / "out")


def test_a_python_object_is_saved_as_missing_and_not_as_something_else(tmp_path):
    scenario = omr_scenarios.load("bakery", {"seeds": 1, "sellers": {"mine": LastBid(share=0.1)}})
    omr_scenarios.run(scenario).save(tmp_path / "out")
    with pytest.raises(InputError, match="not saved: LastBid"):
        omr_scenarios.load(tmp_path / "out")


def test_nothing_is_overwritten_unasked(result, tmp_path):
    out = tmp_path / "out"
    result.save(out)
    before = contents(out)
    assert "pass --overwrite" in refusal("run", *QUICK, "--out", out)
    assert "not a results folder" in refusal("run", *QUICK, "--out", tmp_path, "--overwrite")
    assert "is a file" in refusal("run", *QUICK, "--out", out / "rounds.csv", "--overwrite")
    assert "cannot write" in refusal("run", *QUICK, "--out", out / "rounds.csv" / "below")
    (out / "notes.txt").write_text("mine")
    assert "would lose notes.txt" in refusal("run", *QUICK, "--out", out, "--overwrite")
    (out / "notes.txt").unlink()
    assert contents(out) == before
    omr("run", *QUICK, "--seed", 1, "--out", out, "--overwrite")
    assert omr_scenarios.load_result(out).summary["seed"] == 1
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
@pytest.mark.parametrize(
    ("holder", "step", "successes"), [(os, "fsync", 2), (Path, "rename", 0), (Path, "rename", 1)]
)
def test_a_failed_save_leaves_earlier_results_whole(
    result, tmp_path, monkeypatch, fault, raised, holder, step, successes
):
    out = tmp_path / "out"
    out.mkdir()
    (out / "summary.json").write_text(json.dumps(result.summary | {"seed": 5}))
    before, real, calls = contents(out), getattr(holder, step), iter(range(99))

    def failing_once(*arguments):
        if next(calls) == successes:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(holder, step, failing_once)
    with pytest.raises(raised):
        result.save(out, overwrite=True)
    assert contents(out) == before
    assert list(tmp_path.iterdir()) == [out]


def test_a_failed_file_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left")

    write_file(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_file(tmp_path / "file", b"new")
    assert contents(tmp_path) == {"file": b"old"}


def test_names_stay_text_everywhere(tmp_path):
    sellers = {name: {"kind": "fixed", "price": 0.5} for name in NAMES}
    result = omr_scenarios.run(omr_scenarios.load("bakery", {"seeds": 2, "sellers": sellers}))
    result.save(tmp_path / "out")
    spelt = [name.replace("\x1b", "\\x1b") for name in NAMES]
    assert all(f"{name}: earns" in str(result) for name in spelt)
    assert "\x1b" not in str(result)

    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page
    drawings = re.findall(r'base64,([^"]+)', page)
    assert len(drawings) == 2
    for drawing in drawings:
        texts = {
            text.strip() for text in ElementTree.fromstring(base64.b64decode(drawing)).itertext()
        }
        assert set(spelt) <= texts

    table = (tmp_path / "out" / "rounds.csv").read_text()
    assert "\n'=1+1," in table
    assert "\n=" not in table
    assert list(omr_scenarios.load(tmp_path / "out").sellers) == NAMES
