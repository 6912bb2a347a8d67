"""Observations of every shape, against lists of past rounds."""

import itertools

import numpy as np
import pytest

import omr_env

ROUNDS = 14


def newest_first(rows, window, width):
    rows = rows[::-1][:window]
    return [*itertools.chain(*rows), *[0.0] * (width * (window - len(rows)))]


@pytest.mark.parametrize("public_values", [False, True])
@pytest.mark.parametrize("reveal_weights", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 7, 12])
def test_the_windows_hold_the_latest_rounds(dim, reveal_weights, public_values):
    shown = {"reveal_weights": reveal_weights, "public_values": public_values}
    for window in 0, 1, 2, 4, 9:
        env = omr_env.parallel_env(rounds=ROUNDS, buyers=2, dim=dim, window=window, **shown)
        rng, (seen, _) = np.random.default_rng(window), env.reset(seed=0)
        public, own = ({agent: [] for agent in env.agents} for _ in range(2))
        for t in range(1, ROUNDS + 1):
            buyer = f"buyer_{(t - 1) % 2}"
            x, value = env.named(seen[buyer]).context, env.named(seen[buyer]).value
            w, bid = (rng.random(dim) / dim).astype("f"), rng.random(1, "f")
            price = np.float32(w.astype(float) @ x.astype(float))
            seen, *_ = env.step({"seller_0": w, "buyer_0": bid, "buyer_1": bid})
            for agent, observation in seen.items():
                known = 0.0 if agent == "seller_0" else value
                extras = [*w] * reveal_weights + [known] * public_values
                public[agent].append([t / ROUNDS, price, *x, *extras])
                if agent in ("seller_0", buyer):
                    own[agent].append([t / ROUNDS, known, *bid, price, price <= bid[0], *x])
                expected = newest_first(public[agent], window, 2 + dim + len(extras))
                expected += newest_first(own[agent], window, 5 + dim)
                np.testing.assert_array_equal(observation[3 + dim :], np.float32(expected))


def test_an_observation_converts_to_its_array():
    env = omr_env.parallel_vector_env(num_envs=3)
    stack = env.reset(seed=0)[0]["buyer_0"]
    for flat in stack, stack[0]:
        named = env.named(flat)
        assert np.asarray(named) is flat
        assert np.asarray(named, float).dtype == float
        assert not np.shares_memory(np.array(named), flat)
        np.testing.assert_array_equal(env.named(named).value, flat[..., 2])
    np.testing.assert_array_equal(np.stack([env.named(flat) for flat in stack]), stack)
