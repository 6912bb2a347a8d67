"""What a user pickled with version 0.1 loads, and plays as it did."""

import lzma
import pickle
import subprocess
import sys

import numpy as np
import pytest

import omr_env
from support.stored import FIXTURES

SAMPLE = FIXTURES / "pickles-0.1" / "objects.pickle"
STORED = pickle.loads(SAMPLE.read_bytes())
IN_PLAY = SAMPLE.parents[1] / "environments-0.1.pickle.xz"


@pytest.mark.parametrize("names", STORED["plays"], ids="-".join)
def test_a_pickled_game_seller_and_buyer_play_the_same(names):
    roles = zip(("games", "sellers", "buyers"), names, strict=True)
    totals = omr_env.play(*(STORED[role][name] for role, name in roles), seed=3, episodes=2)
    for column, expected in STORED["plays"][names].items():
        np.testing.assert_allclose(getattr(totals, column), expected, atol=1e-6)


def test_the_sample_loads_in_a_process_that_has_imported_nothing():
    code = f"import pickle; print(pickle.load(open({str(SAMPLE)!r}, 'rb'))['totals'].sales)"
    tests = FIXTURES.parents[1]
    output = subprocess.run([sys.executable, "-c", code], cwd=tests, capture_output=True, text=True)
    assert output.stdout.strip() == str(STORED["totals"].sales), output.stderr


def play_on(env, steps=3):
    """What it sees over some steps, and over as many again in its next episode."""

    def action(space):
        return np.full(space.shape, 0.4, np.float32)

    seen = []
    for _ in range(2):
        for _ in range(steps):
            if hasattr(env, "agent_iter"):
                env.step(action(env.action_space(env.agent_selection)))
                seen.append(env.last()[0])
            elif hasattr(env, "agents"):
                actions = {agent: action(env.action_space(agent)) for agent in env.agents}
                seen += env.step(actions)[0].values()
            else:
                seen.append(env.step(action(env.action_space))[0])
        env.reset()
    return np.concatenate([each.ravel() for each in seen])


def test_each_form_of_environment_plays_on_from_mid_game():
    """The sample pairs each environment with what `play_on` then gave in version 0.1."""
    stored = pickle.loads(lzma.decompress(IN_PLAY.read_bytes()))
    assert len(stored) == 7
    for name, (env, expected) in stored.items():
        np.testing.assert_allclose(play_on(env), expected, atol=1e-6, err_msg=name)
