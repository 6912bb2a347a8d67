"""`learn` on its default budget, against sellers with contexts and against known best responses."""

import pytest

import omr_env
import omr_scenarios
from omr_agents import Truthful, train_buyer
from support.contextual_sellers import Filtered, Gradient, in_the_linear_market
from support.item_sellers import in_its_market, solve


def utilities(game, seller, episodes, until):
    """Of the trained buyer, and of truthful bids. Rounds after `until` weigh under 0.1%."""
    buyers = train_buyer(game, seller), Truthful()
    found = [
        omr_env.play(game, seller, each, episodes=episodes, until=until).utility.mean()
        for each in buyers
    ]
    print(f"\nutility {found[0]:.3f}, and {found[1]:.3f} if truthful")
    return found


@pytest.mark.parametrize(
    ("seller", "least"), [(Gradient(), 2.9), (Filtered(), 3.0)], ids=["gradient", "filtered"]
)
def test_it_games_a_regression_seller_written_in_python(seller, least):
    assert utilities(in_the_linear_market(seller).game, seller, 200, 140)[0] >= least


@pytest.mark.parametrize("name", ["random-8", "random-30", "reference"])
def test_it_finds_most_of_the_exact_gain_with_several_items(name):
    scenario, exact = in_its_market(name), solve(name)
    trained, truthful = utilities(scenario.game, scenario.sellers["it"], 4000, 140)
    assert 0.9 <= (trained - truthful) / (exact.utility - exact.truthful_utility) <= 1.03


class Average(omr_env.Seller):
    """The tutorial's seller."""

    def reset(self):
        self.average = 0.5

    def commit(self, view):
        return 0.9 * self.average

    def learn(self, view, outcome):
        self.average += 0.1 * (outcome.bid - self.average)


def test_it_gains_in_a_long_game_with_few_iterations():
    trained, truthful = utilities(omr_scenarios.load("patient").game, Average(), 40, 700)
    assert trained > 3 * truthful
