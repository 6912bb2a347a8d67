"""The quick ways of playing one-game policies, against a round at a time and against NumPy."""

import copy
import dataclasses

import numpy as np
import pytest

import omr_env
from omr_agents import FixedPrice, Truthful, Underbid
from omr_env.engine import game_by_game
from omr_env.engine.match import Lineup, Match
from omr_env.errors import InputError
from omr_env.kernels.streams import Stream, stream_keys
from omr_env.policies.copying import deep_copy

FIELDS = "context", "value", "weights", "price", "bid", "revenue", "surplus"


class Nosy(omr_env.Seller):
    """Sends every kind of offer, from all that it sees, and scribbles on what it is given."""

    def reset(self):
        self.sum, self.first = 0.0, None

    def commit(self, view):
        self.first = self.first or view
        price = (float(view.array.sum() + self.first.array.sum()) + self.sum) % 1
        weights = view.context * np.float32(1.5 * price)
        view.context[:] = 0
        kinds = [price, np.float32(price), -price, 1, weights, weights.tolist(), weights[None]]
        return kinds[self.rng.integers(len(kinds))]

    def learn(self, view, outcome):
        assert [type(each) for each in outcome] == [float, float, bool, float]
        self.sum += sum(outcome) + view.round + float(view.past_prices.sum())


def rounds_of(game, seller, buyers, episodes=3):
    blocks = []
    totals = omr_env.play(game, seller, buyers, episodes=episodes, watch=blocks.append)
    return totals.columns(), [
        np.hstack([getattr(each, name) for each in blocks]) for name in FIELDS
    ]


@pytest.fixture(params=["game by game", "round by round"])
def either_way(request, monkeypatch):
    if request.param == "round by round":
        monkeypatch.setattr(game_by_game, "_MOST_GAMES", 0)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("shown", [False, True])
def test_game_by_game_equals_round_by_round(dim, shown, monkeypatch):
    monkeypatch.setattr("omr_env.engine.simulation._BLOCK_NUMBERS", 1)  # so three spans
    game = omr_env.Game(rounds=70, dim=dim, buyers=2, reveal_weights=shown, public_values=shown)
    players = Nosy(), [Truthful(), Underbid(factor=0.7)]
    assert game_by_game.GameByGame.suits(Lineup(game, *players), 3)
    quick = rounds_of(game, *players)
    monkeypatch.setattr(game_by_game, "_MOST_GAMES", 0)
    np.testing.assert_equal(quick, rounds_of(game, *players))


class Sends(omr_env.Seller, omr_env.Buyer):
    def __init__(self, move):
        self.move = move

    def commit(self, view):
        return self.move

    bid = commit


GAME = omr_env.Game(rounds=3, dim=2)


@pytest.mark.parametrize(
    ("move", "as_offer", "as_bid"),
    [
        (np.nan, "be finite", "be finite"),
        (np.float32("inf"), "be finite", "be finite"),
        ([0.1, np.nan], "be finite", "be one number"),
        (True, "be numeric, not True", "be numeric, not True"),
        ("0.5", "be numeric", "be numeric"),
        (np.zeros((2, 1)), r"have shape \(2,\), not \(2, 1\)", "be one number"),
    ],
)
def test_a_bad_move_is_refused(either_way, move, as_offer, as_bid):
    with pytest.raises(InputError, match=f"what Sends.commit returns must {as_offer}"):
        omr_env.play(GAME, Sends(move), Truthful(), episodes=2)
    with pytest.raises(InputError, match=f"what Sends.bid returns must {as_bid}"):
        omr_env.play(GAME, FixedPrice(price=0.5), Sends(move), episodes=2)


def test_a_price_above_1_is_posted_as_1_with_a_warning(either_way):
    with pytest.warns(UserWarning, match="a price above 1"):
        _, columns = rounds_of(GAME, Sends(1e300), Truthful())
    assert (columns[FIELDS.index("price")] == 1).all()


class Draws(omr_env.Seller):
    def commit(self, view):
        return self.rng.random()


@dataclasses.dataclass
class DrawsFromAField(Draws):
    rng: np.random.Generator = None


class BringsItsOwn(Draws):
    def __init__(self):
        self.rng = np.random.default_rng(1)


@pytest.mark.parametrize("seller", [Draws(), DrawsFromAField(), BringsItsOwn()])
def test_rng_is_numpys_default_generator_for_the_episodes_key(seller):
    keys = stream_keys(np.zeros(3, int), np.arange(3), Stream.SELLER)
    expected = [np.random.default_rng(int(key)).random(3) for key in keys]
    _, columns = rounds_of(GAME, seller, Truthful())
    np.testing.assert_array_equal(columns[FIELDS.index("price")], np.float32(expected))
    assert not hasattr(Draws(), "rng")


@pytest.mark.parametrize("before", [0, 5])
def test_a_copy_of_a_match_plays_on_as_the_match_does_and_leaves_it_alone(before):
    game, seller = omr_env.Game(rounds=12, dim=2), Nosy()
    match = Match(Lineup(game, seller, Truthful()), 4)
    match.reset(match.slots, np.zeros(4, int), match.slots)
    for _ in range(before):
        match.play(match.current)
    fork = copy.deepcopy(match, {id(game): game})
    assert fork.seller.policy.template is seller
    for each in fork, match:
        for _ in range(before, 12):
            each.play(each.current)
        whole = omr_env.play(game, seller, Truthful(), episodes=4)
        np.testing.assert_equal(each.accounts.current.columns(), whole.columns())


def test_a_quick_copy_keeps_what_is_shared_and_honours_a_classes_own_way():
    original = Draws()
    original.me, original.rng = original, np.random.default_rng(0)
    original.parts, original.step = [original.rng], original.commit
    original.rng.spawn(2)
    twin = deep_copy(original, {})
    assert twin is twin.me is twin.step.__self__
    assert twin.rng is twin.parts[0] is not original.rng
    assert twin.rng.spawn(1)[0].random() == original.rng.spawn(1)[0].random()

    class Slotted(Draws):
        __slots__ = ("prices",)

    class Forgetful(Draws):
        def __getstate__(self):
            return {"prices": []}

    for kind, expected in (Slotted, [1]), (Forgetful, []):
        seller = kind()
        seller.prices = [1]
        assert deep_copy(seller, {}).prices == expected
