"""Plays a scenario as written, and measures revenue, regret and utilities."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from omr_env import Game, play
from omr_env.engine.match import Lineup
from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.engine.simulation import Block, Totals, check_episodes
from omr_scenarios.measures.estimates import estimate, estimates
from omr_scenarios.measures.recorders import Curves, Optima, RevenueSoFar, RoundSample, checkpoints
from omr_scenarios.measures.sellers import describe_seller, regret_interval
from omr_scenarios.progress import track
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load
from omr_scenarios.workers import count_workers, spread

_WORK_A_PART = 10_000_000  # rounds times their cost: about a second
_MOST_PARTS = 64
_SEARCH_COST = 500  # of a round's share of the search for the optimum
# Fewer games than this at once would waste time, where rounds are played one by one.
_LEAST_PYTHON_GAMES, _LEAST_COMPILED_GAMES = 32, 512


def run(scenario: ScenarioSource, workers: int | None = None) -> Result:
    """Play every seller against the scenario's buyers, on the same draws.

    `workers` is how many processes share a long run, by default one for each core. It changes
    no figure.
    """
    scenario = load(scenario)
    scenario.seller_name()
    count_workers(workers)
    game = scenario.game
    sellers, curves, rows = {}, {}, []
    optima = None
    for name, record in _record_all(scenario, workers).items():
        optima, totals = record.optima or optima, record.totals
        assert optima is not None
        sellers[name] = {
            **describe_seller(scenario.sellers[name], game),
            "revenue": estimate(totals.revenue),
            "sales": estimate(totals.sales),
            "updates": None if totals.updates is None else estimate(totals.updates),
            "regret": regret_interval(optima.final(), totals.revenue),
            "utilities": estimates(totals.utility),
        }
        if game.market.reacts:
            sellers[name]["optimum"] = optima.summary()
        regret = _regret_so_far(game, optima, record.earned)
        curves[name] = record.curves.result() | {"regret": regret}
        rows += [(name, *row) for row in record.rows]
    assert optima is not None
    summary = {"optimum": None if game.market.reacts else optima.summary(), "sellers": sellers}
    files = {"rounds.csv": csv_file(("seller", *RoundSample.COLUMNS), rows)}
    return make_result("run", scenario, summary, details={"curves": curves}, files=files)


class Episodes(NamedTuple):
    """Some episodes between one seller and the buyers, played with progress shown."""

    game: Game
    seller: AnySeller
    buyers: list[AnyBuyer]
    seed: int
    numbers: range

    @staticmethod
    def of(scenario: Scenario, name: str) -> "Episodes":
        players = scenario.sellers[name], scenario.buyers(name)
        return Episodes(scenario.game, *players, scenario.seed, range(scenario.seeds))

    def play(self, label: str, optima: Optima | None, *watchers: Callable[[Block], None]) -> Totals:
        """`optima` is filled in if given, and each watcher is shown every block of rounds."""
        with ExitStack() as stack:
            advance = stack.enter_context(track(label, len(self.numbers) * self.game.rounds))
            if optima is not None and optima.rounds_to_solve:
                searching = track("finding the best prices in hindsight", optima.rounds_to_solve)
                watchers += (partial(optima.add, solved=stack.enter_context(searching)),)
            elif optima is not None:
                watchers += (optima.add,)

            def watch(block: Block) -> None:
                for watcher in watchers:
                    watcher(block)
                advance(block.price.size)

            return play(
                self.game,
                self.seller,
                self.buyers,
                seed=self.seed,
                episodes=self.numbers,
                watch=watch,
                batch_size=None if optima is None else optima.batch_size,
            )

    def divided(self, optima: Optima | None) -> tuple[list["Episodes"], int]:
        """Its parts, and their work in all. The parts never depend on the number of workers,
        since the last digits of a mean do depend on the parts."""
        lineup, count = Lineup(self.game, self.seller, self.buyers), len(self.numbers)
        work = count * self.game.rounds * lineup.cost()
        least = _LEAST_PYTHON_GAMES if lineup.runs_in_python else _LEAST_COMPILED_GAMES
        least = 1 if lineup.plays_ahead else least
        if optima is not None:
            work += optima.rounds_to_solve * _SEARCH_COST
            least = min(least, optima.batch_size)
        parts = max(1, min(work // _WORK_A_PART, count // least, _MOST_PARTS))
        edges = itertools.pairwise(count * part // parts for part in range(parts + 1))
        return [self._replace(numbers=self.numbers[start:stop]) for start, stop in edges], work


@dataclass
class _Record:
    """What is kept of some episodes against one seller."""

    totals: Totals
    curves: Curves
    earned: RevenueSoFar
    optima: Optima | None
    rows: list[tuple[Any, ...]]  # of rounds.csv

    @staticmethod
    def joined(parts: list["_Record"]) -> "_Record":
        whole, *later = parts
        for part in later:
            whole.curves.join(part.curves)
            whole.earned.join(part.earned)
            if whole.optima is not None and part.optima is not None:
                whole.optima.join(part.optima)
        if later:
            whole.totals = Totals.joined([part.totals for part in parts])
        return whole


def _record_all(scenario: Scenario, workers: int | None) -> dict[str, _Record]:
    game, nodes = scenario.game, scenario.settings.optimum.nodes
    check_episodes(scenario.seeds, game)
    jobs: dict[str, list[Callable[[], _Record]]] = {}
    all_work, labels, players = 0, [], []
    for name in scenario.sellers:
        # Unless the market reacts to prices, one optimum serves for every seller.
        searches = not jobs or game.market.reacts
        optima = Optima(game, scenario.seeds, nodes, interim=True) if searches else None
        parts, work = Episodes.of(scenario, name).divided(optima)
        all_work += work
        jobs[name] = []
        players.append((game, parts[0].seller, parts[0].buyers))
        for number, part in enumerate(parts, 1):
            label = f"playing {name}" + f", part {number} of {len(parts)}" * (len(parts) > 1)
            jobs[name].append(partial(_record, part, label, searches, nodes))
            labels.append(label)
    every = [job for own in jobs.values() for job in own]
    records = iter(
        spread(
            every,
            workers,
            rounds=all_work,
            label="the whole run",
            seed=scenario.seed,
            names=labels,
            players=players,
        )
    )
    return {name: _Record.joined([next(records) for _ in own]) for name, own in jobs.items()}


def _record(part: Episodes, label: str, searches: bool, nodes: int | None) -> _Record:
    game, count, first = part.game, len(part.numbers), part.numbers.start
    curves, earned = Curves(game, count), RevenueSoFar(game, count, first)
    sample = RoundSample(game)
    optima = Optima(game, count, nodes, interim=True, first=first) if searches else None
    totals = part.play(label, optima, curves.add, earned.add, *[sample.add] * (first == 0))
    return _Record(totals, curves, earned, optima, sample.rows)


def _regret_so_far(game: Game, optima: Optima, earned: RevenueSoFar) -> dict[str, Any]:
    bounds, rounds = optima.interim(), checkpoints(game)
    means = (bounds - earned.totals[..., None]).mean(axis=0)
    lower, upper = means.T.tolist()
    return {"round": rounds, "lower": lower, "upper": upper, "episodes": len(bounds)}
