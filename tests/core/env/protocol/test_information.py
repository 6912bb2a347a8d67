"""Non-interference: change what an agent may not see, and all that it receives is the same."""

import numpy as np
import pytest

import omr_env
from omr_agents import FTPL, SUM, AdaHedge, Grid, Hedge, Listed, Regression, Sketch
from support.policies import FollowTheLeader
from support.worlds import BUYER_FORMS, SELLER_FORMS, ScriptedBuyer, make_world, received

OPTIONS = [{}, {"reveal_weights": True}, {"public_values": True}]
seller_forms = pytest.mark.parametrize("form", SELLER_FORMS)
buyer_forms = pytest.mark.parametrize("form", BUYER_FORMS)
each_option = pytest.mark.parametrize("options", OPTIONS, ids=["plain", "weights", "values"])


def notices(form, agent, world, before_round=np.inf, **changes):
    original = received(form, world, agent, before_round=before_round)
    assert original
    return original != received(form, world.but(**changes), agent, before_round=before_round)


def flipped(amounts, where):
    return np.where(where, 1 - amounts, amounts)


@seller_forms
@each_option
def test_the_seller_sees_no_value_schedule_or_discount(form, options):
    world = make_world(**options)
    assert not notices(form, "seller_0", world, values=1 - world.values)
    assert not notices(form, "seller_0", world, order=np.zeros_like(world.order))
    assert not notices(form, "seller_0", world, options={**options, "discount": 0.1})


@seller_forms
def test_the_seller_sees_a_bid_only_after_committing(form):
    world = make_world()
    bids = flipped(world.bids, np.arange(18) == 6)
    assert not notices(form, "seller_0", world, before_round=7, bids=bids)
    assert notices(form, "seller_0", world, before_round=8, bids=bids)


@buyer_forms
@each_option
def test_a_buyer_sees_its_own_bids_and_sales_alone(form, options):
    world = make_world(**options)
    assert not notices(form, "buyer_1", world, bids=flipped(world.bids, world.order != 1))
    assert notices(form, "buyer_1", world, bids=flipped(world.bids, world.order == 1))


@buyer_forms
@each_option
def test_a_buyer_cannot_tell_the_others_apart(form, options):
    world = make_world(**options)
    assert not notices(form, "buyer_1", world, order=2 - world.order)


@buyer_forms
@each_option
def test_a_buyer_sees_others_values_only_if_they_are_public(form, options):
    world = make_world(**options)
    values = flipped(world.values, world.order != 1)
    assert notices(form, "buyer_1", world, values=values) == ("public_values" in options)


@buyer_forms
@each_option
def test_a_buyer_sees_weights_only_if_they_are_revealed(form, options):
    world = make_world(**options)
    same_prices = world.weights * [1, 1, -1]
    assert notices(form, "buyer_1", world, weights=same_prices) == ("reveal_weights" in options)


@buyer_forms
@each_option
def test_a_buyer_sees_the_price_only_after_bidding(form, options):
    world = make_world(**options)
    turn = int(np.flatnonzero(world.order == 1)[2])
    weights = world.weights.copy()
    weights[turn] /= 2
    assert not notices(form, "buyer_1", world, before_round=turn + 1, weights=weights)
    assert notices(form, "buyer_1", world, weights=weights)


@pytest.mark.parametrize("agent", ["seller_0", "buyer_1"])
def test_a_scripted_policy_gets_a_learners_view(agent):
    world = make_world(reveal_weights=True, public_values=True)
    learner = [item[1] for item in SELLER_FORMS["single"](world, agent)[:-1]]
    scripted = [item[1] for item in SELLER_FORMS["scripted"](world, agent)[::2]]
    np.testing.assert_array_equal(scripted, learner)


LISTABLE = {
    "grid": Grid(step=0.25),
    "listed": Listed(weights=[[0.1, 0.2], [0.5, 0.1], [0.6, 0.6]]),
    "sketch": Sketch(support=1, step=0.25, bound=1),
    "regression": Regression(multiples=8),
}
ALGORITHMS = Hedge(eta=3), FTPL(eta=3), AdaHedge(), FollowTheLeader()
PAIRINGS = [
    pytest.param(experts, algorithm, id=f"{name}-{type(algorithm).__name__}")
    for name, experts in LISTABLE.items()
    for algorithm in ALGORITHMS
] + [pytest.param(Sketch(particles=32), Hedge(eta=3), id="particles")]


@pytest.mark.parametrize(("experts", "algorithm"), PAIRINGS)
def test_under_sum_a_bid_that_is_not_fed_back_changes_no_price(experts, algorithm):
    game = omr_env.Game(rounds=60, dim=2)
    seller = SUM(rho=0.3, experts=experts, algorithm=algorithm)
    rng = np.random.default_rng(1)

    def prices(bids):
        blocks = []
        omr_env.play(game, seller, ScriptedBuyer(bids), seed=5, watch=blocks.append)
        return blocks[0].weights.tobytes() + blocks[0].price.tobytes()

    def updates(seller):
        return omr_env.play(game, seller, ScriptedBuyer(np.ones(60)), seed=5).updates[0]

    # Forcing a round's coin adds an update unless that round is fed back anyway.
    fed = np.array([updates(seller.forcing_update(t)) == updates(seller) for t in range(1, 61)])
    assert 8 < fed.sum() < 30
    bids = rng.random(60)
    for other in np.zeros(60), np.ones(60), rng.random(60):
        assert prices(np.where(fed, bids, other)) == prices(bids)
    assert prices(np.where(fed, bids / 4, bids)) != prices(bids)
