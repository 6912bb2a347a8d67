"""Which of the paper's two guarantees a seller carries in a game, and how much each says there.

The incentive one bounds equilibrium bids, and holds for SUM over any learner. The regret one
needs a no-regret algorithm over a fully listed set that covers the ball.
"""

import math

from omr_agents.experts.fixed import Grid
from omr_agents.experts.regression import Regression
from omr_agents.experts.sketch import Sketch
from omr_agents.experts.sketch_set import SketchSet
from omr_agents.paper import covering_loss, equilibrium_delta, expert_regret_bound, stability_loss
from omr_agents.sellers.analysis import Guarantees, rounded_up
from omr_agents.sellers.expert import ExpertSeller
from omr_agents.sellers.terms import terms_of
from omr_env import markets
from omr_env.game import Game
from omr_env.policies.batch import BatchMarket

# Where prices move values, a lie can shift a later round's utility by 2 and not 1. The 3 under
# delta's root, which had room to spare above 2, must then be 4.
_REACTIVE_STRETCH = math.sqrt(4 / 3)


def expert_guarantees(seller: ExpertSeller, game: Game) -> Guarantees:
    distance = equilibrium_delta(seller.epsilon, seller.rho, float(game.discounts.max()))
    delta, incentive = incentive_guarantee(distance, game, "rho")
    slack = covering_slack(seller, game)
    if isinstance(slack, str):
        return Guarantees(incentive, f"none, as {slack}", delta)
    rounds = game.rounds
    log_experts = seller.experts.log_size(game.setting)
    learning = expert_regret_bound(seller.algorithm, log_experts, rounds, seller.rho)
    if math.isinf(learning):
        reason = "it never learns" if seller.rho == 0 else "its algorithm has no proven bound"
        return Guarantees(incentive, f"none, as {reason}", delta)
    return with_regret(incentive, delta, learning, slack + seller.epsilon, rounds)


def with_regret(
    incentive: str, delta: float | None, learning: float, each_round: float, rounds: int
) -> Guarantees:
    """From the regret against the best expert, and what else may be lost in each round."""
    truthful = learning + each_round * rounds
    strategic = None if delta is None else truthful + stability_loss(delta) * rounds
    if truthful >= rounds:
        regret = f"vacuous at {'every' if each_round >= 1 else 'this'} T"
    else:
        regret = f"at most {rounded_up(truthful / rounds)} per round with truthful buyers"
        if strategic is not None:
            figure = rounded_up(strategic / rounds) if strategic < rounds else "vacuous"
            regret += f", and {figure} in equilibrium"
    return Guarantees(incentive, regret, delta, truthful, strategic)


def incentive_guarantee(delta: float, game: Game, dial: str) -> tuple[float | None, str]:
    """From the delta of a market that ignores prices, which is infinite without random ones."""
    if math.isinf(delta):
        return None, "none, as it posts no random prices"
    if game.market.reacts:
        delta *= _REACTIVE_STRETCH
    return delta, incentive_sentence(delta, game, dial)


def incentive_sentence(delta: float, game: Game, dial: str) -> str:
    if delta >= 1:
        return f"vacuous at this {dial} and discount"
    sentence = f"in any equilibrium, bids are within {rounded_up(delta)} of values"
    if game.discounts.min() == 0:
        # Such a buyer's utility gives later rounds no weight, so any bid there is a best reply.
        sentence += ", provided that any buyer with discount 0 maximises its utility in each round"
    return sentence


def covering_slack(seller: ExpertSeller, game: Game) -> float | str:
    """What the best expert may lose to the best w in a round, or why nothing bounds that."""
    experts = seller.experts
    if terms_of(seller) is not None and type(experts) is not Regression:
        return "the bound is for a learner without past bids or a minimum price"
    if type(experts) is Grid:
        if experts.nonnegative and not context_is_one(game.market):
            return "a nonnegative grid cannot approximate every linear pricing rule"
        return experts.step if game.dim == 1 else covering_loss(experts.step * math.sqrt(game.dim))
    if type(experts) is Regression:
        return "regression experts cannot approximate every linear pricing rule"
    if type(experts) is not Sketch:
        return "these experts are not known to approximate every linear pricing rule"
    if not experts.is_listed(game.setting):
        return "it samples its experts (as particles), and so only approximates Hedge"
    used, needed = experts.set, SketchSet.of(experts.epsilon, corrected=True)
    enough_support = used.support >= min(needed.support, game.rounds)
    if enough_support and used.step == needed.step and used.bound >= needed.bound:
        return 4 * experts.epsilon
    return "only the corrected sketch set is known to approximate every linear pricing rule"


def context_is_one(market: BatchMarket) -> bool:
    if isinstance(market, markets.Reactive):
        return context_is_one(market.base)
    if not market.draws_ahead:  # a subclass may draw anything
        return False
    if isinstance(market, markets.Sequence):
        return market.dim == 1 and bool((market.contexts > 0).all())
    return market.dim == 1 and isinstance(market, markets.Uniform | markets.Linear)
