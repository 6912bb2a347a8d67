"""How low lies within a seller's proven delta can push its revenue.

A delay makes every lie worth almost nothing, but a lie of one millionth also costs almost nothing.
Such a lie pays off only after the delay, further ahead than any attack looks, so it is played here
over whole games.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from omr_agents.sellers.analysis import analysis_of
from omr_env.arrays import Doubles, Ints
from omr_env.engine.match import Lineup
from omr_env.engine.players import seated
from omr_env.engine.simulation import Block, games_at_once
from omr_env.kernels.streams import Stream, stream_keys
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.floors.lies import SmallLiar, SmallLie, lies_within
from omr_scenarios.progress import track

FRAGILE_SHARE = 0.9  # of truthful revenue

# Budgets are in rounds against a small compiled seller.
_SCREENING_ROUNDS, _MOST_SCREENING_EPISODES = 4_000_000, 4
_MOST_ROUNDS, _FEWEST_LIES = 50_000_000, 2  # a very long game gets only the first few lies
_COSTLESS_FINALISTS = 2


class LieScore(NamedTuple):
    """Arrays have one entry for each episode."""

    lie: SmallLie
    revenue: Doubles
    surplus: Doubles
    utility: Doubles  # with its losses at random prices replaced by their expectation


class TriedLies(NamedTuple):
    delta: float
    lowest: LieScore  # the lie that leaves the least revenue
    costless: LieScore | None  # the same among those that do not lower the buyer's utility
    fragile: bool


def small_lies(problem: Problem, revenue: Doubles, utility: Doubles) -> TriedLies | None:
    """Given the `revenue` and `utility` of truthful bids in episodes 0, 1, ...

    Every lie plays the first few episodes, and the most harmful ones then play the rest.
    None if the seller has no delta that says anything.
    """
    game, episodes = problem.game, len(revenue)
    delta = analysis_of(problem.seller, game.setting).guarantees(game).delta
    if delta is None or delta >= 1:
        return None

    def is_costless(score: LieScore) -> bool:
        # A lie beyond delta is proven to cost the buyer, whatever a sample shows.
        is_allowed = score.lie.size <= delta and problem.bids is None
        return is_allowed and (score.utility - utility[: len(score.utility)]).mean() >= 0

    def harm(score: LieScore) -> float:
        return float((revenue[: len(score.revenue)] - score.revenue).mean())

    size = game.rounds * Lineup(*problem.players).cost()
    lies = lies_within(delta)[: max(_FEWEST_LIES, _MOST_ROUNDS // size)]
    affordable = max(1, _SCREENING_ROUNDS // (size * len(lies)))
    first = min(episodes, _MOST_SCREENING_EPISODES, affordable)
    scores = sorted(_play(problem, lies, np.arange(first)), key=harm, reverse=True)
    if first < episodes:
        costless = [each for each in scores if is_costless(each) and harm(each) > 0]
        finalists = {each.lie: each for each in [scores[0], *costless[:_COSTLESS_FINALISTS]]}
        rest = _play(problem, list(finalists), np.arange(first, episodes))
        scores = sorted(map(_joined, finalists.values(), rest), key=harm, reverse=True)
    fragile = bool(scores[0].revenue.mean() < FRAGILE_SHARE * revenue.mean())
    return TriedLies(delta, scores[0], next(filter(is_costless, scores), None), fragile)


def _joined(first: LieScore, rest: LieScore) -> LieScore:
    return LieScore(first.lie, *map(np.append, first[1:], rest[1:]))


def _play(problem: Problem, lies: Sequence[SmallLie], episodes: Ints) -> list[LieScore]:
    """Different lies share a batch, since a small batch of a Python seller is slow."""
    game = problem.game
    told = [lie for lie in lies for _ in episodes]
    numbers = np.tile(episodes, len(lies))
    buyers = seated(game, problem.others, problem.buyer, SmallLiar(lies, game.buyers))
    size = games_at_once(Lineup(game, problem.seller, buyers), game.rounds)
    figures = np.zeros((3, len(told)))
    with track("trying small lies", len(told) * game.rounds) as advance:
        for start in range(0, len(told), size):
            rows = slice(start, start + size)
            figures[:, rows] = _play_batch(problem, told[rows], numbers[rows], advance)
    return list(map(LieScore, lies, *figures.reshape(3, len(lies), len(episodes))))


def _play_batch(
    problem: Problem, lies: Sequence[SmallLie], episodes: Ints, advance: Callable[[float], None]
) -> tuple[Doubles, Doubles, Doubles]:
    """Revenue, surplus and utility. A sample hardly ever holds the random price that punishes a
    tiny lie, so the losses at random prices are taken out, and their expectation is charged."""
    analysis = analysis_of(problem.seller, problem.game.setting)
    keys = stream_keys(np.full(len(episodes), problem.seed), episodes, Stream.SELLER)
    correction = np.zeros(len(episodes))

    def watch(block: Block) -> None:
        advance(block.price.size)
        if block.rounds.start > problem.last_round:
            return
        values = block.value.astype(np.float64)
        weights = (block.buyer == problem.buyer) * problem.weights(block.rounds)
        expected = analysis.random_price_rate * (block.bid - values) ** 2 / 2
        lost = np.maximum(values - block.price, 0) - block.surplus
        rows, columns = np.nonzero(lost)
        lost[rows, columns] *= analysis.posts_random_price(keys[rows], block.rounds.start + columns)
        correction[:] += ((lost - expected) * weights).sum(axis=1)

    totals = problem.play(SmallLiar(lies, problem.game.buyers), episodes, watch)
    utility = totals.utility[:, problem.buyer] + correction
    return totals.revenue, totals.surplus[:, problem.buyer], utility
