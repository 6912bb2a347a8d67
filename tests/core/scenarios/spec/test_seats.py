"""Seating one agent by its name, and the notes on overrides that change more than that."""

import pytest

from omr_agents import FixedPrice, Truthful, Underbid
from omr_env import InputError
from omr_scenarios import load

pytestmark = pytest.mark.filterwarnings("error")

MINE = Underbid(cap=0.5)
MIXED = [
    {"kind": "underbid", "cap": 0.1, "discount": 0.8, "count": 2},
    {"discount": 0.7, "count": 3},
]


def caps(scenario):
    return [getattr(each, "cap", None) for each in scenario.buyers()]


@pytest.mark.parametrize("buyer", range(5))
def test_a_named_buyer_is_seated_alone_and_keeps_its_discount(buyer):
    scenario = load("collusion", {f"buyer_{buyer}": MINE, "buyers": MIXED})
    expected = [0.1, 0.1, None, None, None]
    expected[buyer] = 0.5
    assert caps(scenario) == caps(load(scenario.resolved())) == expected
    assert scenario.game.discounts.tolist() == [0.8, 0.8, 0.7, 0.7, 0.7]


def test_several_names_tables_and_dotted_keys():
    seats = {"buyer_2": "truthful", "buyer_0": {"kind": "underbid", "cap": 0.4, "discount": 0.5}}
    scenario = load("collusion", seats).with_overrides({"buyer_1.discount": 0.6})
    assert caps(scenario) == [0.4, 0.25, None]
    assert scenario.game.discounts.tolist() == [0.5, 0.6, 0.99]


def test_a_lone_table_that_stands_for_everyone_in_the_schedule():
    schedule = {"kind": "explicit", "order": [0, 3, 1, 2], "repeat": True}
    scenario = load("bakery", {"schedule": schedule, "buyer_1": MINE})
    assert caps(scenario) == [None, 0.5, None, None]


def test_the_seller_by_its_name():
    seller = FixedPrice(price=0.3)
    assert load("collusion", {"seller_0": seller}).sellers == {"seller_0": seller}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("buyer_3", MINE, "Choose from: buyer_0, buyer_1, buyer_2"),
        ("buyer_1.count", 2, "no count"),
        ("buyer_1", None, "cannot be removed"),
        ("buyer_1", FixedPrice(price=0.3), "must subclass omr_env.Buyer"),
    ],
)
def test_a_bad_seat_is_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        load("collusion", {key: value})


def test_replacing_a_table_of_several_buyers_is_noted():
    with pytest.warns(UserWarning, match='3 buyers, and all of them.*"buyer_0"'):
        assert caps(load("collusion", {"buyers.0": MINE})) == [0.5] * 3
    load("bakery", {"buyers.0": MINE})


def test_a_list_that_resets_discounts_is_noted():
    with pytest.warns(UserWarning, match="default, 0.9, where the scenario had 0.99"):
        scenario = load("collusion", {"buyers": [MINE, Truthful(), MINE]})
    assert scenario.game.discounts.tolist() == [0.9] * 3
    load("small", {"buyers": [MINE, MINE]})  # its discount is the default
