"""What the commands do about a failing policy, a narrow console, a spreadsheet and a long wait."""

import csv
import dataclasses
import io
import re
import sys
import time

import pytest
import typer

import omr_scenarios
from omr_scenarios.cli import app
from omr_scenarios.progress import screens, showing_progress, tasks, track
from omr_scenarios.results import csv_file
from support.commands import omr, refusal
from support.stored import FIXTURES

RUN = FIXTURES / "results-format-1" / "run"
FAILING = """
import omr_env

class Reader(omr_env.Seller):
    def commit(self, view):
        raise EOFError("the price list has ended")

class Hoarder(omr_env.Seller):
    def commit(self, view):
        return bytearray(2**60)
"""


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failing")
    (folder / "failing_sellers.py").write_text(FAILING)
    return "run", "small", "--seeds", 2, "--set", f"python_path=['{folder}']", "--seller"


def test_an_eof_error_is_shown_as_the_policys_own(failing):
    ran = omr(*failing, "failing_sellers:Reader")
    assert ran.exit_code == 1
    assert re.search(r'failing_sellers.py", line 6, in commit', ran.stderr)
    assert ran.stderr.endswith("EOFError: the price list has ended\n")


def test_running_out_of_memory_is_a_message(failing):
    assert "error: out of memory: use fewer seeds" in refusal(*failing, "failing_sellers:Hoarder")


@pytest.mark.parametrize(
    "command", sorted({*typer.main.get_command(app).commands} - {"list", "benchmark"})
)
def test_a_repeated_flag_warns_unless_it_takes_many_values(command):
    flags = "--seed=1", "--seed", 2, "--set", "a=1", "--set", "b=2", "--json", "--json"
    said = refusal(command, "nowhere", *flags)
    assert re.findall("warning: .*", said) == [
        "warning: --seed takes one value, so only the last counts"
    ]


def test_so_it_does_in_the_benchmark_which_takes_no_scenario():
    said = refusal("benchmark", "--method=plan", "--method=none", "--task=a", "--task=b")
    assert re.findall("warning: .*", said) == [
        "warning: --method takes one value, so only the last counts"
    ]


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("cp1252", "±"), ("utf-8", "±")])
def test_a_result_prints_on_any_console_with_its_table_aligned(encoding, sign, monkeypatch):
    result = omr_scenarios.load_result(RUN)
    seller = result.summary["sellers"]["omr"]
    sellers = {"sellers": {"omr": seller, "café-Ωж": seller}}
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    print(dataclasses.replace(result, summary=result.summary | sellers), flush=True)
    lines = console.buffer.getvalue().decode(encoding).splitlines()
    start = next(number for number, line in enumerate(lines) if line.startswith("seller "))
    table = lines[start : start + 4]
    assert len(set(map(len, table))) == 1
    assert table[2].index(sign) == table[3].index(sign)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_whatever_a_spreadsheet_splits_on(delimiter):
    names = ["x;=2+2", "x; @A1", 'x;"=2+2', "x\t+1", "x\n-1", "x,=1", " =1", "a;b;=1;=2"]
    text = csv_file(["first", "x;=3"], [(name, name) for name in names]).decode()
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    assert not [cell for row in rows for cell in row if cell.strip(' "')[:1] in list("=+-@")]
    assert csv_file(["a;b", "c-d"], [(-1.5, "e=f")]) == b"a;b,c-d\r\n-1.5,e=f\r\n"


def test_the_estimate_follows_the_pace_and_leaves_out_a_slow_start(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(tasks.time, "monotonic", lambda: clock[0])
    display = tasks.Display(None)
    display.open("key", "baking", 10)
    task = display._tasks["key"]
    task.opened = 0.0
    assert task.row(30).status == "30 s so far"
    for clock[0], done in (32, 1), (34, 2), (38, 4):
        display.update("key", done)
    assert task.row(39).status == "40%, about 11 s left"
    assert task.row(300).status == "40%, 5 min so far"


@pytest.mark.parametrize(
    "share_at",
    [
        lambda second: second / 70,
        lambda second: second / 4600 if second < 30 else (second - 30) / 40,  # a slow start
        lambda second: (second / 70) ** 3,
    ],
)
def test_no_estimate_is_far_too_long(share_at):
    task, estimates = tasks._Task("planning", 1, opened=0), {}
    for second in range(1, 70):
        task.advance_to(share_at(second), second)
        estimates[second] = task.row(second).seconds_left
    assert all(each is None or second + each < 140 for second, each in estimates.items())
    if share_at(35) == 0.5:
        assert [estimates[5], estimates[10]] == [None, pytest.approx(60)]


def test_one_long_step_is_not_silent(capsys, monkeypatch):
    monkeypatch.setattr(screens._Log, "delay", 0)
    with track("unwatched", 1):
        assert tasks._board.get() is None
    said, deadline = "", time.monotonic() + 60
    with showing_progress(), track("baking", 1):
        while not said and time.monotonic() < deadline:
            time.sleep(0.05)
            said = capsys.readouterr().err
    assert re.fullmatch(r"baking: \d+ s so far\n", said)
