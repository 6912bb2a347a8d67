"""A user's script, without a main guard.

Given CASE:fork,new it plays that case with one worker, two forks and two new Pythons, each time
from the same state, and prints a line of JSON for each.
"""

# ruff: noqa: NPY002
import decimal
import json
import os
import random
import sys
import threading
import time
import warnings

import moods
import numpy as np
import shops
from shops import Posting

import omr_scenarios
from omr_scenarios.running import run as running

running._WORK_A_PART, running._MOST_PARTS, running._LEAST_COMPILED_GAMES = 1, 2, 1
running._LEAST_PYTHON_GAMES = 1
EPISODES = 16


def unchanged():
    coins = np.random.default_rng(0)
    in_script = {"script": Posting(lambda: coins.random())}
    return (
        shops.drawing() | in_script | {"enum": shops.Moody(), "cache": Posting(shops.cached_share)}
    )


def with_torch():
    import torch

    own = torch.Generator()
    return {
        "torch": Posting(lambda: float(torch.rand(()))),
        "own": Posting(lambda: float(torch.rand((), generator=own))),
    }


def changed():
    moods.SHARE = 0.25
    return shops.drawing() | {"share": Posting(lambda: moods.SHARE)}


def changed_and_imported():
    moods.SHARE = 0.25
    return {"enum": shops.MoodyLater()}


def library_setting():
    decimal.getcontext().prec = 1
    return {"third": Posting(shops.third)}


def late_import():
    return {"late": Posting(shops.from_a_late_import)}


def c_library():
    return {"c": Posting(shops.from_c)}


def cached_draw():
    return {"cached": Posting(shops.cached_draw)}


def states():
    return repr([np.random.get_state(), random.getstate(), moods.COINS.bit_generator.state])


def play(sellers, workers):
    revenues, joined = [], running._Record.joined

    def noting(parts):
        revenues.append([each for part in parts for each in part.totals.revenue.tolist()])
        return joined(parts)

    running._Record.joined = noting
    market = {"kind": "sequence", "values": [1.0] * 120}
    scenario = {"seeds": EPISODES, "market": market, "sellers": sellers, "optimum": {"nodes": 0}}
    before = states()
    with warnings.catch_warnings(record=True, action="always") as caught:
        omr_scenarios.run(scenario, workers)
    return {
        "revenues": dict(zip(sellers, revenues, strict=True)),
        "notes": [str(each.message) for each in caught if "one core" in str(each.message)],
        "undisturbed": states() == before,
    }


play({"warming up": Posting(lambda: 0.5)}, 1)
for case, ways in (argument.split(":") for argument in sys.argv[1:]):
    for way in "one", *ways.split(","):
        if child := os.fork():
            os.waitpid(child, 0)
            continue
        if way == "new":  # a second thread rules out forks, as it does in a notebook
            threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        record = play(globals()[case](), 1 if way == "one" else 2)
        print(json.dumps([case, way, record]), flush=True)
        sys.exit()
