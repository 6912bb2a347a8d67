"""Copies of policies share no state with the original, or else are refused."""

import copy
import ctypes
import logging
import threading

import numpy as np
import pytest

import omr_env
from omr_agents import OMR, Delayed, FunctionSeller, Grid, Truthful
from omr_env import Game, InputError, markets
from omr_env.engine.match import Lineup, Match
from omr_env.policies.copying import fork
from omr_env.policies.references import functions_of
from support import awkward_sellers as awkward
from support.policies import LastBid, record

GAME = Game(rounds=12, market=markets.Uniform(low=0.2, high=0.7))


def started(seller, rounds):
    match = Match(Lineup(GAME, seller, Truthful()), 3)
    match.reset(match.slots, np.zeros(3, int), match.slots)
    prices(match, rounds)
    return match


def prices(match, rounds):
    return np.transpose([match.play(match.current).offer.price for _ in range(rounds)])


EXPECTED = record(GAME, awkward.Plain(every=3), Truthful(), episodes=3)["price"]


@pytest.mark.parametrize("kind", awkward.ALL)
def test_each_game_has_its_own_state(kind):
    seller = kind(every=3)
    for _ in range(2):
        np.testing.assert_equal(record(GAME, seller, Truthful(), episodes=3)["price"], EXPECTED)


@pytest.mark.parametrize("kind", awkward.COPIED)
def test_a_fork_and_its_original_play_on_independently(kind):
    match = started(kind(every=3), 4)
    first = fork(match)
    for each in first, fork(first), match:
        np.testing.assert_equal(prices(each, 8), EXPECTED[:, 4:])


def test_deepcopy_of_a_game_copies_closures_too():
    match = started(awkward.LambdaOverSelf(every=3), 4)
    for each in copy.deepcopy(match), match:
        np.testing.assert_equal(prices(each, 8), EXPECTED[:, 4:])


@pytest.mark.parametrize("kind", awkward.REFUSED)
def test_a_fork_is_refused_from_the_round_in_which_copying_becomes_impossible(kind):
    match = started(kind(every=3, since=5), 4)
    assert (fork(match) is None) == (kind is awkward.FreedHandle)  # it has `__del__` all along
    prices(match, 1)
    assert fork(match) is None
    np.testing.assert_equal(prices(match, 7), EXPECTED[:, 5:])


class Logs(LastBid):
    def reset(self):
        self.price, self.log, self.root = 0.5, logging.getLogger("seller"), np.sqrt


@pytest.mark.parametrize("seller", [OMR(experts=Grid()), Delayed(Logs(), delay=1), Logs()])
def test_ordinary_sellers_are_copied(seller):
    match = started(seller, 4)
    np.testing.assert_equal(prices(fork(match), 8), prices(match, 8))


class Reports(LastBid):
    def __init__(self, callback):
        self.callback, self.wrapped = callback, lambda bid: callback(bid)

    def learn(self, view, outcome):
        self.callback(outcome.bid)
        self.wrapped(outcome.bid)


@pytest.mark.parametrize("as_lambda", [False, True])
def test_a_function_that_was_passed_in_is_shared_by_all_games_and_their_copies(as_lambda):
    seen = []
    match = started(Reports((lambda bid: seen.append(bid)) if as_lambda else seen.append), 4)
    prices(copy.deepcopy(match), 1)
    assert len(seen) == 2 * 3 * 5


def test_what_a_shared_function_holds_need_not_be_copyable():
    model = ctypes.pointer(ctypes.c_double(0.5))
    seller = FunctionSeller(lambda seen: [model[0]], action="price")
    assert fork(started(seller, 2), functions_of(seller)) is not None


class BatchWithLambda(omr_env.BatchSeller):
    def __init__(self):
        self.current, self.store = lambda slots: self.prices[slots], self.keep

    def allocate(self, slots):
        self.prices = np.full(slots, 0.5)

    def keep(self, slots, bids):
        self.prices[slots] = bids

    def commit(self, view):
        return self.current(view.slots)

    def learn(self, view, outcome):
        self.store(view.slots, outcome.bid)


def test_a_batch_policys_functions_refer_to_the_player_and_not_to_its_template():
    values = record(GAME, BatchWithLambda(), Truthful(), episodes=3)["value"]
    match = started(BatchWithLambda(), 4)
    for each in fork(match), match:
        np.testing.assert_equal(prices(each, 8), values[:, 3:-1])


@pytest.mark.parametrize("make", [threading.Lock, lambda: ctypes.pointer(ctypes.c_int())])
def test_a_template_that_cannot_be_copied_is_named(make):
    seller = awkward.LambdaFromInit()
    seller.resource = make()
    with pytest.raises(InputError, match=r"deep copy of LambdaFromInit.*in reset\(\)"):
        omr_env.play(GAME, seller, Truthful())
