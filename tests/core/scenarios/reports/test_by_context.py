"""What a buyer does by context."""

import dataclasses

import numpy as np
import pytest

import omr_env
from omr_agents import FixedPrice, Truthful
from omr_scenarios import audit, load
from omr_scenarios.measures.contexts import ContextSample
from support.audits import prose, small

TWO_ITEMS = {
    "kind": "sequence",
    "contexts": [[1, 0], [0, 1]],
    "values": [0.75, 0.25],
    "repeat": True,
}


def sampled(game, batch_size):
    sample = ContextSample(game.dim)
    omr_env.play(
        game,
        FixedPrice(price=0.5),
        Truthful(),
        episodes=8,
        batch_size=batch_size,
        watch=lambda block: sample.add(block, block.buyer == 0),
    )
    return sample.summary()


def test_items_that_a_mean_would_mix_are_shown_apart():
    result = audit(small("fixed", market=TWO_ITEMS, seeds=10), workers=1)
    assert "item 0 0.75 0.75 0.50 100%" in prose(result)
    assert "item 1 0.25 0.25 0.50 0%" in prose(result)
    assert "contexts" in result.figures()

    for plays in result.details["sellers"]["fixed"].values():
        del plays["contexts"]
    saved_earlier = dataclasses.replace(result)
    assert "item 0" not in prose(saved_earlier) and "contexts" not in saved_earlier.figures()


def test_many_contexts_are_ordered_by_the_value_that_they_predict():
    game = load("contextual", {"rounds": 300, "market.noise": 0.0}).game
    sample = sampled(game, batch_size=8)
    assert sample["axis"] == "value" and len(sample["place"]) == 600
    assert sample["place"] == pytest.approx(sample["value"], abs=1e-3)
    assert np.ptp(sample["value"]) > 0.1
    assert sampled(game, batch_size=3) == sample


def test_a_game_without_contexts_has_no_sample():
    assert sampled(small("fixed").game, batch_size=8) is None


def test_a_tables_contexts_are_named_after_its_goods(tmp_path):
    prices = {"lamp": 40, "rug": 90, "vase": 10}
    rows = "".join(f"{good},{price}\n" for good, price in prices.items())
    (path := tmp_path / "bids.csv").write_text("good,bid\n" + 10 * rows)
    keys = {"seeds": 4, "audit.search_episodes": 100, "audit.controls": False}
    columns = {"value": "bid", "features": ["good"]}
    result = audit(path, **columns, methods=["search"], overrides=keys, workers=1)
    sample = result.details["sellers"]["omr"]["truthful"]["contexts"]
    for place, value in zip(sample["place"], sample["value"], strict=True):
        assert 90 * value == pytest.approx(prices[sample["items"][place]], abs=1e-3)
