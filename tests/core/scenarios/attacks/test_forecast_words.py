"""A forecasting buyer's rule in words."""

import numpy as np
import pytest

from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer
from omr_scenarios.attacks.forecast.words import in_words, rule_facts


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (1.0, "it bids the forecast if its value is above the forecast, and otherwise 0)"),
        (
            1.2,
            "it bids 1.2 times the forecast if its value is above the forecast, and otherwise 0, "
            "but never more than its value)",
        ),
    ],
)
def test_a_bid_above_the_forecast_is_said_to_stop_at_the_value(factor, expected):
    buyer = RuleBuyer([1], np.array([[ForecastRule(1, factor=factor)]]), NO_ITEMS, None)
    assert in_words(rule_facts(buyer), 100, 1.0).endswith(expected)
