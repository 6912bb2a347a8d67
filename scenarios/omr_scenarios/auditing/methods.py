"""The audit's methods, one object each. A budget is a count, never a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from omr_agents import Learning, Truthful
from omr_agents.buyers.policy_gradient import PolicyGradient, default_iterations
from omr_agents.buyers.trained import still_rising
from omr_agents.buyers.training_window import check_bids, training_window
from omr_env.arrays import Doubles
from omr_env.engine.match import Lineup, PythonCost
from omr_env.errors import InputError
from omr_env.limits import MAX_TRAINED_PLAY_ROUNDS
from omr_scenarios.attacks.exact import best_response, check_solvable
from omr_scenarios.attacks.plan.attack import find_plan, ground_of
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.attacks.search import search
from omr_scenarios.attacks.underbids import TRUTHFUL, Underbids
from omr_scenarios.auditing.findings import Baseline, Finding, Found, Later
from omr_scenarios.auditing.later import later_gain
from omr_scenarios.auditing.scoring import Score, compare, score
from omr_scenarios.measures.estimates import ends, estimate, exactly
from omr_scenarios.measures.gains import ROUNDING, Gain
from omr_scenarios.ppo.buyer import PPOBuyer, require_ppo
from omr_scenarios.ppo.train import DEFAULT_STEPS, train_ppo
from omr_scenarios.progress import track
from omr_scenarios.spec.audit_settings import LEAST_SEARCH_EPISODES, AuditSettings

Budget: TypeAlias = dict[str, int]  # as the one `[audit]` key that would set it
Progress: TypeAlias = Callable[[float], None]

_SEARCH_ROUNDS = 6_000_000  # by default, against a small compiled seller
_MOST_SEARCH_EPISODES = 30_000
_PYTHON_COSTS = {1: PythonCost.DEFAULT, 2: PythonCost.SEARCH}  # by `audit.defaults`
_NOTABLE_RANGE = 1e-3  # of the revenue


def notably_above(revenue: Doubles, other: Doubles) -> bool:
    """Whether two revenues, paired by episode, are far enough apart to be given as a range."""
    return bool(ends(estimate(revenue - other))[0] > _NOTABLE_RANGE * revenue.mean())


class Terms(NamedTuple):
    """How a strategy is scored."""

    truthful: Score
    sampled_methods: int  # that were tried, which widens the interval behind "at least"


class Method(ABC):
    name: str
    is_sampled = True
    effort = 1  # the longest are started first

    def check(self, subject: Subject) -> None:  # noqa: B027
        """Refuse now what would be refused after other methods have run."""

    def budget(self, subject: Subject, settings: AuditSettings) -> Budget:
        return {}

    def covers_whole_game(self, subject: Subject) -> bool:
        return True

    def find(self, subject: Subject, budget: Budget, label: str) -> Found:
        raise NotImplementedError(f"{self.name} gives figures, and no strategy to play")

    @abstractmethod
    def examine(self, subject: Subject, budget: Budget, terms: Terms, label: str) -> Finding: ...


class _Attack(Method):
    """Finds a strategy on episodes of its own, and scores it on the audit's."""

    @abstractmethod
    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found: ...

    def find(self, subject: Subject, budget: Budget, label: str) -> Found:
        with track(f"{self.name} against {label}", 1) as progress:
            return self._find(subject, budget, progress)

    def examine(self, subject: Subject, budget: Budget, terms: Terms, label: str) -> Finding:
        found, (truthful, methods) = self.find(subject, budget, label), terms
        episodes, scored = len(truthful.utility), truthful
        if not isinstance(found.policy, Truthful) and getattr(found.policy, "lies", True):
            scored = score(subject, found.policy, episodes, f"{self.name} against {label}")
        gain, highest = compare(subject, scored, truthful, methods), None
        if found.without_ties is not None:
            kinder = subject.play(found.without_ties, episodes).revenue
            if notably_above(kinder, scored.revenue):
                highest = float(kinder.mean())
        return Finding(
            gain,
            estimate(scored.revenue),
            estimate(scored.surplus),
            self.covers_whole_game(subject) and not found.stops_early,
            found.facts,
            budget,
            later_gain(subject, found, scored, truthful, gain, methods),
            highest,
            found=found,
            score=scored,
        )


class _Plan(_Attack):
    name, effort = "plan", 3

    def check(self, subject: Subject) -> None:
        if subject.game.rounds > MAX_PLANNED_ROUNDS:
            raise InputError(
                f"a plan is made for games of at most {MAX_PLANNED_ROUNDS:,} rounds: lower "
                "rounds, or use --method search"
            )

    def budget(self, subject: Subject, settings: AuditSettings) -> Budget:
        return {"plan_rounds": settings.plan_rounds or ground_of(subject).default_budget()}

    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found:
        return find_plan(subject, budget["plan_rounds"], progress)


class _Search(_Attack):
    name = "search"

    def budget(self, subject: Subject, settings: AuditSettings) -> Budget:
        lineup = Lineup(subject.game, subject.seller, subject.others)
        rounds = subject.last_round * lineup.cost(_PYTHON_COSTS[settings.defaults])
        episodes = min(_MOST_SEARCH_EPISODES, _SEARCH_ROUNDS // rounds)
        default = max(3 * LEAST_SEARCH_EPISODES, episodes)
        return {"search_episodes": settings.search_episodes or default}

    def covers_whole_game(self, subject: Subject) -> bool:
        return subject.is_short

    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found:
        rule = search(subject, budget["search_episodes"], progress)
        if rule == TRUTHFUL:
            return Found(Truthful(), {"strategy": {"kind": "truthful"}})
        strategy = {"kind": "underbid", **rule._asdict()}
        return Found(Underbids([rule], subject.bids), {"strategy": strategy})


class _Training(_Attack):
    effort = 2

    def check(self, subject: Subject) -> None:
        if subject.game.rounds > MAX_TRAINED_PLAY_ROUNDS:
            raise InputError(
                "a trained buyer is scored round by round, in games of at most "
                f"{MAX_TRAINED_PLAY_ROUNDS:,}: lower rounds, or use --method search"
            )
        training_window(subject.game, subject.buyer)
        check_bids(subject.bids)

    def _found(self, buyer: Learning | PPOBuyer, suffix: str, subject: Subject) -> Found:
        curve, file = list(buyer.curve), (suffix, buyer.to_bytes())
        facts = {"still_rising": still_rising(curve)}
        # Under a random schedule, the last few rounds may not have been its own in training.
        late = int(np.quantile(ground_of(subject).turns, 0.98, method="lower"))
        stops_early = not buyer.trained_through(late, subject.game.rounds)
        return Found(buyer, facts, curve, file, stops_early=stops_early)


class _Learn(_Training):
    name = "learn"

    def budget(self, subject: Subject, settings: AuditSettings) -> Budget:
        players = subject.game, subject.seller, subject.others
        iterations = settings.learn_iterations or default_iterations(
            *players, buyer=subject.buyer, whole_game=subject.trains_whole_game
        )
        return {"learn_iterations": iterations}

    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found:
        training = PolicyGradient(
            subject.game, subject.seller, subject.others, learners=[subject.buyer],
            seed=subject.seed, bids=subject.bids, iterations=budget["learn_iterations"],
            whole_game=subject.trains_whole_game,
        )  # fmt: skip
        return self._found(training.finish(progress)[subject.buyer], ".json", subject)


class _PPO(_Training):
    name, effort = "ppo", 4

    def check(self, subject: Subject) -> None:
        require_ppo()
        super().check(subject)

    def budget(self, subject: Subject, settings: AuditSettings) -> Budget:
        return {"ppo_steps": settings.ppo_steps or DEFAULT_STEPS}

    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found:
        buyer = train_ppo(
            subject.game, subject.seller, subject.others, buyer=subject.buyer,
            seed=subject.seed, bids=subject.bids, steps=budget["ppo_steps"],
            progress=progress, whole_game=subject.trains_whole_game,
        )  # fmt: skip
        return self._found(buyer, ".zip", subject)


class _Scripted(_Attack):
    """Scores the policy that the scenario gives the buyer."""

    name = "scripted"

    def check(self, subject: Subject) -> None:
        if subject.bids is not None:
            raise InputError("the scenario's own policy cannot be held to audit.bids")

    def _find(self, subject: Subject, budget: Budget, progress: Progress) -> Found:
        return Found(subject.others[subject.buyer])


class _Exact(Method):
    name, is_sampled = "exact", False

    def check(self, subject: Subject) -> None:
        game, seller, others = subject.game, subject.seller, subject.others
        check_solvable(game, seller, others, buyer=subject.buyer, bids=subject.bids)

    def examine(self, subject: Subject, budget: Budget, terms: Terms, label: str) -> Finding:
        with track(f"exact against {label}", 1):
            best = best_response(
                subject.game,
                subject.seller,
                subject.others,
                buyer=subject.buyer,
                bids=subject.bids,
                discount_from=subject.discount_from,
            )

        def known(gain: float) -> Gain:
            shown = gain if gain > ROUNDING and not best.upper_bound else None
            sampling = {"unseen": 0.0, "episodes_alike": False, "too_few_episodes": False}
            return {"gain": exactly(gain), "at_least": shown, **sampling}  # type: ignore[typeddict-item]

        gain, later = known(max(0.0, best.utility - best.truthful_utility)), None
        if (first := best.first_lie) and (subject.is_faint(first.round) or not gain["at_least"]):
            later = Later(first.round, known(first.gain), first.truthful_utility)
        has_range = best.highest_revenue - best.revenue > _NOTABLE_RANGE * best.highest_revenue
        truthful = best.truthful_utility, best.truthful_revenue, best.truthful_surplus
        return Finding(
            gain,
            exactly(best.revenue),
            exactly(best.surplus),
            True,
            {"utility": best.utility, "states": best.states},
            later=later if later and later.gain["at_least"] else None,
            highest_revenue=best.highest_revenue if has_range else None,
            upper_bound=best.upper_bound,
            baseline=Baseline(*map(exactly, truthful)),
        )


METHODS: dict[str, Method] = {
    each.name: each for each in (_Plan(), _Search(), _Learn(), _PPO(), _Scripted(), _Exact())
}
