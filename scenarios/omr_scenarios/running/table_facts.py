"""What a result says of the table that it was made from."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from omr_agents import Truthful
from omr_env import play
from omr_env.arrays import Floats, Ints
from omr_env.engine.match import Lineup
from omr_env.engine.simulation import Block
from omr_env.tables.cells import WARNING
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.money import Money
from omr_scenarios.phrases import amount
from omr_scenarios.progress import announce
from omr_scenarios.results import Result
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.compare import FinalPrice

_NAMED_BUYERS = 8
_LAST_ROUNDS, _PRICED_EPISODES = 20, 5  # that a good's final price is the median of
_WATCHED_ROUNDS = 200_000  # over all the episodes that are played again for a closer look


def best_flat(scenario: Scenario) -> dict[str, float]:
    """The one price that earns most from the rows that are played, and its total revenue."""
    assert scenario.table is not None
    table, terms = scenario.table, scenario.terms
    values = (table.values if table.exact_values is None else table.exact_values)[
        : scenario.game.rounds
    ]
    # A flat price can rise to the next value without losing a sale, so the best one is a value.
    prices = np.sort(values).astype(np.float64)
    prices = prices[prices >= (0 if terms is None else terms.min_price)]
    revenues = prices * np.arange(len(prices), 0, -1)
    if not revenues.any():
        return {"price": 0.0 if terms is None else terms.min_price, "revenue": 0.0}
    return {"price": float(prices[revenues.argmax()]), "revenue": float(revenues.max())}


def final_prices(scenario: Scenario) -> list[FinalPrice]:
    """What each seller asked for the commonest goods in the end, if bids were as recorded.

    That is the median over episodes and over a good's last rounds, which ignores random prices.
    """
    game, table = scenario.game, scenario.table
    if table is None or table.goods is None:
        return []
    codes = table.goods.codes[: game.rounds]
    rows = {name: np.flatnonzero(codes == code) for code, name in enumerate(table.goods.names)}
    last = {
        name: each[-min(_LAST_ROUNDS, math.ceil(len(each) / 10)) :]
        for name, each in sorted(rows.items(), key=lambda pair: -len(pair[1]))
        if len(each)
    }
    prices = {name: _prices_in(scenario, name, last) for name in scenario.sellers}
    return [
        FinalPrice(
            good=good,
            rounds=len(rows[good]),
            median_bid=float(np.median(table.values[rows[good]])),
            prices={name: prices[name][good] for name in prices},
        )
        for good in last
    ]


def _prices_in(scenario: Scenario, name: str, rounds: dict[str, Ints]) -> dict[str, float]:
    """The median price in each group of rounds, which are counted from 0."""
    seen: dict[str, list[Floats]] = {group: [] for group in rounds}

    def watch(block: Block) -> None:
        for group, wanted in rounds.items():
            columns = wanted + 1 - block.rounds.start
            columns = columns[(columns >= 0) & (columns < len(block.rounds))]
            seen[group].append(block.price[:, columns].ravel())

    game, seller = scenario.game, scenario.sellers[name]
    episodes = min(scenario.seeds, _PRICED_EPISODES)
    play(game, seller, Truthful(), seed=scenario.seed, episodes=episodes, watch=watch)
    return {group: float(np.median(np.concatenate(each))) for group, each in seen.items()}


def announce_earnings(scenario: Scenario, revenues: Mapping[str, float]) -> None:
    """Tell whoever waits for a table's audit what is known before any search for lies."""
    if scenario.table is None:
        return
    for note in scenario.table.notes:
        if note.startswith(WARNING):
            announce(note)
    totals = {**revenues, "the best flat price": best_flat(scenario)["revenue"]}
    scale = Money(scenario.value_scale, scenario.table.currency)
    earnings = [f"{name} {amount(scale * each, 3)}" for name, each in totals.items()]
    patience = math.log(0.5) / math.log(max(float(scenario.game.discounts.max()), 1e-300))
    announce(
        f"Earnings from the bids as recorded, at a half-life of {patience:,.4g} rounds: "
        f"{', '.join(earnings)}. The search for lies comes next."
    )


def with_table_facts(result: Result, scenario: Scenario) -> Result:
    """A result of `run`, with what the report of a table adds. Others are left as they are."""
    if scenario.table is None:
        return result
    frequent = _frequent_buyers(scenario)
    sellers = {
        name: seller | _closer_look(scenario, name, [each["buyer"] for each in frequent])
        for name, seller in result.summary["sellers"].items()
    }
    summary = result.summary | {"sellers": sellers, "frequent_buyers": frequent}
    if not scenario.game.market.reacts:
        summary["best_flat"] = best_flat(scenario)
    return dataclasses.replace(result, summary=summary)


def _frequent_buyers(scenario: Scenario) -> list[dict[str, Any]]:
    """Those with most rounds, if the game's buyers are the table's."""
    table = scenario.table
    if scenario.cartel is not None or scenario.resolved()["schedule"]["kind"] != "column":
        return []
    assert table is not None and table.buyers is not None
    counts = np.bincount(table.buyers[: scenario.game.rounds])
    return [
        {"buyer": buyer, "id": table.buyer_names[buyer], "rounds": int(counts[buyer])}
        for buyer in np.argsort(-counts, kind="stable")[:_NAMED_BUYERS].tolist()
    ]


def _closer_look(scenario: Scenario, name: str, buyers: list[int]) -> dict[str, Any]:
    """The share of prices that were 0, and these buyers' surplus, in the first episodes."""
    game, seller, policies = scenario.game, scenario.sellers[name], scenario.buyers(name)
    episodes = min(scenario.seeds, max(1, _WATCHED_ROUNDS // game.rounds))
    if Lineup(game, seller, policies).runs_in_python:
        episodes = 1
    zeros, surplus = np.zeros(episodes), np.zeros((episodes, len(buyers)))

    def watch(block: Block) -> None:
        rows = slice(block.rows.start, block.rows.stop)
        zeros[rows] += (block.price == 0).sum(axis=1)
        for column, buyer in enumerate(buyers):
            surplus[rows, column] += (block.surplus * (block.buyer == buyer)).sum(axis=1)

    play(game, seller, policies, seed=scenario.seed, episodes=episodes, watch=watch)
    return {
        "zero_prices": float(zeros.mean() / game.rounds),
        "frequent_surplus": [estimate(column) for column in surplus.T],
        "watched_episodes": episodes,
    }
