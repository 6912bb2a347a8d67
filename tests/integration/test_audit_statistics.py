"""The search's parts against plain versions, and the honesty of intervals and verdicts."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from omr_agents import Truthful, Underbid
from omr_agents.buyers.plan import Rule
from omr_env import play
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.search import search
from omr_scenarios.attacks.underbids import TRUTHFUL, Candidate, Underbids
from omr_scenarios.auditing.audit import audit
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.verdicts import verdict
from omr_scenarios.summaries.audit import Bound, Gain, MethodResult
from support.audits import prose, small

UNIFORM = {"kind": "uniform", "low": 0.5, "high": 0.9}


def expected_utility(bids, value=0.75, discount=0.9):
    """Against OMR on five prices with eta 1. Hedge's weights depend only on the bids."""
    prices, scores, total = np.linspace(0, 1, 5), np.zeros(5), 0.0
    for t, bid in enumerate(bids):
        chances = np.exp(scores) / np.exp(scores).sum()
        total += discount**t * chances @ ((value - prices) * (prices <= bid))
        scores += prices * (prices <= bid)
    return total


def test_intervals_cover_the_true_gain_of_the_chosen_strategy():
    truthful, covered = expected_utility([0.75] * 12), 0
    assert truthful == pytest.approx(1.053929, abs=1e-6)
    for seed in range(100):
        scenario = small("omr", seed=seed, seeds=100, audit__search_episodes=200)
        found = audit(scenario).summary["sellers"]["omr"]["methods"]["search"]
        rule = found["strategy"]
        lie = max(0, min(rule["cap"], rule["factor"] * 0.75 - rule["offset"], 0.75))
        bids = [np.float32(lie) if t <= rule["until"] else 0.75 for t in range(1, 13)]
        covered += (
            found["gain"]["low"] <= expected_utility(bids) - truthful <= found["gain"]["high"]
        )
    assert 90 <= covered < 100


@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.parametrize("other", ["truthful", "bandit"])
def test_rules_in_one_batch_play_as_they_do_alone(batch_size, other):
    scenario = small("omr", market=UNIFORM, buyers=[{"kind": other}, {}])
    game, seller, rival = scenario.game, scenario.sellers["omr"], scenario.buyers()[0]
    lies = (Rule(0.5, 0.1), 12), (Rule(cap=0.3), 6), (Rule(offset=0.7), 9)
    rules = [*(Candidate(*each) for each in lies), TRUTHFUL]
    together = play(
        game,
        seller,
        [rival, Underbids(rules, repeats=3)],
        episodes=[5, 6, 7] * 4,
        batch_size=batch_size,
    )
    alone = [
        play(
            game,
            seller,
            [rival, Underbid(factor=rule.factor, offset=rule.offset, cap=rule.cap, until=until)],
            episodes=[5, 6, 7],
        ).utility
        for rule, until in rules
    ]
    assert np.array_equal(together.utility, np.concatenate(alone))


def test_leaving_a_long_game_early_changes_no_utility():
    problem = problem_of(small("omr", rounds=200_000, market=UNIFORM), "omr")
    episodes, seen = np.arange(3), []
    quick = problem.utility(
        Underbid(cap=0.3), episodes, lambda block: seen.append(block.rounds[-1])
    )
    assert max(seen) < 200_000
    assert quick == pytest.approx(problem.play(Underbid(cap=0.3), episodes).utility[:, 0], rel=1e-9)


@pytest.mark.parametrize("budget", [100, 137, 1000, 5000])
def test_search_keeps_to_its_budget_and_off_the_scored_episodes(budget, monkeypatch):
    played, plain = [], Problem.play

    def spy(self, policy, episodes, *options):
        played.extend(episodes)
        return plain(self, policy, episodes, *options)

    monkeypatch.setattr(Problem, "play", spy)
    search(problem_of(small("omr", market=UNIFORM), "omr"), budget, lambda share: None)
    assert 0.9 * budget <= len(played) <= budget
    assert min(played) >= SELECTION_EPISODES


@pytest.mark.parametrize("scale", [1, 0.01])
def test_search_does_as_well_as_a_grid_whatever_the_size_of_values(scale):
    prices = [[price * scale] for price in np.linspace(0, 1, 11)]
    scenario = small(
        "omr",
        rounds=30,
        market={"kind": "uniform", "low": 0.5 * scale, "high": 0.9 * scale},
        sellers__omr__experts={"kind": "listed", "weights": prices},
        sellers__omr__algorithm__eta=1 / scale,
    )
    problem, episodes = problem_of(scenario, "omr"), np.arange(300)
    grid = max(
        problem.utility(Underbid(cap=cap * scale, until=until), episodes).mean()
        for cap, until in product(np.arange(0.05, 0.6, 0.1), (2, 5, 10, 20, 30))
    )
    rule = search(problem, 10_000, lambda share: None)
    assert problem.utility(Underbids([rule]), episodes).mean() >= 0.99 * grid


def test_trying_more_methods_takes_more_evidence():
    noise = np.random.default_rng(0).normal(size=400)
    gains = (noise - noise.mean()) / noise.std(ddof=1) + 2.1 / 20  # t = 2.1
    assert Gain.of(gains, 1).at_least > 0
    assert Gain.of(gains, 2).at_least is None
    low = stats.t.interval(0.975, 399, gains.mean() + 1, stats.sem(gains))[0]
    assert Gain.of(gains + 1, 2).at_least == pytest.approx(low)


def test_a_few_episodes_that_agree_are_not_enough():
    assert Gain.of(np.full(3, 0.5), 1).at_least is None
    assert Gain.of(np.full(6, 0.5), 1).at_least == 0.5
    assert Gain.of(np.full(100, 1e-9), 1).at_least is None


def test_a_proof_outranks_an_interval():
    figures = Gain.of(np.full(10, 0.5), 1).to_dict()
    totals = dict.fromkeys(["revenue", "surplus"], figures["gain"])
    methods = {"search": MethodResult(**figures, **totals, whole_game=True, lies=1.0)}
    assert verdict(methods, None).kind == "manipulable"
    assert verdict(methods, Bound(gain=0.4, vacuous=False, name="SUM's")).at_least == 0.4
    assert verdict(methods, Bound(gain=0.0, vacuous=False, name="SUM's")).kind == "no gain found"


def test_intervals_cover_a_gain_that_comes_from_rare_updates():
    # A lie of 0.001 costs next to nothing, and gains only if fed back: 3 times in all episodes.
    liar = {"kind": "underbid", "offset": 0.001, "discount": 0.9}
    scenario = small("sum", sellers__sum__rho=0.012, seeds=20, buyers=[liar])
    players = scenario.game, scenario.sellers["sum"]
    lying, truthful = (
        play(*players, buyer, episodes=200_000).utility.mean()
        for buyer in (Underbid(offset=0.001), Truthful())
    )
    covered, by_student_alone = 0, 0
    for seed in range(50):
        result = audit(scenario.with_overrides({"seed": seed}), methods=["scripted"])
        found = result.summary["sellers"]["sum"]["methods"]["scripted"]
        low, high = found["gain"]["low"], found["gain"]["high"]
        covered += low <= lying - truthful <= high
        by_student_alone += low <= lying - truthful <= high - found["unseen"]
    assert by_student_alone < 45 <= covered
    assert "never raised above the most that any lie is proven to gain" in prose(result)
