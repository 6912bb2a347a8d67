"""Controls: would the same method, on the same budget, have found a gain that is there?

The first control is OMR, which the paper shows how to manipulate. In some games that does not
pay, so if the method finds nothing there either it meets a seller that is easier still.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from omr_agents import OMR, Grid, Regression
from omr_agents.sellers.analysis import analysis_of, control_of
from omr_env import BatchOutcome, BatchSeller, BatchView
from omr_env.arrays import Floats, Ints
from omr_env.engine.players import AnySeller
from omr_env.kernels.compiled import kernel
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.seller_audit import SellerAudit, Task, begin, run_attacks
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import Control
from omr_scenarios.summaries.base import Interval


class LowestBid(BatchSeller):
    """Posts the lowest bid so far, at first 1. One bid of 0 makes every later good free."""

    observes = False
    plays_ahead = True

    def allocate(self, slots: int) -> None:
        self._lowest = np.ones(slots, np.float32)

    def reset(self, slots: Ints) -> None:
        self._lowest[slots] = 1.0

    def commit(self, view: BatchView) -> Floats:
        return self._lowest[view.slots]

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self.play_ahead(view, outcome.bid)

    def play_ahead(self, view: BatchView, bids: Floats) -> Floats:
        return _lowest_before(self._lowest, view.slots, bids)


@kernel
def _lowest_before(lowest: Floats, slots: Ints, bids: Floats) -> Floats:
    prices = np.empty_like(bids)
    for row in range(len(slots)):
        prices[row] = lowest[slots[row]]
        lowest[slots[row]] = min(prices[row], bids[row])
    return prices


class Controls:
    """Runs a control only if no audit made so far serves as one."""

    def __init__(
        self, scenario: Scenario, audited: Sequence[SellerAudit], workers: int | None
    ) -> None:
        self._scenario, self._workers = scenario, workers
        self._omr = [each for each in audited if analysis_of(each.problem.seller).is_control]
        self._lowest_bid: list[SellerAudit] = []

    def beside(self, examined: SellerAudit) -> dict[str, Control]:
        """For each method, the first control in which it found a gain, or else the last."""
        budgets = {
            name: each.budget for name, each in examined.methods.items() if not each.is_exact
        }
        controls = {}
        stages = [
            (self._omr, self._plain_omr(examined), "OMR"),
            (self._lowest_bid, LowestBid(), "a seller that posts the lowest bid so far"),
        ]
        # OMR is no control for itself.
        for pool, seller, label in stages[analysis_of(examined.problem.seller).is_control :]:
            problem = dataclasses.replace(examined.problem, seller=seller)
            for name, serving in self._serving(pool, problem, label, budgets).items():
                tried = [_control(each, name) for each in serving]
                controls[name] = next((each for each in tried if each.succeeded), tried[-1])
            budgets = {name: each for name, each in budgets.items() if not controls[name].succeeded}
        return controls

    def _serving(
        self,
        pool: list[SellerAudit],
        problem: Problem,
        label: str,
        budgets: dict[str, dict[str, int]],
    ) -> dict[str, list[SellerAudit]]:
        """For each method, those of `pool` that it has met on this budget. One is added if none."""

        def met(name: str) -> list[SellerAudit]:
            tried = (each for each in pool if name in each.findings)
            return [each for each in tried if each.methods[name].budget == budgets[name]]

        if missing := [name for name in budgets if not met(name)]:
            (fresh,) = begin({label: problem}, self._scenario.seeds, self._workers).values()
            tasks = [Task(fresh, name, sum(budgets[name].values())) for name in missing]
            run_attacks(tasks, self._scenario.settings.audit.methods, self._workers, "control")
            pool.append(fresh)
        return {name: met(name) for name in budgets}

    def _plain_omr(self, examined: SellerAudit) -> AnySeller:
        """On the audited seller's experts, or else on those of another in the scenario."""
        for seller in examined.problem.seller, *self._scenario.sellers.values():
            if (control := control_of(seller)) is not None:
                return control
        if self._scenario.game.dim == 1:
            return OMR(experts=Grid(step=0.05, nonnegative=True))
        return OMR(experts=Regression())


def _control(audited: SellerAudit, method: str) -> Control:
    figures = audited.methods[method]
    return Control(
        seller=audited.label,
        found=figures.at_least is not None,
        undecided=figures.undecided,
        gain=figures.gain,
        truthful_utility=Interval.of(audited.truthful.utility),
        budget=figures.budget,
    )
