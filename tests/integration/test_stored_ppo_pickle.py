"""A PPO buyer that a user pickled with an earlier release loads, and plays as it did."""

import lzma
import pickle

import numpy as np

import omr_env
from support.stored import FIXTURES, assert_plays_the_same

SAMPLE = FIXTURES / "pickles-0.1" / "ppo.pickle.xz"


def test_a_pickled_ppo_buyer_plays_the_same():
    game, seller, buyer, expected = pickle.loads(lzma.decompress(SAMPLE.read_bytes()))
    totals = omr_env.play(game, seller, buyer, seed=3, episodes=2)
    np.testing.assert_allclose(totals.utility, expected["utility"], atol=1e-6)


def test_one_from_f334dbe_plays_the_same():
    sample = FIXTURES / "pickles-f334dbe" / "ppo.pickle.xz"
    assert_plays_the_same(*pickle.loads(lzma.decompress(sample.read_bytes())))
