"""Sweeps with real workers: their number, their deaths, and the sweep's own."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from omr_env.errors import InputError
from omr_scenarios import sweep
from omr_scenarios.cli import app
from support.sweeps import Project, contents, is_running, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

GRID = {"buyers.0.fault": ["none", "raise", "die", "wait"], "buyers.0.share": [0.6, 1]}
FLAGS = "--grid", "buyers.0.fault=none,raise,die,wait", "--grid", "buyers.0.share=0.6,1"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="module")
def unbroken(project):
    sweep(project.scenario, GRID, out=project.folder / "unbroken", workers=1)
    assert len({pid for *_, pid in project.played()} - {str(os.getpid())}) == 1
    return contents(project.folder / "unbroken")


def test_killed_interrupted_and_resumed_on_two_workers_equals_unbroken(project, unbroken):
    out, hold = project.folder / "killed", project.folder / "hold"
    command = project.command(*FLAGS, "--workers", "1", "--out", out)
    hold.touch()
    for stop in signal.SIGKILL, signal.SIGINT:
        process = subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True)
        try:
            worker = project.waiting_process()
            with pytest.raises(InputError, match="another sweep is running"):
                sweep(project.scenario, GRID, out=out, overwrite=True)
            # A terminal sends Ctrl-C to the whole group. SIGKILL reaches only the sweep itself.
            (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
            said = process.communicate(timeout=120)[1].decode()
            wait_until(lambda worker=worker: not is_running(worker))
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        assert sorted(contents(out)) == [*(f"cells/{n}.json" for n in range(6)), "sweep.json"]
    assert process.returncode == 130
    assert "run it again to resume" in said
    assert "Traceback" not in said

    hold.unlink()
    sweep(project.scenario, GRID, out=out, workers=2)
    games = project.played()
    assert {fault for fault, *_ in games} == {"wait"}
    assert len({pid for *_, pid in games}) == 2
    assert contents(out) == unbroken


def test_faults_cost_no_other_cell_and_give_exit_status_1(project, unbroken, capfd):
    (project.folder / "armed").touch()
    flags = ["--grid", "buyers.0.fault=raise,die,none", "--workers", "1", "--json"]
    answer = CliRunner().invoke(app, ["sweep", str(project.scenario), *flags])
    (project.folder / "armed").unlink()
    assert [fault for fault, *_ in project.played()].count("die") == 2
    assert answer.exit_code == 1
    raised, died, fine = json.loads(answer.stdout)["rows"]
    assert raised["error"].startswith(f"ZeroDivisionError: out of milk ({project.module.name}")
    assert "its worker died (signal 9" in died["error"]
    assert fine["revenue"] == json.loads(unbroken["summary.json"])["rows"][1]["revenue"]
    assert "Cell 1 (buyers.0.fault=die) failed" in answer.stderr
    printed = capfd.readouterr()
    assert "chatter" in printed.err
    assert not printed.out


SCRIPT = """
import omr_env, omr_scenarios

class Quarter(omr_env.Seller):
    def commit(self, view):
        return 0.25

print("started")
scenario = omr_scenarios.load("bakery", {"sellers": {"mine": Quarter()}, "seeds": 1})
result = omr_scenarios.sweep(scenario, {"rounds": [4, 8]}, workers=1)
print([row["revenue"] for row in result.summary["rows"]])
"""


def test_a_script_needs_no_main_guard_and_may_use_its_own_class(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("started\n[1.0, 2.0]\n", "")
