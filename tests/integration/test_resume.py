"""Audits and comparisons that are stopped part-way, against unbroken ones."""

import os
import pickle
import signal
import subprocess
import sys
import types
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import omr_env
import omr_scenarios
from omr_env.errors import InputError
from omr_scenarios.auditing import seller_audit
from omr_scenarios.results import make_result
from omr_scenarios.running.destination import _identity
from omr_scenarios.workers.digests import digest
from support.audits import small
from support.commands import omr, omr_json, refusal
from support.sweeps import contents, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# While the file `hold` exists, a lie to the seller that `waits` stops its job from finishing.
SELLER = """
import pathlib, time
import numpy as np
import omr_env

HOLD = pathlib.Path(__file__).with_name("hold")

class Noisy(omr_env.BatchSeller):
    def __init__(self, waits=False):
        self.waits = waits

    def allocate(self, slots):
        self.last = np.ones(slots)

    def reset(self, slots):
        self.last[slots] = 1

    def commit(self, view):
        return self.last[view.slots] * np.random.uniform(0.8, 1, len(view.slots))

    def learn(self, view, outcome):
        self.last[view.slots] = outcome.bid
        while self.waits and (outcome.bid != 0.75).any() and HOLD.exists():
            time.sleep(0.02)
"""
SCENARIO = """
rounds = 8
seeds = 16
market = {{ kind = "sequence", values = [0.75], repeat = true }}
sellers.first = {{ kind = "{0}:Noisy" }}
sellers.second = {{ kind = "{0}:Noisy", waits = true }}
audit = {{ methods = ["search"], search_episodes = 200 }}
"""


@pytest.fixture
def attacks(monkeypatch):
    """Those that this process makes. It is interrupted before the one numbered `stop_at`."""

    class Log(list):
        stop_at = None

    def logging(attack, *arguments):
        if len(made) == made.stop_at:
            made.stop_at = None
            raise KeyboardInterrupt
        made.append(f"{attack.name} against {arguments[-1]}")
        return evaluate(attack, *arguments)

    made, evaluate = Log(), seller_audit.evaluate
    monkeypatch.setattr(seller_audit, "evaluate", logging)
    return made


@pytest.fixture
def shop(tmp_path):
    name = f"noisy_{uuid.uuid4().hex}"
    (tmp_path / f"{name}.py").write_text(SELLER)
    (tmp_path / "shop.toml").write_text(SCENARIO.format(name))
    return tmp_path / "shop.toml"


@pytest.mark.parametrize(
    ("command", "workers", "stop"), [("audit", 2, signal.SIGKILL), ("compare", 1, signal.SIGTERM)]
)
def test_killed_and_resumed_equals_unbroken(shop, attacks, command, workers, stop):
    out, unbroken, hold = (shop.with_name(name) for name in ("out", "unbroken", "hold"))
    omr_json(command, shop, "--workers", 1, "--out", unbroken)
    attacks.clear()
    hold.touch()
    flags = command, shop, "--workers", str(workers), "--out", out
    process = subprocess.Popen(
        [sys.executable, "-m", "omr_scenarios", *flags],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        wait_until(lambda: any(out.glob("unfinished/search against first*")), 300)
        assert "another command is working" in refusal(*flags, "--overwrite")
        process.send_signal(stop)
        said = process.communicate(timeout=120)[1]
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == -stop
    if stop == signal.SIGTERM:
        assert "Stopped.\nThese finished jobs are kept: search against first;" in said
    hold.unlink()

    resumed = omr(command, shop, "--workers", 1, "--out", out, "--resume")
    assert "Resuming from the pickles" in resumed.stderr
    assert attacks == ["search against second"]
    assert contents(out) == contents(unbroken)
    assert not (out / "unfinished").exists()
    assert omr(command, shop, "--out", out, "--resume").stdout == resumed.stdout
    assert attacks == ["search against second"]
    assert "'seed' is not the same" in refusal(*flags, "--resume", "--seed", 1)


def test_a_folder_from_other_settings_is_refused_and_left_as_it_is(shop, attacks, monkeypatch):
    out, attacks.stop_at = shop.with_name("out"), 1
    flags = shop, "--workers", 1, "--out", out
    stopped = omr("audit", *flags)
    assert (stopped.exit_code, "--resume" in stopped.stderr) == (130, True)
    kept = contents(out)
    assert "pass --resume to go on" in refusal("audit", *flags)
    assert "pass --resume to go on" in refusal("run", *flags)
    assert "without --overwrite" in refusal("audit", *flags, "--resume", "--overwrite")
    assert "nothing to resume" in refusal("audit", shop, "--out", out.with_name("new"), "--resume")
    assert "('audit' then, and 'compare' now)" in refusal("compare", *flags, "--resume")
    changes = {
        "'seed' is not the same (0 then, and 1 now)": ("--seed", 1),
        "'audit' is not": ("--set", "audit.search_episodes=300"),
        "'sellers' is not": ("--set", "sellers.second.waits=false"),
        "list of sellers": ("--seller", "first"),
    }
    for reason, change in changes.items():
        assert reason in refusal("audit", *flags, "--resume", *change)
    with monkeypatch.context() as patch:
        patch.setattr("omr_scenarios.results.version", lambda package: "99")
        assert "the version of omr-env is not" in refusal("audit", *flags, "--resume")
    (module,) = shop.parent.glob("*.py")
    module.write_text(SELLER.replace("0.8", "0.7"))
    assert f"module {module.stem} is not the same" in refusal("audit", *flags, "--resume")
    assert contents(out) == kept
    omr_json("audit", *flags, "--overwrite")
    assert attacks == ["search against first"] * 2 + ["search against second"]
    assert not (out / "unfinished").exists()


class Share(omr_env.Seller):
    def __init__(self, share):
        self.share = share

    def commit(self, view):
        return self.share


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a damaged file was unpickled",)


def test_python_objects_controls_and_damaged_files_resume(tmp_path, attacks):
    def audit(share=0.5, **options):
        scenario = small("fixed", seeds=8, audit__search_episodes=200, sellers__mine=Share(share))
        return omr_scenarios.audit(scenario, workers=1, **options)

    unbroken, every = audit(), list(attacks)
    assert "search against OMR" in every
    attacks.clear()
    attacks.stop_at = 2
    with pytest.raises(KeyboardInterrupt) as caught:
        audit(out=tmp_path)
    assert "search against fixed; search against mine" in caught.value.__notes__[0]
    with pytest.raises(InputError, match="'sellers' is not the same"):
        audit(0.4, out=tmp_path, resume=True)
    (damaged,) = tmp_path.glob("unfinished/search against mine*")
    damaged.write_bytes(damaged.read_bytes()[:32] + pickle.dumps(Trap()))
    attacks.clear()
    resumed = audit(out=tmp_path, resume=True)
    assert attacks == every[1:]
    assert (resumed.summary, resumed.details) == (unbroken.summary, unbroken.details)
    assert omr_scenarios.load_result(tmp_path).summary == unbroken.summary
    with pytest.raises(InputError, match="holds finished results"):
        audit(out=tmp_path, resume=True)


def test_a_tables_two_half_lives_are_kept_apart(tmp_path, attacks):
    def compare(top=9.0, **options):
        frame = pd.DataFrame({"bid": [top, 5.0, 7.0, 6.0] * 3})
        keys = {"seeds": 4, "audit.plan_rounds": 20_000, "sellers": {"a": {"kind": "omr"}}}
        return omr_scenarios.compare(
            frame, value="bid", methods=["plan"], overrides=keys, workers=1, **options
        )

    unbroken = compare()
    assert attacks == ["plan against a"] * 2
    attacks.stop_at = 3
    with pytest.raises(KeyboardInterrupt):
        compare(out=tmp_path)
    with pytest.raises(InputError, match="different work"):
        compare(8.0, out=tmp_path, resume=True)
    for _ in range(2):
        assert compare(out=tmp_path, resume=True).summary == unbroken.summary
        assert len(attacks) == 4


def test_a_save_that_fails_or_is_killed_loses_no_attack(tmp_path, attacks, monkeypatch):
    def audit(**options):
        scenario = small("omr", seeds=8, audit__search_episodes=200, audit__controls=False)
        return omr_scenarios.audit(scenario, workers=1, out=tmp_path, **options)

    def half_done(folder, files, sparing):
        Path(folder, "rounds.csv").write_bytes(files["rounds.csv"])
        raise InputError("the disk is full")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="search against omr"):
        patch.setattr("omr_scenarios.running.destination.write_folder", half_done)
        audit()
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        audit(resume=True)
    (tmp_path / "notes.txt").unlink()
    assert audit(resume=True).summary == omr_scenarios.load_result(tmp_path).summary
    assert attacks == ["search against omr"]


def test_bad_input_leaves_no_folder_behind(tmp_path):
    assert "exact" in refusal("audit", "bakery", "--method", "exact", "--out", tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_sellers_that_differ_in_a_seed_or_in_a_notebooks_code_are_other_work(monkeypatch):
    notebook = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, notebook.__name__, notebook)

    def identity(price):
        code = f"class Mine(Seller):\n    def commit(self, view):\n        return [{price}]"
        vars(notebook)["Seller"] = omr_env.Seller
        exec(code, vars(notebook))
        scenario = small(sellers={"mine": {"kind": "__main__:Mine"}})
        return _identity(make_result("audit", scenario, {}))

    assert identity(0.5) == identity(0.5) != identity(0.6)
    one, same, other = (digest([np.random.default_rng(seed)]) for seed in (1, 1, 2))
    assert one == same != other
