"""The `search` method: the best rule of the underbidding family, on a budget of episodes.

1. Spread rules over the family, and race them by successive halving (Karnin, Koren and Somekh,
   2013): all play the same new episodes, and the best third by their totals so far go on.
2. Race the winner against its neighbours, several times, with shrinking steps.
3. Keep the last winner only if it beats truthful bids on yet other episodes.

All episodes come from `SELECTION_EPISODES` up, so none is ever scored.
"""

import math
from collections.abc import Sequence

import numpy as np

from omr_agents import Truthful
from omr_agents.buyers.plan import Rule
from omr_env.arrays import Doubles, Ints
from omr_env.engine.match import Lineup
from omr_env.engine.simulation import Block
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.limits import MAX_SEEDS
from omr_env.protocol.horizon import effective_horizon
from omr_scenarios.attacks.base import Attack, BudgetKey, Progress, Record, Strategy
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.rules import rule_in_words
from omr_scenarios.attacks.underbids import TRUTHFUL, Candidate, Underbids

_DEFAULT_ROUNDS = 6_000_000  # against a small compiled seller
_LEAST_DEFAULT_EPISODES, _MOST_DEFAULT_EPISODES = 300, 30_000
_SPREAD_SHARE, _REFINING_SHARE = 0.45, 0.45  # of the budget; the rest is for steps before and after
_MOST_RULES = 243
_STEPS = (0.2, 0.1, 0.1, 0.05, 0.02, 0.01)
_NEIGHBOURS = 13
_SURVIVING = 3  # one in this many
_NEGLIGIBLE_WEIGHT = 0.01  # no rule is tried that stops lying later than this, short of never


class SearchAttack(Attack):
    name = "search"
    precedence = 20
    budget_key = BudgetKey("search_episodes", 100, MAX_SEEDS)

    def default_budget(self, problem: Problem) -> int:
        cost = Lineup(*problem.players).cost(problem.edition.search_python_cost)
        episodes = _DEFAULT_ROUNDS // (problem.last_round * cost)
        return min(max(episodes, _LEAST_DEFAULT_EPISODES), _MOST_DEFAULT_EPISODES)

    def covers_whole_game(self, problem: Problem) -> bool:
        return problem.is_short

    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy:
        best = search(problem, budget, progress)
        if best == TRUTHFUL:
            return Strategy(Truthful(), {"strategy": {"kind": "truthful"}})
        parameters = {name: getattr(best.rule, name) for name in ("factor", "offset", "cap")}
        table = {"kind": "underbid", **parameters, "until": best.until}
        return Strategy(Underbids([best], problem.bids), {"strategy": table})

    def describe(self, record: Record) -> str:
        table = record.facts["strategy"]
        if table["kind"] == "truthful":
            return "bidding its value"
        rule = Rule(table["factor"], table["offset"], table["cap"])
        bid = rule_in_words(rule, record.value_scale)
        if record.allowed_bids is not None and rule.cap not in record.allowed_bids:
            bid += " (rounded to an allowed bid)"
        if table["until"] < record.rounds:
            bid += f" through round {table['until']:,}, then its value"
        return f"bidding {bid}"


def search(problem: Problem, episodes: int, progress: Progress) -> Candidate:
    """Plays at most `episodes` games, and tells `progress` the share of them as it goes."""
    evaluator = _Evaluator(problem, episodes, progress)
    family = evaluator.survey()
    budget = int(episodes * _SPREAD_SHARE)
    best = evaluator.race(family.spread(min(_MOST_RULES, budget // 4)), budget)
    budget = int(episodes * _REFINING_SHARE)
    steps = _STEPS[: budget // (3 * _NEIGHBOURS)]
    for step in steps:
        best = evaluator.race(family.around(best, step), budget // len(steps))
    truthful, lying = evaluator.totals([TRUTHFUL, best], max(1, evaluator.left // 2))
    return best if lying > truthful else TRUTHFUL


class _Family:
    """Rules to try, for a buyer with values up to `top` and rounds from `first` on."""

    def __init__(self, problem: Problem, top: float, first: int) -> None:
        self._top, self._first, self._rounds = top, first, problem.game.rounds
        self._caps = sorted({bid for bid in problem.bids or () if bid < top})
        discount = problem.discount
        horizon = effective_horizon(discount, _NEGLIGIBLE_WEIGHT) if discount else 1
        self._span = min(self._rounds - first, horizon)

    def spread(self, count: int) -> list[Candidate]:
        """Caps, factors and offsets in turn. Halton's points cover evenly at any count."""
        rules = []
        for index in range(count):
            point, shape = divmod(index, 3)
            depth, length = _halton(point, 2), _halton(point + shape, 3) * 1.5
            until = self._rounds if length >= 1 else self._first + round(self._span * length**2)
            cap = depth * self._top
            if self._caps:
                cap = self._caps[int(depth * len(self._caps))]
            shapes = Rule(cap=cap), Rule(factor=depth), Rule(offset=(1 - depth) ** 2 * self._top)
            rules.append(self._tidy(shapes[shape], until))
        return list(dict.fromkeys(rules))

    def around(self, best: Candidate, step: float) -> list[Candidate]:
        """`best` first, so that it wins ties, then a step each way along each parameter."""
        (factor, offset, cap, *_), until = best
        shift, delay = step * self._top, max(1, round(2 * step * (until - self._first)))
        moves = [best._replace(until=self._rounds), best.changed(factor=1.0, offset=0.0)]
        for sign in -1, 1:
            moves += [
                best.changed(factor=factor + sign * step),
                best.changed(offset=offset + sign * shift),
                best.changed(cap=min(cap, self._top) + sign * shift),
                best._replace(until=until + sign * delay),
                # Tilted about the top value, which keeps its bid.
                best.changed(factor=factor + sign * step, offset=offset + sign * shift),
            ]
        return list(dict.fromkeys([best, *(self._tidy(*each) for each in moves)]))

    def _tidy(self, rule: Rule, until: int) -> Candidate:
        """In range, and in few enough digits to print in full."""
        digits = 2 - math.floor(math.log10(self._top))
        cap = rule.cap if rule.cap in self._caps else round(max(rule.cap, 0.0), digits)
        factor = round(max(rule.factor, 0.0), 3)
        offset = round(min(max(rule.offset, -1.0), 1.0), digits) + 0.0
        until = min(max(until, self._first), self._rounds)
        if cap == 0 or factor * self._top <= offset:
            return Candidate(Rule(cap=0.0), until)
        return Candidate(Rule(factor, offset, 1.0 if cap >= self._top else cap), until)


class _Evaluator:
    """Plays rules on episodes that it has not used before, and counts the cost."""

    def __init__(self, problem: Problem, budget: int, progress: Progress) -> None:
        self._problem, self._budget, self._progress = problem, budget, progress
        self._next = SELECTION_EPISODES
        self.left = budget

    def survey(self) -> _Family:
        """See where the buyer's values and rounds lie."""
        problem = self._problem
        top, first = 0.0, problem.game.rounds

        def watch(block: Block) -> None:
            nonlocal top, first
            own = block.buyer == problem.buyer
            if own.any():
                top = max(top, float(block.value[own].max()))
                first = min(first, block.rounds[int(own.any(axis=0).argmax())])

        problem.utility(Truthful(), self._draw(max(1, self._budget // 100), 1), watch)
        return _Family(problem, top or 1.0, first)

    def race(self, rules: list[Candidate], budget: int) -> Candidate:
        totals = np.zeros(len(rules))
        while len(rules) > 1:
            stages = math.ceil(math.log(len(rules), _SURVIVING) - 1e-9)
            episodes = max(1, budget // stages // len(rules))
            totals += self.totals(rules, episodes)
            budget -= episodes * len(rules)
            kept = np.argsort(-totals, kind="stable")[: math.ceil(len(rules) / _SURVIVING)]
            rules, totals = [rules[index] for index in kept], totals[kept]
        return rules[0]

    def totals(self, rules: Sequence[Candidate], episodes: int) -> Doubles:
        problem = self._problem

        def report(block: Block) -> None:
            if problem.last_round in block.rounds:
                self._progress(len(block.rows) / self._budget)

        utility = problem.utility(
            Underbids(rules, problem.bids, episodes),
            self._draw(episodes, len(rules)),
            report,
        )
        totals: Doubles = utility.reshape(len(rules), episodes).sum(axis=1)
        return totals

    def _draw(self, episodes: int, copies: int) -> Ints:
        self._next += episodes
        self.left -= episodes * copies
        return np.tile(np.arange(self._next - episodes, self._next), copies)


def _halton(index: int, base: int) -> float:
    """The digits of `index`, mirrored about the point."""
    return (index % base + _halton(index // base, base)) / base if index else 0.0
