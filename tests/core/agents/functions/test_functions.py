"""Functions with memory, and the warnings about functions that would be scored wrongly."""

import copy
import warnings
from collections import namedtuple

import numpy as np
import pytest

import omr_env
from omr_agents import Delayed, FixedPrice, FunctionBuyer, FunctionSeller, Truthful
from omr_env import Game, InputError, schedules
from omr_env.engine.match import Lineup, Match

pytestmark = pytest.mark.filterwarnings("error")

GAME = Game(rounds=20, dim=2, discount=0.95)
CROWD = Game(rounds=20, dim=2, buyers=3, schedule=schedules.Random(), discount=0.95)
SELLER = FixedPrice(price=0.4)
Pair = namedtuple("Pair", "total unused")


class PlainBuyer(omr_env.Buyer):
    """Bids the fractional part of the sum of its values so far."""

    def reset(self):
        self.total = 0.0

    def bid(self, view):
        self.total += float(view.value)
        return self.total % 1


class PlainSeller(omr_env.Seller):
    def reset(self):
        self.total = 0.0

    def commit(self, view):
        self.total += float(view.context[0])
        return self.total % 1


# How a total for each game is packed into a state, and unpacked.
FORMS = {
    "flat": (lambda total: total, lambda state: state),
    "rows": (lambda total: np.stack([total] * 3, 1), lambda state: state[:, 2]),
    "lstm": (lambda total: (np.tile(total[:, None], (2, 1, 3)),) * 2, lambda s: s[1][1, :, 2]),
    "nested": (lambda total: {"a": [Pair(total, None)]}, lambda state: state["a"][0].total),
    "list": (lambda total: total.tolist(), np.array),
    "with a counter": (lambda total: (total, 7), lambda state: state[0]),
    "object": (lambda total: lambda: total, lambda state: state()),
}


def summing(form, column=2):
    pack, unpack = FORMS[form]

    def function(observations, state, episode_start):
        assert (episode_start == (state is None)).all()
        total = observations[:, column].astype(float) + (0 if state is None else unpack(state))
        return total % 1, pack(total)

    return function


def utility(buyer, game=GAME, seller=SELLER, episodes=6, **options):
    return omr_env.play(game, seller, buyer, seed=4, episodes=episodes, **options).utility


@pytest.mark.parametrize("game", [GAME, CROWD], ids=["alone", "random turns"])
@pytest.mark.parametrize("form", FORMS)
def test_a_recurrent_buyer_plays_as_a_plain_one_whatever_its_state(form, game):
    buyer = FunctionBuyer(summing(form), recurrent=True)
    expected = utility(PlainBuyer(), game)
    assert np.array_equal(utility(buyer, game), expected)
    assert np.array_equal(utility(buyer, game, batch_size=2), expected)


def test_a_state_may_grow_or_be_a_buffer_that_is_used_again():
    buffer = np.zeros(100)

    def growing(observations, state, episode_start):
        values = observations[:, 2:3].astype(float)
        state = values if state is None else np.hstack([state, values])
        return state.cumsum(axis=1)[:, -1] % 1, state

    def reusing(observations, state, episode_start):
        total = buffer[: len(observations)]
        total[:] = observations[:, 2].astype(float) + (0 if state is None else state)
        return total % 1, total

    def listing(observations, state, episode_start):
        state = [*(state or []), observations[:, 2].astype(float)]
        return sum(state) % 1, state

    for function in growing, reusing, listing:
        buyer = FunctionBuyer(function, recurrent=True)
        assert np.array_equal(utility(buyer, CROWD), utility(PlainBuyer(), CROWD))


def test_games_with_array_states_share_their_calls():
    sizes, function = [], summing("lstm")

    def counting(observations, *rest):
        sizes.append(len(observations))
        return function(observations, *rest)

    utility(FunctionBuyer(counting, recurrent=True), episodes=50)
    assert sizes.count(50) == GAME.rounds


@pytest.mark.parametrize("wrap", [lambda seller: seller, lambda seller: Delayed(seller, delay=3)])
def test_a_recurrent_seller_plays_as_a_plain_one(wrap):
    seller = FunctionSeller(summing("lstm", column=3), action="price", recurrent=True)
    expected = utility(Truthful(), seller=wrap(PlainSeller()))
    assert np.array_equal(utility(Truthful(), seller=wrap(seller)), expected)


def test_an_environment_clears_the_state_of_each_game_that_restarts():
    def rewards(others):
        envs = omr_env.BuyerVectorEnv(CROWD, Follower(), others, num_envs=4)
        envs.reset(seed=1)
        return np.array([envs.step(np.ones(4))[1] for _ in range(30)])

    class Follower(omr_env.Seller):
        price = 0.5

        def commit(self, view):
            return self.price

        def learn(self, view, outcome):
            self.price = outcome.bid

    recurrent = FunctionBuyer(summing("rows"), recurrent=True)
    assert np.array_equal(rewards(recurrent), rewards(PlainBuyer()))


def test_a_copy_of_games_in_play_has_its_own_state():
    match = Match(Lineup(GAME, SELLER, FunctionBuyer(summing("lstm"), recurrent=True)), 3)
    match.reset(match.slots, np.zeros(3, int), np.arange(3))
    match.play(match.current)
    twin = copy.deepcopy(match)
    ahead = [twin.play(twin.current).bid for _ in range(3)]
    assert np.array_equal([match.play(match.current).bid for _ in range(3)], ahead)


@pytest.mark.parametrize(
    ("function", "recurrent", "message"),
    [
        (lambda seen: 0.5, True, "must take .observations, state, episode_start"),
        (summing("flat"), False, "pass recurrent=True"),
        (lambda seen, state, start: seen[:, 2], True, r"must return \(actions, state\)"),
        (lambda seen, state, start: (seen[:, 2], np.zeros(min(3, len(seen)))), True, "axis 0"),
        (
            lambda seen, state, start: (seen[:, 2], [seen] * (1 + int(seen[0, 0] > 0.5))),
            True,
            "same containers",
        ),
    ],
)
def test_a_function_of_the_wrong_form_is_refused(function, recurrent, message):
    with pytest.raises(InputError, match=message):
        utility(FunctionBuyer(function, recurrent=recurrent))


class Remembering:
    """Right for one game at a time, as it starts afresh in round 1."""

    def __init__(self, noise=lambda: 0):
        self.noise = noise

    def __call__(self, seen):
        self.total = seen[2] + (self.total if seen[0] > 1.5 / GAME.rounds else 0)
        return (self.total + self.noise()) % 1


def test_a_function_that_shares_state_between_games_is_reported_once():
    buyer = FunctionBuyer(Remembering())
    with pytest.warns(UserWarning, match=r"Remembering.*alone and in a batch.*recurrent=True"):
        utility(buyer)
    utility(buyer)


def test_so_is_a_seller_and_a_function_that_mixes_the_rows_of_a_batch():
    calls = iter(range(10**6))
    with pytest.warns(UserWarning, match="FunctionSeller.*alone and in a batch"):
        utility(Truthful(), seller=FunctionSeller(lambda _: next(calls) % 7 / 7, action="price"))
    with pytest.warns(UserWarning, match="alone and in a batch"):
        utility(FunctionBuyer(lambda seen: seen[:, 2] / seen[:, 2].max(), batched=True))


@pytest.mark.parametrize("remembers", [False, True])
def test_sampling_is_told_apart_from_memory_and_the_check_takes_no_draws(remembers):
    draw = np.random.random
    function = Remembering(draw) if remembers else lambda seen: draw()
    np.random.seed(0)  # noqa: NPY002
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        utility(FunctionBuyer(function))
    assert any("alone and in a batch" in str(each.message) for each in caught) == remembers
    assert draw() == np.random.RandomState(0).random(6 * GAME.rounds + 1)[-1]


@pytest.mark.parametrize(
    ("action", "sent", "cure"),
    [("raw", -0.4, '"centred"'), ("raw", 7, '"discrete"'), ("centred", 1.5, "trained with")],
)
def test_actions_that_keep_falling_outside_the_encoding_are_reported(action, sent, cure):
    buyer = FunctionBuyer(lambda seen: sent if seen[0] <= 0.25 else 0, action=action)
    with pytest.warns(UserWarning, match=f'25% of the actions.*action="{action}".*{cure}'):
        utility(buyer)


def test_a_rare_action_outside_the_encoding_is_not_reported():
    clipped = utility(FunctionBuyer(lambda seen: -0.4 if seen[0] == 1 else 1), episodes=50)
    assert np.array_equal(clipped, utility(FunctionBuyer(lambda s: float(s[0] < 1)), episodes=50))
