"""A seed gives the same prices on the plainest processor, and with no compiler at all."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json, numpy as np, omr_agents as agents, omr_env

np.seterr(over="ignore")  # uncompiled, the random streams' wrapping products would warn
prices = []
for dim, experts in [
    (1, agents.Grid(nonnegative=True)),
    (3, agents.Grid(step=0.3)),
    (3, agents.Regression()),
    (2, agents.Sketch(epsilon=0.5, particles=50)),
]:
    game, seller = omr_env.Game(rounds=150, dim=dim), agents.OMR(experts=experts)
    omr_env.play(game, seller, agents.Truthful(), watch=lambda block: prices.extend(block.price[0]))
envs = omr_env.BuyerVectorEnv(game, agents.OMR(experts=agents.Grid(step=0.1)), num_envs=2)
envs.reset(seed=0)
seen = [envs.step([0.4, 0.6])[0].tolist() for _ in range(8)]
weights = envs._seat.match.seller.policy.algorithm_state.sampler.weights.tolist()
print(json.dumps({"prices": np.array(prices).tolist(), "seen": seen, "weights": weights}))
"""


def played(**settings):
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def native():
    found = played()
    assert len(set(found["prices"])) > 100
    return found


def test_the_plainest_processor_gives_the_same_bits(native, tmp_path):
    assert played(NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path)) == native


def test_plain_python_gives_the_same_prices(native):
    assert played(NUMBA_DISABLE_JIT="1")["prices"] == pytest.approx(native["prices"], abs=1e-6)
