"""How numbers are written."""

import re

import numpy as np
import pytest

from omr_scenarios.phrases import (
    amount,
    at_least,
    bound,
    plus_minus,
    rounded,
    rounded_pair,
    share,
    span,
    without_exponents,
)
from omr_scenarios.summaries.base import Interval


def around(mean, margin):
    return Interval(mean=mean, low=mean - margin, high=mean + margin)


def number(text):
    return float(text.replace(",", "").replace("*10^", "e"))


@pytest.mark.parametrize(
    ("mean", "margin", "with_interval", "alone"),
    [
        (0.0494, 0.36, "0.05 ± 0.36", "0.05"),
        (26.7261, 0.073, "26.73 ± 0.08", "26.73"),
        (0.65512, 7.2e-05, "0.6551 ± 0.0001", "0.6551"),
        (0.30912, 0.021, "0.309 ± 0.021", "0.31"),
        (123_456, 2_345, "123,500 ± 2,400", "123,000"),
        (-0.0001, 0.5, "0.00 ± 0.50", "-0.0001"),
        (0.3649, 0.361, "0.365 ± 0.361", "0.4"),
        (1.5, 0, "1.500", "1.500"),
        (0, 0, "0", "0"),
    ],
)
def test_a_mean_has_the_digits_that_its_interval_supports(mean, margin, with_interval, alone):
    assert plus_minus(around(mean, margin)) == with_interval
    assert rounded(around(mean, margin)) == alone


def test_a_lopsided_interval_keeps_its_mean():
    assert plus_minus(Interval(mean=0.21, low=0.083, high=45.2)) == "0.2 (0.08 to 46)"


def test_small_numbers_are_written_out():
    assert amount(7.2e-05) == "0.000072"
    assert without_exponents("(rho 3.29e-06, 1e-05) x1e-05") == "(rho 0.00000329, 0.00001) x1e-05"
    assert bound(1.01e-8, upper=True) == "0.000000011"
    assert amount(7.2e-300) == "7.2*10^-300"
    assert bound(5e-324, upper=True) == "5.0*10^-324"


def test_rounding_never_tightens_a_bound_or_changes_a_sign():
    random = np.random.default_rng(0)
    sizes = 10 ** random.uniform(-14, 7, 2000)
    for size, (mean, margin) in zip(sizes, random.normal(size=(2000, 2)), strict=True):
        mean, margin = mean * size, abs(margin) * size * 10 ** random.uniform(-5, 1)
        low, high = mean - margin, mean + margin
        assert number(bound(mean, upper=False)) <= mean <= number(bound(mean, upper=True))
        lower, upper = map(number, span(low, high).split(" to "))
        assert lower <= low < high <= upper
        assert (lower > 0, upper < 0) == (low > 0, high < 0)
        text = plus_minus(around(mean, margin))
        middle, width = map(number, text.split(" ± "))
        assert width >= margin
        assert (abs(middle) > width) == (abs(mean) > margin)
        assert not re.search(r"\de", text)
        if low > 0:
            assert 0 < number(at_least(low, around(mean, margin))) <= low


def test_a_real_difference_is_not_rounded_away():
    assert rounded_pair(around(0.65512, 1e-5), around(0.65493, 1e-5), digits=3) == (
        "0.6551",
        "0.6549",
    )
    noisy = around(13.27, 0.4), around(13.29, 0.4)
    assert rounded_pair(*noisy) == ("13.3", "13.3")
    assert rounded_pair(*noisy, differ=True) == ("13.27", "13.29")
    assert [share(gain, 10) for gain in (0, 1e-6, 0.043, 20.2)] == [
        "0%",
        "under 0.01%",
        "+0.43%",
        "+202%",
    ]
    assert share(around(0.0494, 0.36), 11.5) == "+0.4%"
