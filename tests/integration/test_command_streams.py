"""The `omr` process's own streams: what a policy prints around Python, and SIGTERM."""

import json
import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs libc, a terminal and signals")

SELLERS = """
import atexit, ctypes, os, subprocess, sys, time
import omr_env

atexit.register(print, "at exit")

class Noisy(omr_env.Seller):
    def commit(self, view):
        os.write(1, b"descriptor\\n")
        ctypes.CDLL(None).printf(b"buffered in C\\n")
        for stream in sys.stdout, sys.stderr:
            subprocess.run(["echo", "subprocess"], stdout=stream, check=True)
        return 0.5

class Slow(omr_env.Seller):
    def commit(self, view):
        time.sleep(600)
"""
SCENARIO = """
seeds = 1
market = {{ kind = "sequence", values = [1.0] }}
sellers = {{ a = "streams:{0}", b = "streams:{0}" }}
"""


def command(folder, seller, workers):
    (folder / "streams.py").write_text(SELLERS)
    (folder / "shop.toml").write_text(SCENARIO.format(seller))
    flags = "--json", "--workers", str(workers)
    return [sys.executable, "-m", "omr_scenarios", "run", folder / "shop.toml", *flags]


@pytest.mark.parametrize("workers", [1, 2])
def test_all_that_a_policy_prints_goes_to_standard_error(tmp_path, workers):
    done = subprocess.run(command(tmp_path, "Noisy", workers), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["sellers"]["b"]["revenue"]["mean"] == 0.5
    calls = done.stderr.count("descriptor")
    assert calls >= 2
    assert [done.stderr.count(text) for text in ("in C", "subprocess")] == [calls, 2 * calls]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_the_cursor_is_visible_however_the_command_ends(tmp_path, stop):
    screen, terminal = os.openpty()
    settings = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(command(tmp_path, "Slow", 1), stderr=terminal, env=settings)
    os.close(terminal)
    shown = b""
    try:
        while b"playing a" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(stop)
        assert process.wait(120) == -stop
    finally:
        process.kill()
        os.close(screen)
    assert shown.rfind(b"\x1b[?25h") >= shown.rfind(b"\x1b[?25l")
