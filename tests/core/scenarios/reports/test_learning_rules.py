"""The words and the plot that say what a trained buyer does."""

import numpy as np
import pytest

from omr_scenarios.attacks.fitted_rules import fitted_rule_in_words
from omr_scenarios.reports.rules import bidding_rule_plot


def sample(rule, rounds=200, low=0.7):
    rng = np.random.default_rng(0)
    times = np.resize(np.linspace(1, rounds, min(rounds, 600)).round(), 600)
    values = rng.uniform(low, 0.9, 600)
    return {"round": times, "value": values, "bid": rule(times, values, rng.random(600))}


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda t, v, u: v, "its value"),
        (lambda t, v, u: 0 * v, "0"),
        (lambda t, v, u: 0.5 * v, "about 0.5 times its value"),
        (lambda t, v, u: np.minimum(v, 0.8), "its value up to a cap of about 0.8"),
        (lambda t, v, u: np.where(u < 0.05, 0, v), "its value in most rounds"),
        (lambda t, v, u: 0.2 + 0.1 * np.floor(4 * u), "mostly between 0.2 and 0.5"),
        (
            lambda t, v, u: np.where(u < 0.4, v, 0.25),
            "its value in about 40% of rounds and otherwise about 0.25",
        ),
        (
            lambda t, v, u: np.where(t <= 150, 0.26 + 0.02 * u, v),
            "about 0.27 through round 150, then its value",
        ),
        (
            lambda t, v, u: np.select([t <= 17, t <= 90], [0, 1], v),
            "0 through round 17, then about 1 through round 90, then its value",
        ),
    ],
)
def test_a_known_rule_is_put_into_words(rule, words):
    assert fitted_rule_in_words(sample(rule), 200, 1.0) == f"bidding {words}"


def test_amounts_are_in_currency_and_rounds_no_finer_than_the_sample():
    late = sample(lambda t, v, u: np.where(t <= 3_000, v, 0.3), rounds=10_000)
    words = "bidding its value through round 3,000, then about 1,500"
    assert fitted_rule_in_words(late, 10_000, 5_000.0) == words
    shares = sample(lambda t, v, u: v * np.where(u < 0.5, 0.4, 0.6), low=0.05)
    assert fitted_rule_in_words(shares, 200, 5_000.0) == "bidding mostly 0.4 to 0.6 times its value"


def test_tiny_samples_have_words_and_a_plot():
    empty, one = ({"round": [1] * n, "value": [0.0] * n, "bid": [0.0] * n} for n in (0, 1))
    assert fitted_rule_in_words(one, 1, 1.0) == "bidding its value"
    assert fitted_rule_in_words(empty, 1, 1.0) == "a trained bidding rule"
    halved = sample(lambda t, v, u: v / 2)
    figure = bidding_rule_plot({"a": halved, "b": empty, "c": one}, 10.0).figure()
    values, bids = figure.axes[1].collections[0].get_offsets().T
    assert len(bids) == 600 and np.allclose(bids, values / 2) and values.min() >= 7
