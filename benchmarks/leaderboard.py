"""Writes docs/leaderboard.md: every built-in seller that fits, in four markets, against a plan.

    python benchmarks/leaderboard.py --out leaderboard-cells [--ray HOST:PORT]

Each market is a sweep of audits in a folder of its own, so the same command resumes.
"""

import argparse
from pathlib import Path

import omr_scenarios
from omr_scenarios.comparing.ranking import ranked
from omr_scenarios.reports.standings import leaders, place, standings
from omr_scenarios.spec.library import library
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.compare import CompareSummary

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
MARKETS = {
    "fixed-value": ("The value is always 0.72.", {"kind": "uniform", "low": 0.72, "high": 0.72}),
    "bakery": ("Values are uniform on 0.7 to 0.9.", {"kind": "uniform", "low": 0.7, "high": 0.9}),
    "contextual": (
        "Values are linear in a context of three dimensions, with noise 0.05.",
        {"kind": "linear", "dim": 3, "noise": 0.05},
    ),
    "drifting": (
        "As contextual, but the weights drift to new ones every 2,500 rounds.",
        {"kind": "drifting", "dim": 3, "period": 2500, "noise": 0.05},
    ),
}
DISCOUNTS = {"patient": 0.99, "impatient": 0.8}

OURS = ("delayed", "omr", "sum")

INTRODUCTION = """# Leaderboard

What each built-in seller earns a round from one buyer who never stops optimising, over {rounds:,}
rounds. Here is who earns most, and where this project's own sellers are placed:
"""
METHOD = """## Method

`python benchmarks/leaderboard.py --out DIR` writes this page. It runs as sweeps, so it resumes, and
takes `--ray`.

- The buyer follows the best [plan](auditing.md#the-plan) found on {allowed}. Where there
  is no proof, a better attack may exist, and may leave the seller more or less.
- (c) marks a coarse plan, which may have missed a timed lie.
- ± is a 95% interval over {seeds} episodes, for that one plan. Sellers whose intervals overlap
  share places.
- Every seller has its defaults, and is told the buyer's discount if it needs one. `omr`, `sum` and
  `delayed` use a grid of prices without contexts, and regression experts with them.
- (!) marks a market that is outside [the seller's assumptions](rivals.md).
- The gain is in the buyer's discounted utility. "Proof" bounds that gain for any strategy.
- "Ties" is the revenue if the buyer leaves out the lies that gain it nothing in the short run.
"""


def cells(market: str, options: argparse.Namespace) -> list[dict]:
    audit = {"methods": ["plan"], "plan_rounds": options.budget, "controls": False}
    data = {"name": market, "rounds": options.rounds, "seeds": options.seeds, "audit": audit}
    scenario = omr_scenarios.load(data | {"market": MARKETS[market][1], "buyers": [{}]})
    sellers = [{name: table} for name, table in library(scenario.game).items()]
    grid = {"buyers.0.discount": DISCOUNTS.values(), "sellers": sellers}
    result = omr_scenarios.sweep(
        scenario, grid, audit=True, out=options.out / market, ray=options.ray
    )
    if failed := result.summary["failed"]:
        raise SystemExit(f"{market}: {failed[0]['error']}")
    return result.details["cells"]


def joined(audits: list[dict]) -> CompareSummary:
    """The summary that one comparison of all these sellers would have."""
    sellers = {name: seller for each in audits for name, seller in each["sellers"].items()}
    revenues = {name: Interval(**each["strategic"]["revenue"]) for name, each in sellers.items()}
    return CompareSummary(**audits[0] | {"sellers": sellers} | ranked(revenues))


def markdown(header: list[str], rows: list[list[str]]) -> list[str]:
    return [*(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]), ""]


def table(summary: CompareSummary) -> list[str]:
    sellers = summary.sellers
    shown, rows = standings(summary), []
    for name, (placed, label, *figures) in zip(summary.ranking, shown.rows, strict=True):
        ties = sellers[name].strategic.revenue_range
        label += " (c)" * (sellers[name].methods["plan"].facts["stride"] > 1)
        rows.append([placed, label, *figures, f"{ties.upper / summary.rounds:.3f}" if ties else ""])
    return markdown([*shown.header, "ties"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="keeps the finished cells")
    parser.add_argument("--ray", metavar="HOST:PORT", help="a running Ray cluster")
    parser.add_argument("--page", type=Path, default=PAGE)
    parser.add_argument("--market", action="append", choices=MARKETS, help="default: all")
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--budget", type=int, help="rounds for each plan; default: an audit's")
    options = parser.parse_args()
    overview, details = [], []
    for market in options.market or MARKETS:
        audits = cells(market, options)
        details += [f"## The {market} market", "", MARKETS[market][0], ""]
        for patience, discount in DISCOUNTS.items():
            summary = joined([each for each in audits if each["discount"] == discount])
            details += [f"### {patience.capitalize()} buyer, discount {discount}", ""]
            details += table(summary)
            places = [place(summary, name) for name in OURS]
            overview.append([market, patience, ", ".join(leaders(summary)), *places])
    allowed = f"{options.budget:,} rounds" if options.budget else "an audit's default budget"
    lines = [
        INTRODUCTION.format(rounds=options.rounds),
        *markdown(["market", "buyer", "first, or tied for it", *OURS], overview),
        METHOD.format(allowed=allowed, seeds=options.seeds),
        *details,
    ]
    options.page.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
