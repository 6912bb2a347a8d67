"""Training the NumPy buyer."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import OMR, FixedPrice, Grid, Hedge, Learning, Truthful, Underbid, train_buyer
from omr_agents.buyers import learner, rollouts
from omr_agents.buyers.actions import ActionSet
from omr_agents.buyers.memory import CODES, FIRST_CODE
from omr_agents.buyers.network import MAX_HIDDEN, UNIT, FeatureMap, exact_outputs, on_grid
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.recipe import ACTOR_CRITIC, OPENING_ONLY, WHOLE_GAME
from omr_agents.buyers.sampling import SamplingPolicy
from omr_agents.buyers.trained import still_rising
from omr_env import BatchOutcome, BatchView, Game, InputError, Observation, markets, play, schedules
from omr_env.kernels.streams import SELECTION_EPISODES, TRAINING_EPISODES

FIVE_BIDS = [0, 0.25, 0.5, 0.75, 1]
MILK = markets.Uniform(low=0.7, high=0.9)


def small_omr():
    return OMR(experts=Grid(step=0.25, nonnegative=True), algorithm=Hedge(eta=1))


def reference_game(**options):
    return Game(rounds=12, market=markets.Uniform(low=0.75, high=0.75), **options)


def utility(game, seller, buyers, episodes, buyer=0, **options):
    return play(game, seller, buyers, episodes=episodes, **options).utility[:, buyer].mean()


def column(name, game, seller, buyers, episodes=20, **options):
    seen = np.empty((episodes, game.rounds))

    def watch(block):
        rounds = slice(block.rounds.start - 1, block.rounds.stop - 1)
        seen[block.rows.start : block.rows.stop, rounds] = getattr(block, name)

    play(game, seller, buyers, episodes=episodes, watch=watch, **options)
    return seen


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(rollouts, "_MOST_GAMES", 32)


def test_it_games_omr_in_the_bakery():
    bakery = omr_scenarios.load("bakery")
    game, seller = bakery.game, bakery.sellers["omr"]
    learnt = train_buyer(game, seller, iterations=10)
    assert utility(game, seller, learnt, 100) > 2.8 * utility(game, seller, Truthful(), 100)


def test_it_tells_sum_the_truth_in_the_bakery():
    bakery = omr_scenarios.load("bakery")
    game, seller = bakery.game, bakery.sellers["sum"]
    learnt = train_buyer(game, seller, iterations=8)
    truthful = utility(game, seller, Truthful(), 100)
    assert utility(game, seller, learnt, 100) == pytest.approx(truthful, rel=1e-3)


def test_it_nears_the_exact_best_response_on_its_given_bids():
    game, truthful, best = reference_game(), 1.053929, 2.315457
    learnt = train_buyer(game, small_omr(), bids=FIVE_BIDS, iterations=20)
    assert 0.95 < (utility(game, small_omr(), learnt, 10_000) - truthful) / (best - truthful) < 1.02
    assert set(column("bid", game, small_omr(), learnt).flat) <= set(FIVE_BIDS)


class Moody(omr_env.BatchSeller):
    """Posts one of two prices, and after the dear one gives a bid of 0 a free good next."""

    def commit(self, view):
        seen = view.observation
        owed = (seen.past_prices[:, 1] == np.float32(0.6)) & (seen.own_bids[:, 0] == 0)
        usual = np.where(self.random(view.slots, view.round) < 0.5, 0.6, 0.4)
        return np.where(owed, 0.0, usual)


def test_its_bids_answer_the_prices_that_it_has_seen():
    game = reference_game()
    learnt = train_buyer(game, Moody(), bids=[0], iterations=20)
    bids, prices = (column(name, game, Moody(), learnt, 100) for name in ("bid", "price"))
    after_dear = prices[:, :9] == np.float32(0.6)
    assert (bids[:, 1:10][after_dear] == 0).mean() > 0.8
    at_a_cost = prices[:, 1:10] > 0  # any bid gets a free good
    assert (bids[:, 1:10][~after_dear & at_a_cost] == 0).mean() < 0.05


@pytest.mark.parametrize("recipe", [WHOLE_GAME, ACTOR_CRITIC], ids=["plain", "critic"])
def test_the_gradient_is_that_of_the_exact_utility(recipe, monkeypatch):
    """Two bids in three rounds, with another buyer between: every path can be listed."""

    class Echo(omr_env.BatchSeller):
        def commit(self, view):
            return 0.1 + 0.3 * view.observation.own_bids[:, :2].sum(axis=1)

    order, value, discount = [0, 1, 0, 0], 0.75, 0.5
    game = Game(
        market=markets.Uniform(low=value, high=value),
        schedule=schedules.Explicit(order=order),
        discount=discount,
    )

    def exact(score):
        total, lying = 0.0, 1 / (1 + np.exp(-score))
        for lies in itertools.product([True, False], repeat=3):
            bids = [0.0 if lie else value for lie in (lies[0], False, *lies[1:])]
            chance = np.prod([lying if lie else 1 - lying for lie in lies])
            for t in 0, 2, 3:
                price = 0.1 + 0.3 * sum(bids[max(0, t - 2) : t])
                total += chance * discount**t * (value - price) * (price <= bids[t])
        return total

    gradients = []

    def keep(self, gradient, *_):
        gradients.append(gradient[bias_of_lying])

    monkeypatch.setattr(learner, "_EVEN_WEIGHT", 0.0)
    monkeypatch.setattr(learner.Learner, "_adam_step", keep)
    recipe = replace(
        recipe, usual=replace(recipe.usual, entropy=0.0, kl_penalty=0.0, traces=(1.0, 1.0))
    )
    options = {"learners": [0], "seed": 0, "bids": [0], "iterations": 20, "recipe": recipe}
    training = PolicyGradient(game, Echo(), Truthful(), **options)
    policy = training._learners[0].policy
    bias_of_lying = len(policy.weights) - policy.embeddings.size - policy.actions.outputs + 1
    learnt = training.finish()[0]
    # Each row's weight is scaled to a mean of 1, and the utility by the mean value.
    estimate = np.mean(gradients) * value * (1 + discount**2 + discount**3)
    assert estimate == pytest.approx((exact(1e-4) - exact(-1e-4)) / 2e-4, rel=0.02)
    assert np.mean(learnt.curve) == pytest.approx(exact(0), rel=0.02)


def test_a_buyer_who_cares_only_for_today_is_truthful():
    game = reference_game(discount=0)
    learnt = train_buyer(game, small_omr(), iterations=12)
    assert utility(game, small_omr(), learnt, 200) == utility(game, small_omr(), Truthful(), 200)


def test_a_buyer_whose_weight_has_underflowed_still_learns(monkeypatch):
    monkeypatch.setattr(rollouts, "_MOST_GAMES", 64)
    first = 1_100  # 0.5 ** 1099 is 0
    game = Game(
        market=MILK, schedule=schedules.Explicit(order=[0] * (first - 1) + [1] * 5), discount=0.5
    )
    seller = FixedPrice(price=0.68)
    learnt = train_buyer(game, seller, Truthful(), buyer=1, iterations=6)
    assert learnt.curve[-1] > 2 * learnt.curve[0] > 0
    scores = [
        utility(game, seller, [Truthful(), policy], 10, buyer=1, discount_from=first)
        for policy in (learnt, Truthful())
    ]
    assert scores[0] == scores[1] > 0


def test_a_buyer_who_never_appears_is_truthful():
    game = Game(market=MILK, buyers=2, schedule=schedules.Explicit(order=[0] * 5))
    learnt = train_buyer(game, small_omr(), Truthful(), buyer=1, iterations=3)
    assert learnt.curve == [0, 0, 0]
    elsewhere = reference_game()
    assert (column("bid", elsewhere, small_omr(), learnt) == 0.75).all()


def test_it_learns_among_others_on_a_random_schedule_with_contexts():
    game = Game(rounds=20, buyers=3, dim=3, schedule=schedules.Random(), window=0)
    seller, other = FixedPrice(price=0.4), Underbid(factor=0.5)
    learnt = train_buyer(game, seller, other, buyer=2, iterations=10)
    scores = [utility(game, seller, [other, other, each], 200, 2) for each in (learnt, Truthful())]
    assert scores[0] == pytest.approx(scores[1], rel=0.01)


def test_a_python_seller_gets_fewer_games():
    options = {"learners": [0], "seed": 0, "bids": None, "iterations": 1}
    game = Game(rounds=200, market=MILK)
    slow, fast = (PolicyGradient(game, each, None, **options) for each in (Flat(), small_omr()))
    assert slow.steps_an_iteration * 3 < fast.steps_an_iteration


class Launch(omr_env.BatchSeller):
    """Ignores bids through round 300, and then follows them."""

    def commit(self, view):
        following = np.maximum(0.3, 0.9 * view.observation.own_bids[:, 0])
        return np.where(view.round <= 300, 0.7, following)


def test_it_lies_in_rounds_that_weigh_nothing_from_the_first(monkeypatch):
    monkeypatch.setattr(rollouts, "_MOST_GAMES", 16)
    game = Game(rounds=450, market=MILK, discount=0.8)
    learnt = train_buyer(game, Launch(), bids=[0.3], iterations=10)
    lies = column("bid", game, Launch(), learnt) == np.float32(0.3)
    assert lies[:, :230].mean() < 0.1 and lies[:, 350:].mean() > 0.9


class Flat(omr_env.Seller):
    def commit(self, view):
        return 0.5


@pytest.mark.parametrize("seller", [small_omr(), Flat()], ids=["compiled", "python"])
def test_the_default_budget_covers_long_games_and_stays_bounded(seller):
    def planned(rounds):
        options = {"learners": [0], "seed": 0, "bids": None, "iterations": None}
        training = PolicyGradient(Game(rounds=rounds, market=MILK), seller, None, **options)
        return training.windows[0].last, training.iterations * training.steps_an_iteration

    last, steps = planned(10_000)
    assert last == 10_000
    for rounds in 50_000, 10**9:
        assert planned(rounds)[0] >= 10_000 and planned(rounds)[1] <= 1.2 * steps


def test_past_its_training_it_keeps_its_last_rule(small_batches, monkeypatch, tmp_path):
    monkeypatch.setattr(rollouts, "_MOST_WORK", 1)
    game = Game(rounds=400, market=MILK, discount=0.9)
    options = {"learners": [0], "seed": 0, "bids": [0.25], "iterations": 6}
    for recipe in ACTOR_CRITIC, WHOLE_GAME, OPENING_ONLY:
        whole_game, recipe = recipe.whole_game, replace(recipe, iterations=1, validates=False)
        training = PolicyGradient(game, small_omr(), None, recipe=recipe, **options)
        assert training.windows[0].last == 257
        training._learners[0].policy.layers[-1][1][1] = 1
        training.buyers()[0].save(tmp_path / "buyer.json")
        bids = column("bid", game, small_omr(), Learning.load(tmp_path / "buyer.json"), 2)
        assert (bids[:, :257] == 0.25).all() and ((bids[:, 257:] == 0.25) == whole_game).all()


def test_a_curve_is_rising_only_beyond_its_noise():
    noise, steps = np.random.default_rng(0).normal(0, 0.3, 60), np.arange(60)
    assert still_rising(10 + 0.1 * steps + noise) and still_rising([1.0, 2.0, 3.0, 4.0])
    levelled = 20 - 10 * np.exp(-steps / 5) + noise
    for curve in levelled, 20 - 0.1 * steps, 10 + 10 * noise, 10 + 1e-3 * steps, [1.0, 2.0], []:
        assert not still_rising(curve)


@pytest.mark.parametrize("length", [2, 3, 4, 8, 15, 40])
def test_a_short_curve_of_pure_noise_seldom_counts_as_rising(length):
    curves = np.random.default_rng(length).normal(10, 1, (500, length))
    assert np.mean([still_rising(each) for each in curves]) < 0.02


@pytest.mark.parametrize("bids", [None, (0.5,), tuple(np.linspace(0, 1, 200))], ids=[22, 2, 201])
def test_the_sampling_kernels_agree_with_plain_numpy(bids):
    rng, setting = np.random.default_rng(0), Game(rounds=9, dim=2).setting
    actions, slots = ActionSet.of(bids), np.arange(20_000)
    policy = SamplingPolicy(FeatureMap(2, 4, 0.0, 3.0), actions, (32,), 0).spawn(setting, 20_000)
    policy.weights[:], policy.scale[:] = rng.normal(0, 0.3, len(policy.weights)), 5
    seen = np.tile(rng.random(setting.observation_size, np.float32), (20_000, 1))
    seen, prices = Observation(seen, setting), np.full(20_000, 0.2, np.float32)
    view = BatchView(slots, np.ones_like(slots), seen.context, seen.value, seen)
    policy.start(rng)
    made = policy.bid(view)
    policy.learn(view, BatchOutcome(made, prices, prices <= made, None))
    turns, value, (hidden, output) = policy.turns(), seen.value[0], policy.layers
    units = ((5 * turns.features[0]).clip(-4, 4) @ hidden[0] + hidden[1]).clip(0, 16)
    odds = np.exp(units @ output[0] + output[1])
    chances = odds / odds.sum()
    offered = np.minimum(actions.caps, actions.shares * value + actions.amounts).astype(np.float32)
    shares = np.bincount(turns.choice, minlength=len(actions)) / 20_000
    assert shares == pytest.approx(chances, abs=0.012) and (made == offered[turns.choice]).all()
    assert turns.expected == pytest.approx((value - 0.2) * chances @ (offered >= 0.2), abs=1e-5)


def test_the_compiled_rounds_train_the_same_buyer(small_batches, monkeypatch):
    quick = train_buyer(reference_game(), small_omr(), iterations=3)
    monkeypatch.setattr(rollouts.Lockstep, "suits", lambda match: False)
    assert train_buyer(reference_game(), small_omr(), iterations=3).to_bytes() == quick.to_bytes()


def test_training_is_repeatable_and_meets_no_scored_episode(small_batches, monkeypatch):
    met, reset = [], rollouts.Match.reset

    def spy(self, slots, seeds, episodes):
        met.append(set(episodes.tolist()))
        reset(self, slots, seeds, episodes)

    monkeypatch.setattr(rollouts.Match, "reset", spy)
    shares = []
    first = train_buyer(reference_game(), small_omr(), iterations=3, progress=shares.append)
    assert min(map(min, met)) >= TRAINING_EPISODES
    trained_on = [each for each in met if max(each) < SELECTION_EPISODES]
    assert len(set().union(*trained_on)) == sum(map(len, trained_on)) == 24
    assert sum(shares) == pytest.approx(1) and len(first.curve) == 3
    same, other = (train_buyer(reference_game(), small_omr(), iterations=3, seed=s) for s in (0, 1))
    assert same.to_bytes() == first.to_bytes() != other.to_bytes()


def test_its_scores_are_exact_and_so_ignore_the_batch(small_batches):
    game, seller = Game(rounds=10, dim=30), FixedPrice(price=0.3)
    learnt = train_buyer(game, seller, iterations=2)._truthful_through(0)
    layers = learnt._layers
    features = np.random.default_rng(0).uniform(-5, 5, (50, len(layers.hidden))).astype(np.float32)
    features[:, FIRST_CODE : FIRST_CODE + CODES] = codes = np.arange(50 * CODES).reshape(50, -1)
    units, embedded = features.clip(-4, 4), layers.embeddings[codes].sum(axis=1)

    def in_whole_numbers(inputs, matrix, bias):
        inputs, matrix, bias = (np.rint(each / UNIT).astype(int) for each in (inputs, matrix, bias))
        return (inputs @ matrix + bias * 2**16) * UNIT**2

    for pair, added in zip(layers.hidden_pairs(), (embedded, 0), strict=True):
        units = on_grid((in_whole_numbers(units, *pair) + added).clip(0, MAX_HIDDEN))
    outputs = in_whole_numbers(units, layers.output, layers.output_bias)
    plain = np.zeros(len(layers.hidden)), np.ones(len(layers.hidden))
    assert (exact_outputs(features, *plain, layers) == outputs).all()
    alone, together = (column("bid", game, seller, learnt, batch_size=size) for size in (1, 20))
    assert (alone == together).all()


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        (reference_game(), {"iterations": 0}, "iterations must be"),
        (reference_game(), {"bids": [1.5]}, "a bid must be"),
        (reference_game(), {"bids": 0.5}, "bids must be a list"),
        (reference_game(), {"bids": []}, "number of bids"),
        (reference_game(), {"buyer": 1}, "buyer must be"),
        (reference_game(), {"seed": -1}, "seed must be"),
        (reference_game(buyers=2), {}, "pass `others`"),
        (reference_game(buyers=2), {"others": [Truthful()]}, "2 buyers, but 1"),
        (Game(rounds=10**8, discount=0.999999), {}, "lower rounds, or the buyer's discount"),
        (Game(rounds=10**8, buyers=2, schedule=schedules.Blocks()), {"buyer": 1}, "not appear"),
        (Game(rounds=40_000, dim=2_000, discount=0.9999), {}, "GiB"),
    ],
)
def test_bad_requests_are_refused(game, options, message):
    with pytest.raises(InputError, match=message):
        train_buyer(game, FixedPrice(price=0.5), **options)
