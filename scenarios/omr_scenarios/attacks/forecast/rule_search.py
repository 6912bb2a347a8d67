"""Finds rules that bid by a forecast, for one stretch of the game after another.

This is one sweep of policy iteration. At the start of each stretch, candidates play on from the
states that the rules so far have led to, and are judged by their utility discounted from there.
So a rule holds late in the game only if it is good for the buyer then.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_agents.buyers.forecasts.forecaster import Prices
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer, Source, is_lie
from omr_env import BatchOutcome, BatchView
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.engine.match import Lineup
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.base import Progress
from omr_scenarios.attacks.forecast.candidates import Outlook, Proposer, combined
from omr_scenarios.attacks.forecast.rollouts import Layout, Pool
from omr_scenarios.attacks.forecast.simulated import items_among, start_games
from omr_scenarios.attacks.plan.problem import PlanningProblem

_EPISODES = SELECTION_EPISODES + 2**36
_COPIES = 12  # candidates in a trial
# From most to least: the games that each candidate plays, and the trials at each stretch.
_EFFORTS = [
    (256, 8),
    (128, 8),
    (96, 5),
    (64, 5),
    (48, 4),
    (32, 4),
    (24, 3),
    (16, 3),
    (12, 2),
    (8, 2),
]
_EFFORTS += [(6, 1), (4, 1)]
_PATIENCE = 2  # trials in a row without a gain, and one more in the first stretch
_OPENING_TRIALS = 2  # times as many for the first stretch
_MOST_ITEMS = 8  # with a rule of their own
_SURVEYED_GAMES, _SURVEYED_ROUNDS = 8, 100
_LOOKAHEAD = 0.8  # of the planner's: the rounds beyond weigh under 2%
_LEAST_STAGGER = 25
_LEAST_GAIN = 1e-9


class Stage(NamedTuple):
    """Where the search stops to choose a stretch's rules."""

    stretch: int
    turns: Ints  # games switch to a candidate at these rounds, so that no one phase decides


class Found(NamedTuple):
    buyer: RuleBuyer
    stops_early: bool  # the budget ran out, and it bids its value from then on


def search_rules(
    planning: PlanningProblem,
    bids: Sequence[float] | None,
    budget: int,
    call_cost: float,
    progress: Progress,
) -> Found:
    """`call_cost` is what a round of a whole batch adds to its games' rounds in the budget."""
    lookahead = math.ceil(_LOOKAHEAD * planning.lookahead) + 1
    starts, stages = _stages(planning, lookahead)
    if not stages:
        nothing = Layout([1], NO_ITEMS, bids, False)
        return Found(_buyer(nothing, nothing.truthful()), False)
    outlook, items = _survey(planning, stages[0], bids)
    layout = Layout(starts, items, bids, Source.REPLICA in outlook.sources)
    games, trials = _effort(planning, stages, lookahead, budget, call_cost, replays=False)
    pool = Pool(planning, layout, _EPISODES + np.arange(games), _COPIES)
    if pool.replays:
        games, trials = _effort(planning, stages, lookahead, budget, call_cost, replays=True)
        pool = Pool(planning, layout, _EPISODES + np.arange(games), _COPIES)
    rng = np.random.default_rng([planning.seed, _EPISODES])
    rules, proposer, round_cost = (
        layout.truthful(),
        Proposer(outlook, rng),
        _COPIES * games + call_cost,
    )
    reached = 0
    for stage in stages:
        is_first, before = stage is stages[0], pool.calls
        needed = int(stage.turns[0]) - reached * (not pool.replays)
        if not is_first and (before + needed) * round_cost > budget:
            rules[stage.stretch :] = ForecastRule()
            return Found(_buyer(layout, rules), True)
        switch = stage.turns[np.arange(games) * len(stage.turns) // games]
        race = _Race(pool, proposer, rules, stage.stretch, switch, lookahead)
        rules, reached = race.run(trials * (_OPENING_TRIALS if is_first else 1)), int(switch[0])
        progress((pool.calls - before) * round_cost)
    unexamined = sorted(set(range(len(starts))) - {stage.stretch for stage in stages})
    rules[unexamined] = ForecastRule()
    return Found(_buyer(layout, rules), False)


def _stages(planning: PlanningProblem, lookahead: int) -> tuple[list[int], list[Stage]]:
    """Stretches are short in the opening and at the end, and at most a quarter of the game.

    One in which no turn is soon followed by another gets no stage, since no lie pays there.
    """
    turns = planning.turns
    span = int(turns[-1] - turns[0])
    horizon = min(1 / (1 - planning.discount), span / 4)
    offsets = [0.0, horizon / 2, 1.5 * horizon]
    while offsets[-1] < span:
        offsets.append(offsets[-1] + max(1, min(2 * offsets[-1], span / 4)))
    offsets = [each for each in offsets if each < span - 1.5 * horizon]
    offsets += [span - horizon, span - horizon / 4]
    places = np.unique([0, *turns.searchsorted(turns[0] + np.array(offsets))]).tolist()
    is_followed = np.diff(turns, append=turns[-1] + lookahead) < lookahead
    stages = []
    for stretch, (first, stop) in enumerate(itertools.pairwise([*places, len(turns)])):
        own = turns[first:stop][is_followed[first:stop]]
        if len(own):
            stagger = min((own[-1] - own[0]) / 2, _LEAST_STAGGER) if stretch > 1 else 0
            stages.append(Stage(stretch, own[own <= own[0] + stagger]))
    return [1, *turns[places[1:]].tolist()], stages


def _effort(
    planning: PlanningProblem,
    stages: list[Stage],
    lookahead: int,
    budget: int,
    call_cost: float,
    *,
    replays: bool,
) -> tuple[int, int]:
    lengths = [
        min(planning.game.rounds + 1, int(turns[-1]) + lookahead)
        - (1 if replays else int(turns[0]))
        for _, turns in stages
    ]
    lengths[0] *= _OPENING_TRIALS
    held = 0 if replays else int(stages[-1].turns[0])
    each_game = Lineup(planning.game, planning.seller, planning.others).bytes_per_game()
    for games, trials in _EFFORTS:
        fits = _COPIES * games * each_game <= 2**26
        if fits and (held + trials * sum(lengths)) * (_COPIES * games + call_cost) <= budget:
            return games, trials
    return _EFFORTS[-1]


class _Surveyor(RuleBuyer):
    """Bids a little over its fit, and keeps what it sees."""

    def __init__(self, bids: Sequence[float] | None) -> None:
        rules = np.array([[ForecastRule(Source.FIT, spreads=1.0)]])
        super().__init__([1], rules, NO_ITEMS, bids)
        self.uses_replica = True
        self.seen: list[tuple[Floats, ...]] = []  # shared with the copy that plays

    def _forecast(self, view: BatchView) -> Prices:
        self._last = super()._forecast(view)
        return self._last

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        super().learn(view, outcome)
        errors = np.abs(np.array(self._last[:2]) - outcome.price).T
        self.seen.append((view.context, view.value, errors))


def _survey(
    planning: PlanningProblem, first: Stage, bids: Sequence[float] | None
) -> tuple[Outlook, Floats]:
    """Which forecasts are worth their cost, and which contexts recur."""
    buyer = _Surveyor(bids)
    match = start_games(planning, buyer, _EPISODES - 1 - np.arange(_SURVEYED_GAMES))
    for _ in range(min(planning.game.rounds, int(first.turns[0]) + _SURVEYED_ROUNDS)):
        match.play(match.current)
    if not buyer.seen:
        return Outlook([Source.REPLICA, Source.FIT], False, 1.0), NO_ITEMS
    contexts, values, errors = map(np.concatenate, zip(*buyer.seen, strict=True))
    replica, fit = errors.mean(axis=0)
    sources = [Source.REPLICA, Source.FIT] if replica < fit else [Source.FIT]
    items = items_among(contexts)
    if len(items) > _MOST_ITEMS:
        items = NO_ITEMS
    outlook = Outlook(sources[: 2 if replica else 1], not replica, float(values.mean()) or 1.0)
    return outlook, items


class _Race:
    """Local search at one stage. Every candidate plays the same games."""

    def __init__(
        self,
        pool: Pool,
        proposer: Proposer,
        incumbent: Doubles,
        stretch: int,
        switch: Ints,
        lookahead: int,
    ) -> None:
        self._pool, self._proposer, self._incumbent = pool, proposer, incumbent
        self._stretch, self._switch, self._lookahead = stretch, switch, lookahead
        self._tried: set[bytes] = set()

    def run(self, trials: int) -> Doubles:
        best, stretch, proposer = self._incumbent, self._stretch, self._proposer
        broad, utility = proposer.broad(best, stretch), None
        waiting = [best]  # to be tried next, before any new proposal
        failures = 0
        for trial in range(trials):
            is_truthful = not is_lie(best[stretch]).any()
            count = _COPIES if is_truthful else 5 if trial == 0 else 2
            waiting += itertools.islice(broad, count - len(waiting))
            nearby = proposer.nearby(best, stretch, 1.0 if 2 * trial <= trials else 0.5)
            candidates = self._untried(itertools.chain(waiting, itertools.islice(nearby, 200)))
            if not candidates:
                break
            utilities = self._pool.utilities(
                self._incumbent, candidates, self._switch, self._lookahead
            )
            utility = utilities[0] if utility is None else utility
            better = self._better(best, candidates, utilities - utility)
            waiting = [combined(best, [candidates[each] for each in better])] * (len(better) > 1)
            failures = 0 if better else failures + 1
            if better:
                best, utility = candidates[better[0]], utilities[better[0]]
            elif failures >= _PATIENCE + (stretch == 0):
                break
        return best

    def _untried(self, proposals: Iterator[Doubles]) -> list[Doubles]:
        fresh = []
        for each in proposals:
            if (key := each.tobytes()) not in self._tried:
                self._tried.add(key)
                fresh.append(each)
                if len(fresh) == _COPIES:
                    break
        return fresh

    def _better(self, best: Doubles, candidates: list[Doubles], gains: Doubles) -> list[int]:
        """Those that gain more than luck would explain, best first.

        It takes more evidence to start lying than to change a lie, and least to stop.
        """
        means, errors = gains.mean(axis=1), gains.std(axis=1, ddof=1) / math.sqrt(gains.shape[1])
        lies = np.array([is_lie(each[self._stretch]).any() for each in candidates])
        starts_lying = not is_lie(best[self._stretch]).any()
        sureness = np.where(lies, 2.5 if starts_lying else 1.5, 0.5)
        margins = means - sureness * errors
        return [int(each) for each in np.argsort(-margins) if margins[each] > _LEAST_GAIN]


def _buyer(layout: Layout, rules: Doubles) -> RuleBuyer:
    """Stretches with the same rules are joined, and so are items if all have the same."""
    changes = np.flatnonzero([True, *(rules[1:] != rules[:-1]).any(axis=(1, 2))])
    rules, items = rules[changes], layout.items
    if (rules == rules[:, :1]).all():
        rules, items = rules[:, :1].copy(), NO_ITEMS
    return RuleBuyer([layout.starts[each] for each in changes], rules, items, layout.bids)
