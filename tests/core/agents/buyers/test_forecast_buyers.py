import json
from pathlib import Path

import numpy as np
import pytest

from omr_agents import FixedPrice
from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_agents.buyers.forecasts.loading import load_forecast
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer, Source
from omr_agents.buyers.plan import Plan
from omr_env import Game, InputError, markets, play
from support import item_sellers as shops

FIXTURES = Path(__file__).parents[2] / "fixtures" / "forecast-format-1"
VALUES = [0.45, 0.6, 0.9]


def bids_of(buyer, contexts=None):
    blocks, market = [], markets.Sequence(values=VALUES, contexts=contexts)
    play(Game(market=market), FixedPrice(price=0.5), buyer, watch=blocks.append)
    return blocks[0].bid[0]


@pytest.mark.parametrize(
    ("rule", "allowed", "bids"),
    [
        (ForecastRule(), None, VALUES),
        (ForecastRule(Source.REPLICA), None, [0, 0.5, 0.5]),
        (ForecastRule(Source.FIT, factor=1.3, low=0.5), None, [0.25, 0.6, 0.65]),
        (ForecastRule(Source.REPLICA, margin=0.3), None, [0, 0, 0.5]),
        (ForecastRule(Source.REPLICA, margin=0.3, offset=-0.1), None, [0, 0.5, 0.5]),
        (ForecastRule(share=0.8, cap=0.7), None, [0.36, 0.48, 0.7]),
        (ForecastRule(Source.REPLICA, low=0.8), [0.1, 0.3, 0.7], [0.3, 0.6, 0.7]),
    ],
)
def test_a_rule_bids_as_it_says(rule, allowed, bids):
    buyer = RuleBuyer([1], np.array([[rule]]), NO_ITEMS, allowed)
    assert bids_of(buyer) == pytest.approx(bids)


def test_rules_go_by_stretch_and_item():
    rules = np.array([[ForecastRule(cap=cap) for cap in row] for row in [(0.1, 0.2), (0.3, 0.4)]])
    buyer, items = RuleBuyer([1, 3], rules, np.eye(2, dtype="f"), None), np.eye(2)[[0, 1, 1]]
    assert bids_of(buyer, items) == pytest.approx([0.1, 0.2, 0.4])
    assert bids_of(buyer.truthful_before(3), items) == pytest.approx([0.45, 0.6, 0.4])
    with pytest.raises(InputError, match="contexts of length 2, and the game's have length 1"):
        bids_of(buyer)


def test_the_stored_model_is_the_best_response_to_its_seller():
    scenario = shops.in_its_market("loss-leader")
    buyer = load_forecast(FIXTURES / "model.json")
    totals = play(scenario.game, scenario.sellers["it"], buyer, episodes=100)
    assert totals.revenue.mean() / 600 == pytest.approx(
        shops.solve("loss-leader").revenue, abs=0.005
    )


def test_the_stored_rules_bid_as_they_did():
    buyer = load_forecast(FIXTURES / "rules.json")
    assert bids_of(buyer, np.eye(2)[[0, 1, 1]]) == pytest.approx([0.1, 0.5, 0.55])


@pytest.mark.parametrize(
    ("name", "key", "damage", "message"),
    [
        ("rules", "format", 2, "upgrade omr-env"),
        ("rules", "strategy", "other", "strategy must be"),
        ("rules", "starts", [3, 1], "starts must rise"),
        ("rules", "source", [[0, 1], [3, 1]], "each source"),
        ("rules", "margin", [[0]], "margin has shape"),
        ("rules", "items", [[]], "items"),
        (
            "model",
            "following",
            lambda old: [8, *old[1:]],
            "following must hold numbers from 0 to 7",
        ),
        ("model", "offsets", lambda old: old[::-1], "must rise"),
        ("model", "offsets", lambda old: old[1:], "offsets has shape"),
        ("model", "start", lambda old: [0] * len(old), "some state a chance"),
        ("model", "futures", [], "futures has shape"),
        ("model", "bids", [], "bids is empty"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(name, key, damage, message, tmp_path):
    document = json.loads((FIXTURES / f"{name}.json").read_text())
    document[key] = damage(document[key]) if callable(damage) else damage
    (tmp_path / "buyer.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load_forecast(tmp_path / "buyer.json")


def test_a_file_of_this_kind_names_its_kind():
    with pytest.raises(InputError, match='needs kind = "forecast"'):
        Plan.load(FIXTURES / "rules.json")
