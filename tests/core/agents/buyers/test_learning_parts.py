"""The learning buyer's memory, gradient, pilots and validation, and what it may not know."""

import numpy as np
import pytest

import omr_env
from omr_agents import OMR, Delayed, FixedPrice, Grid, Truthful, Underbid, train_buyer
from omr_agents.buyers.actions import CRITIC
from omr_agents.buyers.memory import Memory
from omr_agents.buyers.pilots import Pilots
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.training_window import training_window
from omr_agents.buyers.validation import validated
from omr_env import BatchOutcome, BatchView, Game, markets, play
from omr_env.engine.players import ScriptedSeller
from support.contextual_sellers import BatchGradient
from support.finite_sellers import LateAverage
from support.item_sellers import in_its_market
from support.policies import record

MILK = markets.Uniform(low=0.7, high=0.9)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("omr_agents.buyers.rollouts._MOST_GAMES", 16)


def begun(game, seller, others=None, bids=None):
    return PolicyGradient(game, seller, others, learners=[0], seed=0, bids=bids, iterations=9)


def test_the_memory_holds_each_items_last_price_bid_and_sale():
    rng, slot, last = np.random.default_rng(0), np.zeros(1, int), np.zeros((3, 3))
    memory = Memory(None, Game(dim=3).setting, 1)
    memory.begin(slot, np.zeros(1, np.uint64))
    features = np.empty((1, Memory.size(3)), np.float32)
    for round_, item in enumerate(rng.integers(3, size=30), start=1):
        value, price, bid = rng.random((3, 1), np.float32)
        view = BatchView(slot, slot + round_, np.eye(3, dtype=np.float32)[[item]], value, None)
        memory.read(view, features)
        assert features[0, -13:-10] == pytest.approx(last[item], abs=1e-6)
        memory.learn(view, BatchOutcome(bid, price, price <= bid, None))
        last[item] = price[0], bid[0], price[0] <= bid[0]


def test_the_gradient_by_every_layer_is_that_of_the_objective():
    training = begun(Game(rounds=8, dim=3), BatchGradient())
    learner, seen = training._learners[0], []
    gradient_of = learner._gradient
    learner._gradient = lambda *given: seen.append(given) or gradient_of(*given)
    training.iterate()
    (batch, rows), policy, tuning = seen[-1], learner.policy, training._tuning
    rng = np.random.default_rng(0)
    policy.weights += rng.normal(0, 0.03, len(policy.weights)).astype(np.float32)
    features, prices = batch.turns.features[rows], batch.turns.price[rows, None]
    old = batch.played_by.forward(features).chances

    def objective():
        _, outputs, bids, chances = policy.forward(features)
        chances = chances.astype(float)
        worth = (features[:, 2:3] - prices) * (prices <= bids) - batch.entropy * np.log(chances)
        worth -= tuning.kl_penalty * batch.mean_value * np.log(chances / old)
        ratios = (chances / old)[np.arange(len(rows)), batch.turns.choice[rows]]
        errors = (batch.targets[rows] - outputs[:, CRITIC]).astype(float)
        loss = tuning.critic_weight * batch.mean_value * errors**2 / 2
        each = (chances * worth).sum(axis=1) + ratios * batch.advantages[rows] - loss
        return each @ batch.weights[rows]

    gradient, start = gradient_of(batch, rows), 0
    for part in *(array for pair in policy.layers for array in pair), policy.embeddings:
        slope, start = gradient[start : start + part.size].reshape(part.shape), start + part.size
        step = 1e-3 * slope / np.linalg.norm(slope)
        part += step
        higher = objective()
        part -= 2 * step
        assert (higher - objective()) / 2e-3 == pytest.approx(np.linalg.norm(slope), rel=0.03)
        part += step


def test_the_pilots_tell_sellers_apart():
    def found(game, seller):
        pilots = Pilots(game, seller, None, {0: training_window(game, 0)})
        return pilots.replica_helps(), pilots.bids_act_briefly()

    table, bakery = in_its_market("random-8"), Game(rounds=200, market=MILK, discount=0.99)
    assert found(table.game, table.sellers["it"]) == (True, True)
    assert found(bakery, LateAverage()) == (True, False)
    assert found(bakery, OMR(experts=Grid(step=0.05, nonnegative=True))) == (False, False)


class Follows(omr_env.BatchSeller):
    """Posts 0.6 through round `start`, and from then on the last bid."""

    def __init__(self, start):
        self.start = start

    def commit(self, view):
        return np.where(view.round <= self.start, 0.6, view.observation.own_bids[:, 0])


@pytest.mark.parametrize(("start", "first_lie"), [(1, 1), (26, 26), (60, 61)])
def test_a_buyer_is_truthful_for_as_long_as_its_lie_would_lose(start, first_lie):
    game, seller = Game(rounds=60, market=MILK, discount=0.8), Follows(start)
    training = begun(game, seller, bids=[0.1])
    training._learners[0].policy.layers[-1][1][1] = 1  # always bid 0.1
    trained = {0: training._learners[0].buyer()}
    played = record(game, seller, validated(game, seller, None, trained, training.windows, 0)[0])
    lies = played["bid"] != played["value"]
    assert (lies == (np.arange(1, 61) >= first_lie)).all()


def restless(game, seller, others=None):
    """A buyer with a replica, whose random weights make its bids depend on every feature."""
    training = begun(game, seller, others)
    training.iterate()
    policy = training._learners[0].policy
    policy.weights[:] = np.random.default_rng(0).normal(0, 0.3, len(policy.weights))
    object.__setattr__(policy.feature_map, "replica", True)
    return training._learners[0].buyer()


def assert_same_bids_until_a_price_differs(one, other):
    differs = one["price"] != other["price"]
    known = differs.cumsum(axis=1) > differs  # a round's own price is posted after the bid
    own = (one["buyer"] == 0) & ~known
    assert differs.any() and own.sum() > 2 * len(own) and len(set(one["bid"][own])) > 3
    assert (one["bid"][own] == other["bid"][own]).all()


class Tossing(BatchGradient):
    """Now and then halves its price."""

    observes = False

    def commit(self, view):
        heads = self.random(view.slots, view.round) < 0.1
        return super().commit(view) * np.where(heads, 0.5, 1)


def test_it_cannot_see_the_sellers_coins(monkeypatch):
    game, seller = Game(rounds=30, dim=3), Tossing()
    buyer = restless(game, seller)
    first = record(game, seller, buyer, episodes=8)

    def with_other_coins(self, slots, seeds, episodes):
        reset(self, slots, seeds + 1, episodes)

    reset = ScriptedSeller.reset  # a replica is not started by this
    monkeypatch.setattr(ScriptedSeller, "reset", with_other_coins)
    assert_same_bids_until_a_price_differs(first, record(game, seller, buyer, episodes=8))


def test_it_cannot_see_another_buyers_bids():
    game, seller = Game(rounds=30, dim=3, buyers=2), Delayed(BatchGradient(), epsilon=0, delay=8)
    buyer = restless(game, seller, Truthful())
    rivals = Truthful(), Underbid(factor=0.5)
    plays = (record(game, seller, [buyer, rival], episodes=8) for rival in rivals)
    assert_same_bids_until_a_price_differs(*plays)


class Afresh(omr_env.BatchSeller):
    def commit(self, view):
        return self.random(view.slots, view.round)


@pytest.mark.parametrize("seller", [Afresh(), FixedPrice(price=0.75)], ids=["afresh", "fixed"])
def test_it_neither_gains_nor_loses_if_bids_are_ignored(seller):
    game = Game(rounds=20, market=MILK)
    learnt = train_buyer(game, seller, iterations=3)
    trained, truthful = (
        play(game, seller, each, episodes=200).utility for each in (learnt, Truthful())
    )
    assert (trained <= truthful + 1e-9).all() and trained.mean() > 0.99 * truthful.mean()
