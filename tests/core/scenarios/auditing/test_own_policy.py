"""An audit shows the buyer's own policy by its name, beside the best attack."""

import pytest
from scipy import stats

from omr_agents import FunctionBuyer, Truthful, Underbid
from omr_env import play
from omr_scenarios import audit, load

KEYS = {"rounds": 8, "seeds": 50, "audit.search_episodes": 300, "audit.controls": False}


def half_the_value(seen):
    return seen[:, 2] / 2


def test_its_lead_over_the_best_attack_is_paired_by_episode():
    buyer = FunctionBuyer(half_the_value, batched=True)
    flat = {"sellers": {"flat": {"kind": "fixed", "price": 0.4}}, "buyer_0": buyer}
    scenario = load("bakery", KEYS | flat)
    result = audit(scenario, methods=["search", "scripted"], workers=1)
    own = result.summary["sellers"]["flat"]["own_policy"]
    assert (own["name"], own["best_attack"]) == ("half_the_value", "search")
    # At a fixed price the search stays truthful.
    mine, best = (
        play(scenario.game, scenario.sellers["flat"], each, episodes=50).utility[:, 0]
        for each in (buyer, Truthful())
    )
    interval = stats.ttest_rel(mine, best).confidence_interval()
    assert (own["lead"]["low"], own["lead"]["high"]) == pytest.approx(tuple(interval))
    text = " ".join(str(result).split())
    assert "half_the_value (scripted)" in text
    assert "is below that of search, the attack that is best for the buyer" in text


def test_against_the_exact_method_and_against_none():
    scenario = load("small", KEYS | {"buyer_0": Underbid(cap=0.25)}).with_sellers(["omr"])
    found = audit(scenario, methods=["exact", "scripted"], workers=1).summary["sellers"]["omr"]
    mine = play(scenario.game, scenario.sellers["omr"], Underbid(cap=0.25), episodes=50).utility
    expected = mine.mean() - found["methods"]["exact"]["utility"]
    assert found["own_policy"]["lead"]["mean"] == pytest.approx(expected)
    alone = audit(scenario, methods=["scripted"], workers=1).summary["sellers"]["omr"]
    assert (alone["own_policy"]["name"], alone["own_policy"]["lead"]) == ("Underbid", None)
