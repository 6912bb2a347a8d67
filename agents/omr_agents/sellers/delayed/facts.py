"""What is known of the delayed seller and the certified one."""

import dataclasses
from typing import Any, TypeVar

from omr_agents.experts.sketch import Sketch
from omr_agents.paper import expert_regret_bound
from omr_agents.sellers.analysis import (
    Analysis,
    Dial,
    Guarantees,
    analyses,
    analysis_of,
    control_of,
    facts_of,
)
from omr_agents.sellers.delayed import bounds
from omr_agents.sellers.delayed.certified import Certified, CertifiedFloor
from omr_agents.sellers.delayed.model import delayed_model
from omr_agents.sellers.delayed.seller import Delayed
from omr_agents.sellers.delayed.wrapper import DelayWrapper, hedge_of, is_compiled, uses_hedge
from omr_agents.sellers.expert_guarantees import (
    covering_slack,
    incentive_guarantee,
    incentive_sentence,
    with_regret,
)
from omr_agents.sellers.floors import Floor
from omr_agents.sellers.hedge_floor import hedge_floor
from omr_agents.sellers.models import Model, unsolvable
from omr_agents.sellers.terms import has_history
from omr_env.arrays import Floats
from omr_env.engine.players import AnySeller
from omr_env.game import Game
from omr_env.observations import Setting

Wrapper = TypeVar("Wrapper", bound=DelayWrapper)

_FEW_INFORMED = 0.2  # as a share of the rounds: with fewer priced from any bid, it hardly learns
_LADDER = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2)  # times the proven delay


class _WrapperAnalysis(Analysis[Wrapper]):
    bound_name = "the delay's"

    def facts(self, setting: Setting) -> dict[str, Any]:
        seller, rounds, delay = self.seller, setting.rounds, self.seller._delay_in(setting)
        figures = {"epsilon": seller.epsilon, **({"grain": seller.grain} if seller.grain else {})}
        listed = ", ".join(f"{key} {figure:g}" for key, figure in figures.items())
        name = f"{type(seller).__name__} ({listed}, delay {delay:,})"
        description = f"{name} around {self._learner(setting)}"
        informed = max(0, rounds - delay - 1)
        learns = informed >= _FEW_INFORMED * rounds
        if has_history(seller.seller):
            learns = True
            if informed == 0:
                description += "; the game ends before any new bid can affect a price"
        elif informed == 0:
            description += "; it learns nothing, as the game ends before any bid can affect a price"
        elif not learns:
            description += (
                f"; it learns next to nothing, as bids can affect only the last {informed:,} of "
                f"{rounds:,} prices"
            )
        return {"description": description, **figures, "delay": delay, "learns": learns}

    def control(self) -> AnySeller | None:
        return control_of(self.seller.seller)

    def outside(self, game: Game) -> str | None:
        allowed, patience = self.seller.max_discount, float(game.discounts.max())
        if allowed is not None and patience > allowed:
            return f"a buyer's discount is {patience:g}, above its max_discount of {allowed:g}"
        return analysis_of(self.seller.seller).outside(game)

    def gain_bound(self, discount: float) -> float:
        # No game gets a shorter delay than one of a single round does.
        setting = self.setting or Game(rounds=1).setting
        return bounds.gain_bound(self.seller._delay_in(setting), discount)

    def lie_bound(self, discount: float, lie: float) -> float:
        return self.gain_bound(discount) - self.seller.epsilon * lie**2 / 2

    @property
    def random_price_rate(self) -> float:
        return self.seller.epsilon

    def _dial(self, game: Game, proven: int) -> Dial:
        seller, rounds = self.seller, game.rounds
        rungs = [round(share * max(1, min(proven, rounds))) for share in _LADDER]
        rungs.append(seller._delay_in(game.setting))
        ladder: list[float] = sorted({min(delay, rounds) for delay in rungs})
        facts = {"epsilon": seller.epsilon, "learner": self._learner(game.setting)}
        if seller.grain:
            facts["grain"] = seller.grain
        return Dial("delay", proven, ladder, seller.with_delay, facts)

    def _learner(self, setting: Setting) -> str:
        return str(facts_of(self.seller.seller, setting)["description"])


@analyses(Delayed)
class DelayedAnalysis(_WrapperAnalysis[Delayed]):
    def guarantees(self, game: Game) -> Guarantees:
        seller, setting = self.seller, game.setting
        delta = bounds.equilibrium_delta(seller.delay, float(game.discounts.max()), seller.epsilon)
        within, incentive = incentive_guarantee(delta, game, "delay")
        inner = seller.inner(setting)
        if not uses_hedge(inner):
            return Guarantees(incentive, "none, as only Hedge has a bound under delay", within)
        slack = covering_slack(inner, game)
        if isinstance(inner.experts, Sketch):
            slack = "under a delay the sketch experts are built from out-of-date contexts"
        if inner.rho == 0:
            slack = "it never learns"
        if isinstance(slack, str):
            return Guarantees(incentive, f"none, as {slack}", within)
        task, hedge = inner.task(setting), hedge_of(inner)
        learning = expert_regret_bound(hedge, task.log_experts, game.rounds, inner.rho)
        eta = hedge.rate(task.log_experts, task.updates)
        learning += bounds.stale_loss(eta, min(seller.delay, game.rounds), game.rounds)
        each_round = slack + inner.epsilon + seller.epsilon
        return with_regret(incentive, within, learning, each_round, game.rounds)

    def floor(self, game: Game) -> Floor | str:
        seller, inner = self.seller, self.seller.inner(game.setting)
        if not is_compiled(inner):
            return (
                "the proof for a delay needs the seller inside to be OMR or SUM, with Hedge over "
                "fixed experts"
            )
        floor = hedge_floor(inner, game, self.guarantees(game).delta)
        if isinstance(floor, str):
            return floor
        epsilon = seller.epsilon + (1 - seller.epsilon) * inner.epsilon
        return dataclasses.replace(
            floor, epsilon=epsilon, delay=seller.delay, inner_keys=seller._inner_keys
        )

    def dial(self, game: Game) -> Dial:
        seller = self.seller
        if seller.epsilon == 0:  # without random prices, nothing shorter keeps bids near values
            return self._dial(game, game.rounds)
        patience = game.discounts.max() if seller.max_discount is None else seller.max_discount
        return self._dial(game, bounds.least_delay(seller.delta, float(patience), seller.epsilon))

    def model(self, game: Game, contexts: Floats) -> Model:
        return delayed_model(self.seller, game, contexts)

    def _learner(self, setting: Setting) -> str:
        tuned = ", with its learning rate tuned to the delay" if self.seller.tune_rate else ""
        return super()._learner(setting) + tuned


@analyses(Certified)
class CertifiedAnalysis(_WrapperAnalysis[Certified]):
    def guarantees(self, game: Game) -> Guarantees:
        delta = self._delta(game)
        regret = "none in advance, but an audit computes a floor on its revenue"
        return Guarantees(incentive_sentence(delta, game, "delay"), regret, delta)

    def floor(self, game: Game) -> Floor:
        delta, delay = self._delta(game), self.seller._delay_in(game.setting)
        loss = bounds.divergence_loss(delta, self.seller.grain, delay, game.rounds)
        return CertifiedFloor(delta, loss)

    def dial(self, game: Game) -> Dial:
        return self._dial(game, self.seller._default_delay(game.rounds))

    def model(self, game: Game, contexts: Floats) -> Model:
        if self.seller._delay_in(game.setting) + 1 < game.rounds:
            raise unsolvable(
                "Certified rounds bids at random, and the buyer cannot see the result. "
                "Use another method"
            )
        return delayed_model(self.seller, game, contexts)  # no bid reaches a price

    def _delta(self, game: Game) -> float:
        """For the game's own buyers, who may be more patient than the seller was told."""
        seller, patience = self.seller, float(game.discounts.max())
        delay = seller._delay_in(game.setting)
        return bounds.certified_delta(delay, patience, seller.epsilon, seller.grain)
