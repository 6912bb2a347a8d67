"""The equilibria of a finite menu of strategies, and the seller's worst regret among them.

Every profile is played on the same selection episodes, which give the payoff table. The
profiles that it does not rule out are then scored on other episodes, from 0.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from omr_agents import Truthful
from omr_env.arrays import Doubles
from omr_env.engine.players import AnyBuyer
from omr_env.engine.simulation import Block
from omr_env.errors import InputError
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.gains import unseen_gain
from omr_scenarios.measures.recorders import Optima
from omr_scenarios.measures.sellers import describe_seller, regret_interval
from omr_scenarios.menus.menu import Player, build_menu, default_menu, find_players
from omr_scenarios.menus.stability import assess
from omr_scenarios.progress import track
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.running.run import Episodes
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load


def equilibria(scenario: ScenarioSource) -> Result:
    """Find the pure approximate equilibria of the scenario's `[equilibria]` menu."""
    scenario = load(scenario)
    scenario.seller_name()
    if scenario.seeds < 2:
        raise InputError("equilibria are judged by intervals, which need at least 2 seeds")
    if scenario.settings.equilibria.menu is None:
        scenario = scenario.with_overrides({"equilibria.menu": default_menu(scenario.game.rounds)})
    menu = build_menu(scenario)
    players = find_players(scenario, list(menu))
    scorer = _Scorer(scenario)
    sellers, tables = {}, {}
    for name in scenario.sellers:
        game = _MenuGame(scenario, name, menu, players)
        tables[name] = game.payoff_table()
        sellers[name] = describe_seller(scenario.sellers[name], scenario.game)
        sellers[name] |= _findings(game, tables[name], scorer) | {"unseen": max(game.unseen())}
    honest = [name for name, policy in menu.items() if type(policy) is Truthful]
    summary = {
        "tolerance": scenario.settings.equilibria.tolerance,
        "players": [player._asdict() for player in players],
        "profiles": len(next(iter(tables.values()))),
        "truthful_on_menu": all(set(honest) & set(player.strategies) for player in players),
        "sellers": sellers,
    }
    files = {"payoffs.csv": _payoffs_file(tables, players)}
    return make_result("equilibria", scenario, summary, details={"tables": tables}, files=files)


class _MenuGame:
    """The game among the players that one seller sets up."""

    def __init__(
        self, scenario: Scenario, name: str, menu: dict[str, AnyBuyer], players: list[Player]
    ) -> None:
        self._scenario, self.name, self._players = scenario, name, players
        self._scripted = Episodes.of(scenario, name)
        self._policies = [
            {each: scenario.ready(menu[each], player.buyer, name) for each in player.strategies}
            for player in players
        ]

    def episodes(self, profile: Sequence[str], first: int) -> Episodes:
        """The episodes from `first` on, with the players on these strategies."""
        buyers = list(self._scripted.buyers)
        for player, policies, strategy in zip(self._players, self._policies, profile, strict=True):
            buyers[player.buyer] = policies[strategy]
        numbers = range(first, first + self._scenario.seeds)
        return self._scripted._replace(buyers=buyers, numbers=numbers)

    def unseen(self) -> list[float]:
        """Twice the allowance for each player, as both strategies of a switch may lie."""
        scenario, seller = self._scenario, self._scenario.sellers[self.name]
        return [
            2 * unseen_gain(seller, scenario.game, player.buyer, scenario.seeds)
            for player in self._players
        ]

    def payoff_table(self) -> list[dict[str, Any]]:
        """A row for each profile."""
        menus = [player.strategies for player in self._players]
        profiles = list(itertools.product(*menus))
        payoffs = np.zeros((len(profiles), self._scenario.seeds, len(menus)))
        revenues = []
        with track(f"profiles against {self.name}", len(profiles)) as advance:
            for profile, own in zip(profiles, payoffs, strict=True):
                episodes = self.episodes(profile, SELECTION_EPISODES)
                totals = episodes.play("playing a profile", None, self._adding_payoffs_to(own))
                revenues.append(float(totals.revenue.mean()))
                advance(1)
        by_strategy = payoffs.reshape(*map(len, menus), *payoffs.shape[1:])
        found = assess(by_strategy, self._scenario.settings.equilibria.tolerance, self.unseen())
        return [
            {
                "profile": list(profile),
                "status": status,
                "gain": gain,
                "switch": switch and self._describe_switch(*switch),
                "payoffs": own.mean(axis=0).tolist(),
                "revenue": revenue,
            }
            for profile, (status, gain, switch), own, revenue in zip(
                profiles, found, payoffs, revenues, strict=True
            )
        ]

    def _describe_switch(self, player: int, strategy: int) -> dict[str, Any]:
        buyer, strategies, _ = self._players[player]
        return {"buyer": buyer, "to": strategies[strategy]}

    def _adding_payoffs_to(self, payoffs: Doubles) -> Callable[[Block], None]:
        # From round 1, a late buyer's every gain would be discounted to within the tolerance.
        def watch(block: Block) -> None:
            rounds = np.arange(block.rounds.start, block.rounds.stop)
            for column, (buyer, _, first) in enumerate(self._players):
                weights = self._scenario.game.discounts[buyer] ** np.maximum(rounds - first, 0)
                own = np.where(block.buyer == buyer, block.surplus, 0.0)
                payoffs[block.rows.start : block.rows.stop, column] += (own * weights).sum(axis=1)

        return watch


class _Scorer:
    """Revenue and regret on the episodes from 0. They share an optimum unless the market reacts."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._optima: Optima | None = None

    def score(self, game: _MenuGame, profile: Sequence[str]) -> dict[str, Any]:
        scenario, fresh = self._scenario, None
        if self._optima is None or scenario.game.market.reacts:
            nodes = scenario.settings.optimum.nodes
            self._optima = fresh = Optima(scenario.game, scenario.seeds, nodes)
        revenue = game.episodes(profile, 0).play("playing a profile", fresh).revenue
        regret = regret_interval(self._optima.final(), revenue)
        return {"revenue": estimate(revenue), "regret": regret}


def _findings(game: _MenuGame, table: list[dict[str, Any]], scorer: _Scorer) -> dict[str, Any]:
    # Least revenue first, by the selection episodes, so that scoring has no say in the order.
    standing = [row for row in table if row["status"] != "ruled out"]
    standing.sort(key=lambda row: row["revenue"])
    scored: dict[str, list[dict[str, Any]]] = {"equilibrium": [], "undecided": []}
    with track(f"regret of {game.name}", len(standing)) as advance:
        for row in standing:
            scored[row["status"]].append(_without_status(row) | scorer.score(game, row["profile"]))
            advance(1)
    sure, undecided = scored["equilibrium"], scored["undecided"]
    regret = closest = None
    if standing:
        regret = {
            "lower": sure[0]["regret"]["lower"] if sure else None,
            "upper": max(each["regret"]["upper"] for each in sure + undecided),
        }
    else:
        row = min(table, key=lambda row: row["gain"]["mean"])
        closest = _without_status(row) | scorer.score(game, row["profile"])
    return {"equilibria": sure, "undecided": undecided, "closest": closest, "menu_regret": regret}


def _without_status(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key != "status"}


def _payoffs_file(tables: dict[str, list[dict[str, Any]]], players: list[Player]) -> bytes:
    header = [f"{part}_{player.buyer}" for part in ("strategy", "payoff") for player in players]
    rows = [
        (
            name,
            *row["profile"],
            *row["payoffs"],
            row["revenue"],
            *row["gain"].values(),
            row["status"],
        )
        for name, table in tables.items()
        for row in table
    ]
    return csv_file(["seller", *header, "revenue", "gain", "low", "high", "status"], rows)
