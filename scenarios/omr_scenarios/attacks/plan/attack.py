"""The `plan` method: runs the planner, and says what it found."""

from typing import Any

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_agents.sellers.analysis import analysis_of
from omr_scenarios.attacks.base import Attack, BudgetKey, Progress, Record, Strategy
from omr_scenarios.attacks.plan.planner import Exploitability, Planner
from omr_scenarios.attacks.plan.problem import (
    MAX_PLANNED_ROUNDS,
    PLANNING_EPISODES,
    PlanningProblem,
)
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.reaction import reaction_time
from omr_scenarios.attacks.rules import rule_in_words
from omr_scenarios.measures.estimates import ends
from omr_scenarios.phrases import bracketed, counted, listed, plus_minus, share
from omr_scenarios.summaries.audit import NOTABLE_GAIN

_MORE_BUDGET = 4  # how much more of it a coarse plan is advised to take
_SMALL_BUDGET = 3_000_000  # rounds, against a small compiled seller
_LEAST_TABLE_BUDGET = 40_000_000  # likewise
_LISTED_STRETCHES, _TOLD_STRETCHES = 12, 4  # in the summary, and in a sentence
_MOST_LATER_STARTS = 6
_TIE_EPISODES, _SAME_REVENUE = 16, 1e-4  # a tenth of the least difference that is given as a range


def planning_problem(problem: Problem) -> PlanningProblem:
    return PlanningProblem(*problem.players, problem.buyer, problem.seed)


class PlanAttack(Attack):
    name = "plan"
    precedence = 10
    duration = 3
    budget_key = BudgetKey("plan_rounds", 10_000, 10**13)
    includes = ("search",)
    max_rounds = MAX_PLANNED_ROUNDS
    notes_title = "How near the plan is to a best response"

    def default_budget(self, problem: Problem) -> int:
        return planning_problem(problem).default_budget()

    def small_budget(self, problem: Problem) -> int:
        return _SMALL_BUDGET // planning_problem(problem).cost

    def table_budget(self, problem: Problem) -> int:
        """The whole default if the buyer looks at least half the table ahead, and else less.

        Patient buyers gain most by lying, and a long lookahead leaves room for few rollouts.
        """
        planning = planning_problem(problem)
        share = min(1.0, 2 * planning.lookahead / problem.game.rounds)
        return max(_LEAST_TABLE_BUDGET // planning.cost, int(share * planning.default_budget()))

    def rounds_played(self, problem: Problem, budget: int) -> float:
        return 0.3 * budget

    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy:
        """Ties go against the seller. If they matter, a second plan lets them go."""
        planning = planning_problem(problem)
        planner = Planner(planning, problem.bids, budget, takes_ties=True)
        planner.run(lambda share: progress(0.9 * share))
        plan, without_ties = planner.incumbent.plan(), None
        if planner.is_tie.any() and (
            problem.edition.replans_harmless_ties or _ties_change_revenue(problem, planner)
        ):
            second = Planner(planning, problem.bids, budget // 2, takes_ties=False)
            second.run(lambda share: None)
            without_ties = second.incumbent.plan()
        stretches = list(zip(plan.starts, plan.rules, strict=True))
        gaps = planner.exploitability() if problem.wants_checks else []
        facts = {
            "strategy": {
                "kind": "plan",
                "stretches": len(stretches),
                "first": [_written(*each) for each in stretches[:_LISTED_STRETCHES]],
            },
            "stride": planner.stride,
            "refuses_ties": planner.refuses_ties,
            "gaps": [gap._asdict() for gap in gaps],
        }
        progress(0.1)
        later = {start: plan.truthful_before(start) for start in _later_starts(planner, planning)}
        file = ".json", plan.to_bytes()
        warnings = _slow_reaction(problem, planning) if problem.wants_checks else []
        return Strategy(
            plan,
            facts,
            file=file,
            without_ties=without_ties,
            later_lies=later,
            warnings=warnings,
            improvable=_improvable(gaps, budget),
        )

    def describe(self, record: Record) -> str:
        """Such as "bidding its value through round 999, then 0.5 times its value"."""
        stretches, count = record.facts["strategy"]["first"], record.facts["strategy"]["stretches"]
        told = stretches if count <= _TOLD_STRETCHES else stretches[: _TOLD_STRETCHES - 1]
        phrases = []
        for index, stretch in enumerate(told):
            bid = rule_in_words(Rule(*(stretch[key] for key in Rule._fields)), record.value_scale)
            if count > 1 and bid.startswith("at most"):  # or it might seem to amend the last rule
                bid = f"its value but {bid}"
            if index + 1 < count:
                last = stretches[index + 1]["round"] - 1
                bid += f" {'in' if last == stretch['round'] else 'through'} round {last:,}"
            phrases.append(bid)
        text = "bidding " + ", then ".join(phrases)
        if count > len(told):
            lies = "under 1%" if record.lies < 0.005 else f"{record.lies:.0%}"
            text += (
                f", and so on (it changes its rule {count - 1:,} times, and lies in {lies} of its "
                "rounds)"
            )
        return text

    def notes(self, record: Record) -> list[str]:
        gaps, stride = record.facts["gaps"], record.facts["stride"]
        widest = max(gaps, key=lambda gap: gap["gain"]["mean"])
        rounds = [f"{gap['round']:,}" for gap in gaps]
        notes = [
            "The plan attack checked its final bidding strategy by searching for a better one, "
            f"with changes that start in round {listed(rounds, 'or')}.",
            "It found no improvement.",
        ]
        if widest["gain"]["mean"] > 0:
            size = plus_minus(widest["gain"], record.value_scale)
            size += bracketed(share(widest["gain"], widest["utility"]))
            notes[1] = (
                f"The best change found starts in round {widest['round']:,}. It adds {size} to the "
                "buyer's utility, counted from that round on."
            )
            if ends(widest["gain"])[0] <= 0:
                notes.append("That gain is within sampling error of 0, so it may not be real.")
        if finer := self.finer_budget(record):
            budget = record.budget["plan_rounds"]
            notes.append(
                f"The plan is coarse: to stay within its budget of {budget:,} simulated rounds, "
                f"the attack uses one bidding rule for each block of up to {stride:,} rounds in "
                "which the buyer bids. It may therefore miss a lie that needs exact timing. For a "
                f"finer plan, add --set audit.plan_rounds={finer:_}."
            )
        return notes

    def finer_budget(self, record: Record) -> int | None:
        return _MORE_BUDGET * record.budget["plan_rounds"] if record.facts["stride"] > 1 else None


def _ties_change_revenue(problem: Problem, planner: Planner) -> bool:
    """Whether revenue differs if the buyer bids its value in place of the lies that are ties."""
    incumbent, episodes = planner.incumbent, PLANNING_EPISODES + np.arange(_TIE_EPISODES)
    plans = incumbent.plan(), incumbent.plan(truthful_at=planner.is_tie)
    revenue, without_ties = (problem.play(each, episodes).revenue for each in plans)
    return not np.allclose(without_ties, revenue, rtol=_SAME_REVENUE, atol=0)


def _improvable(gaps: list[Exploitability], budget: int) -> str:
    clear = [gap for gap in gaps if ends(gap.gain)[0] > NOTABLE_GAIN * abs(gap.utility) > 0]
    if not clear:
        return ""
    widest = max(clear, key=lambda gap: gap.gain["mean"] / abs(gap.utility))
    return (
        "The plan is not a best response: a final check found a change that raises the buyer's "
        f"utility from round {widest.round:,} on by {widest.gain['mean'] / abs(widest.utility):.0%}"
        f". To find such lies, add --set audit.plan_rounds={_MORE_BUDGET * budget:_}."
    )


def _slow_reaction(problem: Problem, planning: PlanningProblem) -> list[str]:
    # A seller that learns from a random few of the bids can react at once, though it seldom does.
    if analysis_of(problem.seller).feedback_rate < 1:
        return []
    time = reaction_time(problem, int(planning.turns[0]), planning.lookahead)
    if time is None or time <= planning.lookahead:
        return []
    return [
        f"The seller took {counted(time, 'round')} to react to a lie, but the plan attack looks "
        "only "
        f"{planning.lookahead:,} rounds ahead. It may therefore miss cheap lies that pay off only "
        "after so long."
    ]


def _written(start: int, rule: Rule) -> dict[str, Any]:
    return {"round": start, **{name: float(each) for name, each in rule._asdict().items()}}


def _later_starts(planner: Planner, planning: PlanningProblem) -> list[int]:
    """Rounds whose lie was taken for a gain, and follows a long while without one."""
    lies = planning.turns[(planner.incumbent.timeline != TRUTHFUL) & ~planner.is_tie]
    starts: list[int] = lies[np.diff(lies, prepend=0) > planning.lookahead / 4].tolist()
    return starts[:_MOST_LATER_STARTS]
