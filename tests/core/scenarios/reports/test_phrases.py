"""How numbers are written."""

import re

import numpy as np
import pytest

from omr_scenarios.phrases import (
    Precision,
    amount,
    at_least,
    before_and_after,
    bound,
    plus_minus,
    rounded,
    rounded_pair,
    share,
    span,
    without_exponents,
)
from omr_scenarios.reports.columns import Cell, aligned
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


@pytest.mark.parametrize(
    ("figures", "texts"),
    [
        ([around(79_240, 2_300), around(62_410, 680), 66_187.0], ["79,200", "62,400", "66,200"]),
        ([around(79_240, 6_300), around(62_410, 680)], ["79,000", "62,000"]),
        ([0.0494, around(0.0512, 0.04)], ["0.049", "0.051"]),
        ([around(0.532, 0.045), around(0.366, 0.001), 0.0], ["0.53", "0.37", "0"]),
        # The last two clearly differ, which the first one's interval must not hide.
        (
            [around(0.3, 0.04), around(0.609, 1e-4), around(0.612, 1e-4)],
            ["0.300", "0.609", "0.612"],
        ),
    ],
)
def test_figures_that_are_compared_share_the_precision_of_the_widest_interval(figures, texts):
    assert [*map(Precision.of(figures, digits=3).mean, figures)] == texts


def test_a_pair_has_one_precision():
    assert rounded_pair(0.0494, around(0.0512, 0.02)) == ("0.05", "0.05")


def test_a_column_has_one_precision_apart_from_figures_on_another_scale():
    cells = [Cell(around(11.684, 0.02)), Cell(around(2.671, 0.13)), "none", Cell(7.34512)]
    cells.append(Cell(around(0.00212, 0.0003), suffix=" later"))
    assert [row[0] for row in aligned([[each] for each in cells])] == [
        "11.68 ± 0.02",
        "2.67 ± 0.13",
        "none",
        "7.35",
        "0.00212 ± 0.00030 later",
    ]


def test_a_shared_precision_never_tightens_an_interval_or_a_floor():
    random = np.random.default_rng(1)
    for _ in range(200):
        means = 10 ** random.uniform(-3, 5) * random.uniform(0.01, 1, 3)
        figures = [around(each, each * 10 ** random.uniform(-4, -0.1)) for each in means]
        shared = Precision.of(figures)
        for each in figures:
            middle, width = map(number, shared.interval(each).split(" ± "))
            assert middle > width >= (each.high - each.mean) * (1 - 1e-9)
            assert 0 < number(shared.at_least(each.low)) <= each.low


def test_utilities_differ_by_the_gain_as_it_is_printed():
    utility, gain = around(13.266, 0.05), around(25.787, 0.06)
    assert plus_minus(gain) == "25.79 ± 0.06"
    assert before_and_after(utility, gain, 1) == ("13.27", "39.06")
    exact = before_and_after(Interval.exactly(13.266), Interval.exactly(25.787), 1)
    assert exact == ("13.27", "39.05")
