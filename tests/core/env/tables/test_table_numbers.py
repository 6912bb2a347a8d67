"""How a cell is spelt, and when its decimal mark is in doubt."""

from math import nan

import numpy as np
import pytest

from omr_env.errors import InputError
from omr_env.tables import read_table
from omr_env.tables.numerals import read_number


@pytest.mark.parametrize(
    ("cell", "with_point", "with_comma"),
    [
        ("12", 12, 12),
        ("+12", 12, 12),
        ("1.5", 1.5, nan),
        (".5", 0.5, nan),
        ("5.", 5, nan),
        ("1,5", nan, 1.5),
        ("1.234", 1.234, 1234),
        ("-1,234", -1234, -1.234),
        ("0.234", 0.234, nan),
        ("1234,567", nan, 1234.567),
        ("1.234e3", 1234, nan),
        ("1E-2", 0.01, 0.01),
        ("1,234,567", 1234567, nan),
        ("1.234.567,5", nan, 1234567.5),
        ("12,34,567.5", 1234567.5, nan),
        ("1 234", 1234, 1234),
        ("1\u2019234.5", 1234.5, nan),
        ("-$5", -5, -5),
        ("$-5", -5, -5),
        ("($5.50)", -5.5, nan),
        ("$ (5.50)", -5.5, nan),
        ("5-", -5, -5),
        ("5,50-", nan, -5.5),
        ("75,-", 75, 75),
        ("-75,--", -75, -75),
        ("Fr. 75.\u2013", 75, 75),
        ("75,- €", 75, 75),
        ("1.200,-", nan, 1200),
        ("Rs 1,200/-", 1200, nan),
        ("\u22125", -5, -5),
        ("R$ 5,50", nan, 5.5),
        ("5.50 USD", 5.5, nan),
        ("12.5%", 0.125, nan),
        ("'12", 12, 12),
        ('="12"', 12, 12),
        ("\uff11\uff0e\uff15", 1.5, nan),
    ],
)
def test_spellings(cell, with_point, with_comma):
    np.testing.assert_array_equal(read_number(cell)[:2], (with_point, with_comma))


@pytest.mark.parametrize(
    "cell",
    [
        *["inf", "1_000", "0x10", "5k", "5²", "1/2", "3-5", "--5", "(5", "$", "1 2", "ABC123"],
        *["1.2.2024", "2024-01-02", "12:30", "1,23,4", "1,234 567,8", "b0001"],
    ],
)
def test_lookalikes_are_not_numbers(cell):
    assert np.isnan(read_number(cell)[:2]).all()


@pytest.fixture
def amounts(tmp_path):
    def amounts(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        table = read_table(tmp_path / "t.csv", value="bid", **options)
        return pytest.approx(table.values * table.value_scale, rel=1e-6)

    return amounts


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("n;bid\n1;500\n2;1.234\n", 1.234, 1234),
        ("n;bid\n1;500\n2;1,234\n", 1234, 1.234),
        ('n,bid\n1,500\n2,"1,234"\n', 1234, 1.234),
        ("n,bid\n1,500\n2,1.234\n", 1.234, 1234),
        ("bid\n500\n$1,234\n", 1234, 1.234),
    ],
)
def test_doubt_is_refused_until_decimal_settles_it(amounts, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"line 3, column 'bid': '\$?1.234'.*option decimal"):
        amounts(text)
    assert amounts(text, decimal=".") == [500, with_point]
    assert amounts(text, decimal=",") == [500, with_comma]


@pytest.mark.parametrize(
    "form",
    [
        "KES {}",
        "{} VES",
        "PHP{}",
        "R {}",
        "R{}",
        "Rp{}",
        "Rp. {},-",
        "RM {}",
        "{} TL",
        "{} грн",
        "S/ {}",
        "{} Ft",
        "KSh {}",
        "{}.00 lei",
        "GH₵{}",
        "{} د.إ",
        "\u200f{}\u00a0\u200f₪",
        "{} usd",
        "{} naira",
        "{} euros",
        "{} บาท",
        "{} Lekë",
        "{} R",
        "SFr. {}.--",
        "{} ,-",
    ],
)
def test_any_currency(amounts, form):
    assert amounts(f"n;bid\n1;{form.format(2500)}\n2;{form.format(40)}\n") == [2500, 40]


@pytest.mark.parametrize("cell", ["5K", "5 M", "5 kg", "12 pcs", "XYZ 5", "5 cup", "R 5 TL"])
def test_other_units_are_no_currency(amounts, cell):
    with pytest.raises(InputError, match="not a finite number"):
        amounts(f"bid\n1\n{cell}\n")


def test_a_currency_without_cents_settles_the_mark(amounts):
    assert amounts("n,bid\n1,Rp 15.000\n2,Rp 7.500\n") == [15_000, 7_500]


def test_a_currency_in_every_cell_settles_its_usual_separator(amounts):
    for cells in "$1,200\n$950", "₦1,200\n₦950", "1.200 TL\n950 TL":
        assert amounts(f"bid\n{cells}\n") == [1200, 950]
    for cells in "$1.200\n$950", "R$ 5,499\nR$ 6", "€1.759\n€2":
        with pytest.raises(InputError, match="option decimal"):
            amounts(f"bid\n{cells}\n")


def test_one_currency_may_be_written_in_several_ways(amounts):
    assert amounts("bid\nNGN 5\n₦6\nN7\n") == [5, 6, 7]
    for other in "GHS 7", "C$7":
        with pytest.raises(InputError, match=r"line 4.*another currency than 'USD 5' in line 2"):
            amounts(f"bid\nUSD 5\n5 usd\n{other}\n")


def test_a_dash_stands_for_no_units_only_among_whole_amounts(amounts):
    assert amounts("bid\n-,50\n3,-\n-0,25\n") == [0.5, 3, 0]
    assert amounts("bid\n-.50\n3\n") == [0, 3]


def test_a_feature_may_be_in_the_currency_of_the_values(tmp_path):
    (tmp_path / "t.csv").write_text("floor,zone,bid\nRM 5,Q1,RM 9\nRM 6,Q2,RM 8\n")
    table = read_table(tmp_path / "t.csv", value="bid", features=["floor", "zone"])
    assert table.coordinates[1:] == ("floor", "zone=Q1", "zone=Q2")


def test_the_file_can_settle_the_mark(amounts):
    assert amounts("n;bid\n1;1.234\n2;2,5\n") == [1234, 2.5]
    assert amounts("n;bid\n1;1.234\n2;2.5\n") == [1.234, 2.5]
    assert amounts("n;bid\n1,5;1.234\n2;7\n", features=["n"]) == [1234, 7]
    assert amounts("n,bid\n1,1.234\n2,2.500\n") == [1.234, 2.5]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("bid\n1.5\n2,5\n", {}, "line 3.*'2,5' has a decimal comma, but '1.5' in line 2"),
        ("bid\n1\n2.5\n", {"decimal": ","}, "line 3.*'2.5' is not a number when decimal is ','"),
        ("bid\n1\n", {"decimal": "comma"}, "decimal must be"),
        ("bid\n$1\n2\n€3\n", {}, "line 4.*'€3' is in another currency than '.1' in line 2"),
        ("bid\nKES 1\nUGX 3\n", {}, "'UGX 3' is in another currency"),
        ("bid\n1\n12o\nsold\n", {}, r"line 3, column 'bid': '12o' is not a finite number \(2 such"),
        ("bid\n1\n1e999\n", {}, "line 3.*not a finite number"),
    ],
)
def test_bad_numbers_get_their_place(amounts, text, options, message):
    with pytest.raises(InputError, match=message):
        amounts(text, **options)
