"""The benchmark's tasks: their rules, their optima, and that neither ever changes."""

import gymnasium
import numpy as np
import pytest

import omr_env
from omr_agents import Truthful
from omr_agents.paper import paper_rho, total_gain_bound
from omr_scenarios import estimate, load
from omr_scenarios.benchmarking.finite import AMOUNTS, twentieths
from omr_scenarios.benchmarking.optimum import solve
from omr_scenarios.benchmarking.tasks import EPISODES, FIRST_EPISODE, REFERENCES, SEED, chosen_tasks
from omr_scenarios.spec.sources import benchmark_names
from support.plain_tasks import PLAIN, expected_utility

TASKS = {task.name: task for task in chosen_tasks()}

# Sums of observations and of rewards under fixed bids, at the release of v1. Never update these:
# a task that plays differently belongs in another version.
RELEASED = {
    "v1/ratchet": (-171.52942, 35.56210),
    "v1/wide-ratchet": (-176.21742, -8.16585),
    "v1/launch": (-139.40639, 117.25781),
    "v1/quota": (-152.87584, 151.28258),
    "v1/haggle": (-57.96126, 55.08599),
    "v1/complements": (0.33522, 69.46210),
    "v1/survey": (-121.34604, 24.45363),
    "v1/omr": (-143.38380, 122.94919),
    "v1/sum-fast": (26.36068, 56.46583),
    "v1/regression": (-52.49807, 45.88487),
    "v1/decoy": (-136.72053, 31.55649),
    "v1/sum": (-136.09430, 177.27778),
}


def fingerprint(name):
    envs = gymnasium.make_vec("omr_env:omr/Buyer-v0", 16, scenario=name, discounted=True)
    observations, _ = envs.reset(seed=5)
    weights = np.cos(np.arange(observations.size)).reshape(observations.shape)
    seen = earned = 0.0
    for step in range(60):
        bids = (np.arange(16) * 0.37 + step * 0.61) % 1.1 * np.linspace(0.4, 1.6, 16)
        observations, rewards, ended, _, _ = envs.step(bids)
        seen, earned = seen + (weights * observations).sum(), earned + rewards.sum()
    assert ended.all()
    return seen, earned


def test_every_task_is_shipped_and_has_a_reference():
    assert sorted(TASKS) == benchmark_names() == sorted(RELEASED)
    assert {name for name, task in TASKS.items() if task.stored["optimum"]} == set(PLAIN)


@pytest.mark.parametrize("name", TASKS)
def test_a_task_plays_as_it_did_when_released(name):
    np.testing.assert_allclose(fingerprint(name), RELEASED[name], atol=1e-4)


@pytest.mark.parametrize("name", PLAIN)
def test_a_seller_follows_the_manuals_rules(name):
    class Erratic(omr_env.BatchBuyer):
        def bid(self, view):
            return self.random(view.slots, view.round) * (0.6 + 0.3 * (view.slots % 4))

    blocks, plain, game = [], PLAIN[name], TASKS[name].scenario.game
    omr_env.play(game, TASKS[name].seller, Erratic(), episodes=40, watch=blocks.append)
    (block,) = blocks
    assert plain.low <= block.value.min() < block.value.max() <= plain.high
    for items, prices, bids in zip(block.context.argmax(2), block.price, block.bid, strict=True):
        state = plain.start
        for t, (item, price, bid) in enumerate(zip(items, prices, bids, strict=True), start=1):
            assert round(20 * price) in plain.prices(state, item, t)
            state = plain.after(state, item, round(20 * price), int(20 * bid), t)


@pytest.mark.parametrize("name", PLAIN)
def test_an_independent_solver_confirms_the_optimum_and_the_stored_strategy_earns_it(name):
    task = TASKS[name]
    assert task.stored["optimum"] == pytest.approx(expected_utility(PLAIN[name]), abs=1e-4)
    earned = task.utilities(task.reference_buyer())
    assert earned.mean() == pytest.approx(task.stored["reference"], abs=1e-6)
    interval = estimate(earned, 0.999)
    assert interval["low"] < task.stored["optimum"] < interval["high"]


def test_the_stored_table_is_the_solvers():
    task = TASKS["v1/complements"]
    stored = np.load(REFERENCES / "complements.npy")
    np.testing.assert_allclose(solve(task.scenario.game, task.seller), stored, atol=1e-5)


def test_lying_does_not_pay_where_the_benchmark_says_so():
    without = [name for name, task in TASKS.items() if not task.stored["lying_pays"]]
    assert without == ["v1/decoy", "v1/sum"]
    truthful = expected_utility(PLAIN["v1/decoy"], truthful=True)
    assert TASKS["v1/decoy"].stored["optimum"] == pytest.approx(truthful, abs=1e-6)
    rho = TASKS["v1/sum"].seller.rho
    assert rho == pytest.approx(paper_rho(0.25, 0.99), rel=1e-3)
    assert total_gain_bound(rho, 0.99) < 0.0023 * TASKS["v1/sum"].stored["truthful"]


def test_a_bid_just_under_a_price_is_read_as_under_it():
    assert np.array_equal(twentieths(AMOUNTS), np.arange(21))
    assert np.array_equal(twentieths(np.nextafter(AMOUNTS[1:], 0)), np.arange(20))


def test_an_environment_plays_the_held_out_episodes_only_if_told_to():
    task = TASKS["v1/survey"]

    def truthful_utilities(**options):
        options |= {"scenario": task.name, "action": "centred", "discounted": True}
        envs = gymnasium.make_vec("omr_env:omr/Buyer-v0", EPISODES, **options)
        envs.reset(seed=SEED)
        return sum(envs.step(np.zeros(EPISODES))[1] for _ in range(60))

    held_out = task.utilities(Truthful())
    np.testing.assert_allclose(truthful_utilities(first_episode=FIRST_EPISODE), held_out)
    for first in 0, omr_env.TRAINING_EPISODES:
        assert not np.isclose(truthful_utilities(first_episode=first), held_out, rtol=1e-9).any()


def test_a_mistyped_task_is_answered_with_the_nearest():
    with pytest.raises(omr_env.InputError, match="Did you mean 'v1/ratchet'"):
        load("v1/rachet")
