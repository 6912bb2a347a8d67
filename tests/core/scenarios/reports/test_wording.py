"""Sentences that several reports share."""

import pytest

from omr_scenarios.reports.wording import explained


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        (
            "Delayed (epsilon 0.05, delay 1,782) around OMR",
            "Delayed (a random price with probability epsilon = 0.05, a delay of 1,782 rounds "
            "before it learns from a bid) around OMR",
        ),
        (
            "SUM (epsilon 0.25, rho 3.29e-06)",
            "SUM (a random price with probability epsilon = 0.25, learning from each bid with "
            "probability rho = 0.00000329)",
        ),
        ("Mine, with a delay 3 days long", "Mine, with a delay 3 days long"),
    ],
)
def test_a_sellers_settings_are_put_into_words(description, expected):
    assert explained(description) == expected
