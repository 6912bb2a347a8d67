"""`spread` against the plain loop that it stands for, in forks and in new Pythons."""

import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from functools import partial

import pytest
import threadpoolctl

import omr_env
import omr_scenarios
from omr_env.errors import InputError
from omr_scenarios.running import run as running
from omr_scenarios.workers import spread
from support.sweeps import is_running, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# A script with no main guard. A second thread rules out forks, as it does in a notebook.
SCRIPT = """
import os, sys, threading, time, warnings
import omr_env
from omr_env.errors import InputError
from omr_scenarios.progress import screens, showing_progress, track
from omr_scenarios.workers import spread
import rates

if sys.argv[1] == "new":
    threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
screens._Log.delay = screens._Log.interval = 0
rates.RATE = 3
print("started")
offset = 0

def local_class():
    class Mine:
        def __init__(self, number):
            self.number, self.process = number * rates.Rate().get(), os.getpid()
        def shifted(self):
            return self.number + offset
    return Mine

Mine = local_class()

def job(number):
    warnings.warn("mind the gap")
    print("chatter")
    with track(f"job {number}", 4) as advance:
        advance(1)
        time.sleep(0.5)
    assert spread([os.getpid] * 2, 2) == [os.getpid()] * 2
    return Mine(number)

with showing_progress():
    results = spread([lambda n=n: job(n) for n in range(3)], 2)
offset = 100
print([each.shifted() for each in results], all(type(each) is Mine for each in results))
print(len({each.process for each in results} - {os.getpid()}))
"""
RATES = "RATE = 1\nclass Rate:\n    def get(self):\n        return RATE\n"


@pytest.mark.parametrize("start", ["fork", "new"])
def test_a_script_gets_its_own_classes_prints_warnings_and_progress_back(tmp_path, start):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "rates.py").write_text(RATES)
    command = [sys.executable, tmp_path / "script.py", start]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.stdout == "started\n" + "chatter\n" * 3 + "[100, 103, 106] True\n2\n", done.stderr
    assert done.stderr.count("UserWarning: mind the gap") == 1
    assert all(f"job {number}: 25%" in done.stderr for number in range(3))


class Fussy(Exception):
    def __init__(self, first, second):  # so that it cannot be unpickled
        super().__init__(f"{first} and {second}")


def fail(error, after=0.0):
    time.sleep(after)
    raise error


def test_an_error_is_raised_without_waiting_for_earlier_jobs():
    jobs = [partial(fail, KeyError("first"), 600), partial(fail, InputError("second"))]
    with pytest.raises(InputError, match="second") as caught:
        spread(jobs, 2)
    assert "in fail" in str(caught.value.__cause__)


def test_a_users_mistake_does_not_wait_behind_built_in_sellers(monkeypatch):
    class Broken(omr_env.Seller):
        def commit(self, view):
            return float("nan")

    played, play = [], running.play
    monkeypatch.setattr(
        running, "play", lambda *given, **keys: played.append(given[1]) or play(*given, **keys)
    )
    with pytest.raises(InputError, match=r"Broken\.commit"):
        omr_scenarios.run(omr_scenarios.load("small", {"sellers.mine": Broken()}), workers=1)
    assert [type(each) for each in played] == [Broken]


def test_a_warning_that_the_caller_made_an_error_stops_the_job():
    def job():
        try:
            warnings.warn("careful", stacklevel=1)
        except UserWarning:
            return "stopped"

    with warnings.catch_warnings(action="error", category=UserWarning):
        assert spread([job, job], 2) == ["stopped"] * 2


def test_what_cannot_be_sent_is_done_here_with_a_note():
    with pytest.warns(UserWarning, match="runs on one core"):
        lock, number = spread([lambda: threading.Lock(), lambda: 7], 2)
    assert (lock.locked(), number) == (False, 7)
    with pytest.warns(UserWarning, match="one core"), pytest.raises(Fussy, match="a and b"):
        spread([lambda: fail(Fussy("a", "b")), int], 2)


def die(log, times):
    with log.open("a") as file:
        file.write("x")
    if len(log.read_text()) <= times:
        os.kill(os.getpid(), signal.SIGKILL)
    return random.random()


def test_a_dead_workers_job_is_tried_once_more(tmp_path):
    unbroken = spread([int, partial(die, tmp_path / "never", 0)], 1)
    with pytest.warns(UserWarning, match="its job is started again"):
        assert spread([int, partial(die, tmp_path / "once", 1)], 2) == unbroken
    with pytest.warns(UserWarning), pytest.raises(InputError, match=r"died \(signal 9.*memory"):
        spread([int, partial(die, tmp_path / "always", 9)], 2)
    assert (tmp_path / "always").read_text() == "xx"


def test_draws_follow_the_seed_and_the_name_and_not_the_other_jobs():
    a, b = spread([random.random] * 2, 1, seed=1, names=["a", "b"])
    assert spread([random.random], 1, seed=1, names=["b"]) == [b] != [a]
    assert spread([random.random], 1, seed=2, names=["b"]) != [b]


@pytest.mark.parametrize("workers", [1, 2])
def test_jobs_get_one_blas_thread_and_the_caller_keeps_its_own(workers):
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2):
        before = threads()
        assert spread([threads, threads], workers) == [{1}, {1}]
        assert threads() == before


def test_small_work_starts_no_worker_and_a_bad_count_is_refused():
    assert spread([os.getpid] * 2, rounds=1000) == [os.getpid()] * 2
    assert spread([]) == []
    for workers in 0, -1, 1.5, True:
        with pytest.raises(InputError, match="workers must be a whole number"):
            omr_scenarios.run("small", workers=workers)


WAITING = """
import os, time
from omr_scenarios.workers import spread

def wait():
    print(os.getpid(), flush=True)
    time.sleep(600)

spread([wait, wait], 2)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_caller(stop):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-uc", WAITING], start_new_session=True, **pipes)
    try:
        workers = [int(process.stdout.readline()) for _ in range(2)]
        # A terminal sends Ctrl-C to the whole group. SIGKILL reaches only the caller.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        said = process.communicate(timeout=120)[1].decode()
        wait_until(lambda: not any(map(is_running, workers)))
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    assert said.count("KeyboardInterrupt") == (stop == signal.SIGINT)


MARKETS = {
    "drawn": {"kind": "uniform", "low": 0.7, "high": 0.9},
    "given": {"kind": "sequence", "values": [0.3, 0.8, 0.5] * 10},
    "reacting": {"kind": "reactive", "base": {"kind": "uniform"}},
    "contextual": {"kind": "linear", "dim": 2},
}


@pytest.mark.parametrize("market", MARKETS)
def test_a_run_is_the_same_whole_in_parts_and_on_two_workers(market, monkeypatch):
    sellers = {name: {"kind": "fixed", "price": price} for name, price in (("a", 0.4), ("b", 0.75))}
    seeds = 7 if market == "contextual" else 130  # more than are followed round by round
    scenario = {"rounds": 30, "seeds": seeds, "market": MARKETS[market], "sellers": sellers}
    whole = omr_scenarios.run(scenario | {"optimum": {"nodes": 0}})
    monkeypatch.setattr(running, "_WORK_A_PART", 1)
    monkeypatch.setattr(running, "_MOST_PARTS", 5)
    monkeypatch.setattr(running, "_LEAST_COMPILED_GAMES", 1)
    one, two = (omr_scenarios.run(whole.scenario, workers) for workers in (1, 2))
    assert one == two
    assert (one.summary, one.files) == (whole.summary, whole.files)
    for name, curves in whole.details["curves"].items():
        for key, curve in curves.items():
            in_parts = one.details["curves"][name][key]
            assert in_parts == (curve if key == "regret" else pytest.approx(curve, abs=2e-6))
