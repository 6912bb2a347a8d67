"""Writes docs/leaderboard.md: every built-in seller, in four markets, against every default attack.

    python benchmarks/leaderboard.py --out leaderboard-rows

Each row is a comparison of one seller, kept in a file of its own, so the same command resumes.
"""

import argparse
import json
import sys
import time
import traceback
from pathlib import Path

import omr_scenarios
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.comparing.ranking import ranked
from omr_scenarios.editions import LATEST
from omr_scenarios.phrases import amount, at_least, listed, plus_minus, share
from omr_scenarios.reports.audit.wording import left_out_sentences
from omr_scenarios.reports.standings import leaders, place
from omr_scenarios.spec.library import library
from omr_scenarios.summaries.compare import CompareSummary, RankedSeller

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
MARKETS = {
    "fixed-value": (
        "Each episode draws one value, uniform on 0.7 to 0.9, and keeps it in every round.",
        {"kind": "switching", "dim": 1, "period": 10**9, "noise": 0, "low": 0.7, "high": 0.9},
    ),
    "bakery": (
        "Each round's value is uniform on 0.7 to 0.9, as in the scenario `patient`.",
        {"kind": "uniform", "low": 0.7, "high": 0.9},
    ),
    "linear": (
        "Values are linear in a context of three dimensions, with noise 0.05.",
        {"kind": "linear", "dim": 3, "noise": 0.05},
    ),
    "linear-drift": (
        "As in the linear market, but the weights drift to new ones every 2,500 rounds.",
        {"kind": "drifting", "dim": 3, "period": 2500, "noise": 0.05},
    ),
}
DISCOUNTS = {"patient": 0.99, "impatient": 0.8}
OURS = ("delayed", "certified", "omr", "sum")

INTRODUCTION = """# Leaderboard

This page ranks the built-in sellers by what they earn per round, over {rounds:,} rounds, from one
buyer who lies whenever that pays. *Strategic revenue* is measured: it is the revenue under the
buyer's best strategy that the attacks found. A *floor* is [proven](floors.md): no equilibrium gives
the seller less. The last four columns give the places of this project's own sellers.
"""
METHOD = """## Method

`{command}` writes this page, and resumes if it is stopped.

- Each seller faces the [attacks](auditing.md) {attacks}.
  {budgets}
  A strategy that is better for the buyer may exist. It may leave a seller more or less revenue, but
  an optimal one leaves no less than the seller's floor.
- ± is a 95% interval over {seeds} episodes. Sellers whose intervals overlap share places.
- Every seller has its default settings, and is told the buyer's discount factor if it needs one.
  This project's sellers are labelled by how they learn: `grid` is Hedge over 21 prices,
  `regression` is AdaHedge over multiples of a regression fit, and `sketches` is Hedge over a sample
  of 1,024 of the paper's pricing rules. `delayed` and `certified` are protected versions of `omr`.
- The floor of `certified` covers only exactly optimal buyers. The floors of `delayed` and `sum`
  cover any buyer who bids within 0.01 and 0.0625 of its value, respectively, but they exist only
  for `grid`.
- The gain is the rise in the buyer's discounted utility over truthful bids, under the attack that
  is shown to gain most. It is given with utility discounted from round 1, and again from the round
  of the first lie. "Bids by" names the attack whose strategy gives the strategic revenue.
- "Ties" is the revenue per round if the buyer leaves out the lies that gain it nothing.
- (!) marks a seller whose [assumptions](rivals.md) the market does not meet. (c) marks a coarse
  plan, which may have missed a lie that needs exact timing. (f) marks a seller that is
  [fragile](floors.md#small-lies), because very small lies cut its revenue.
"""


def sellers_for(game) -> dict[str, dict]:
    """By label, the library's sellers, the certified one, and OMR as the paper has it."""
    tables = library(game)
    experts = tables["omr"]["experts"]["kind"]
    tables["certified"] = {"kind": "certified", "seller": tables["omr"]}
    labelled = {f"{name} ({experts})" if name in OURS else name: tables[name] for name in tables}
    return labelled | {"omr (sketches)": {"kind": "omr", "experts": {"kind": "sketch"}}}


def budgets(scenario, shares: dict[str, float]) -> dict[str, int]:
    """The `[audit]` keys that give each attack its share of what an audit would give it."""
    problem, keys = problem_of(scenario, scenario.seller_name()), {}
    for name, fraction in shares.items():
        attack = ATTACKS[name]
        if fraction != 1 and attack.accepts(scenario.game.rounds):
            budget = int(fraction * attack.default_budget(problem))
            keys[attack.budget_key.name] = max(attack.budget_key.least, budget)
    return keys


def row(data: dict, path: Path, options: argparse.Namespace) -> dict | None:
    """The summary of one seller's comparison, or None if it failed."""
    data = data | {"audit": budgets(omr_scenarios.load(data), options.shares)}
    asked = {"scenario": data, "methods": list(LATEST.compare_methods)}
    if path.exists() and (kept := json.loads(path.read_text(encoding="utf-8")))["asked"] == asked:
        return kept["summary"]
    started = time.process_time()
    try:
        summary = omr_scenarios.compare(data, workers=options.workers).summary
    except Exception:
        print(f"{path.stem} failed:\n{traceback.format_exc()}", file=sys.stderr)
        return None
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps({"asked": asked, "summary": summary}), encoding="utf-8")
    unfinished.replace(path)
    print(f"{path.stem}: {time.process_time() - started:.1f} s", file=sys.stderr, flush=True)
    return summary


def comparison(market: str, patience: str, options: argparse.Namespace) -> CompareSummary | None:
    """The summary that one comparison of all the sellers would have, or None if any failed."""
    data = {"name": market, "rounds": options.rounds, "seeds": options.seeds}
    data |= {"market": MARKETS[market][1], "buyers": [{"discount": DISCOUNTS[patience]}]}
    rows = [
        row(
            data | {"sellers": {label: table}},
            options.out / f"{market} {patience} {label}.json",
            options,
        )
        for label, table in sellers_for(omr_scenarios.load(data).game).items()
        if not options.seller or label.split()[0] in options.seller
    ]
    if None in rows:
        return None
    sellers = {label: seller for each in rows for label, seller in each["sellers"].items()}
    left_out = {method: reason for each in rows for method, reason in each["left_out"].items()}
    summary = CompareSummary(**rows[0] | {"sellers": sellers, "left_out": left_out})
    order = ranked({label: each.strategic.revenue for label, each in summary.sellers.items()})
    return summary.model_copy(update=order)


def markdown(header: list[str], rows: list[list[str]]) -> list[str]:
    return [*(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]), ""]


def gains(seller: RankedSeller) -> list[str]:
    """From round 1, and from the first lie."""
    if seller.verdict.shown_by is None:
        return ["undecided" if seller.verdict.kind == "too few episodes" else "none found", ""]

    def size(gain: float, truthful: float) -> str:
        return share(gain, truthful) or f"{amount(gain, 3)} in all"

    found = seller.methods[seller.verdict.shown_by]
    lie = found.shown_later or found.first_lie
    since = f"{size(lie.gain.mean, lie.truthful_utility)}, round {lie.round:,}" if lie else ""
    return [size(found.gain.mean, seller.truthful.utility.mean), since]


def table(summary: CompareSummary) -> list[str]:
    rows = []
    for label in summary.ranking:
        seller = summary.sellers[label]
        strategic, plan = seller.strategic, seller.methods.get("plan")
        marks = {
            " (!)": seller.outside_assumptions,
            " (c)": plan and plan.facts["stride"] > 1,
            " (f)": seller.small_lies and seller.small_lies.fragile,
        }
        rows.append(
            [
                place(summary, label),
                label + "".join(mark for mark, applies in marks.items() if applies),
                plus_minus(strategic.revenue, 1 / summary.rounds),
                floor_in_words(seller, summary),
                a_round(seller.truthful.revenue.mean, summary),
                strategic.method.replace("_", " "),
                *gains(seller),
                a_round(strategic.revenue_range.upper, summary) if strategic.revenue_range else "",
            ]
        )
    header = ["place", "seller", "strategic revenue", "floor", "truthful revenue", "bids by"]
    return markdown([*header, "gain from round 1", "from the first lie", "ties"], rows)


def a_round(revenue: float, summary: CompareSummary) -> str:
    return amount(revenue / summary.rounds, 3)


def floor_in_words(seller: RankedSeller, summary: CompareSummary) -> str:
    """Unlike a report, a table of many sellers gives each figure its own precision."""
    if (floor := seller.floor) is None:
        return "none"
    return at_least(floor.reported, floor.revenue, 1 / summary.rounds, 3)


def overview(summary: CompareSummary) -> list[str]:
    floors = {
        label: each.floor.revenue.mean for label, each in summary.sellers.items() if each.floor
    }
    proven = max(floors, key=floors.__getitem__, default=None)
    ours = {label.split()[0]: label for label in summary.ranking if "sketches" not in label}
    return [
        ", ".join(leaders(summary)),
        a_round(summary.sellers[summary.ranking[0]].strategic.revenue.mean, summary),
        f"{floor_in_words(summary.sellers[proven], summary)}, {proven}" if proven else "none",
        *(place(summary, ours[name]) if name in ours else "" for name in OURS),
    ]


def checks(summaries: dict[tuple[str, str], CompareSummary]) -> list[str]:
    """Whether any attack beat a floor, and which default attacks did not run."""
    proven = [
        (f"`{label}` in the {market} market, with the {patience} buyer", seller)
        for (market, patience), summary in summaries.items()
        for label, seller in summary.sellers.items()
        if seller.floor
    ]
    beaten = [
        f"Warning for {where}: {warning}"
        for where, seller in proven
        for warning in seller.warnings
        if "proven floor" in warning
    ]
    left_out = {name: why for each in summaries.values() for name, why in each.left_out.items()}
    lines = beaten or [f"No attack beats any of the {len(proven)} floors below."]
    lines += left_out_sentences(left_out) or ["Every default attack ran against every seller."]
    return [" ".join(lines), ""]


def method(options: argparse.Namespace) -> str:
    reduced = {name: fraction for name, fraction in options.shares.items() if fraction != 1}
    flags = "".join(f" --share {name}={fraction:g}" for name, fraction in reduced.items())
    sentence = "The attacks have the budgets that `omr compare` gives them."
    if reduced:
        parts = [f"{100 * fraction:g}% for `{name}`" for name, fraction in reduced.items()]
        sentence = (
            f"To save time, the default budget is cut to {listed(parts, 'and')}, so `omr compare` "
            "may find a larger gain."
        )
    return METHOD.format(
        command=f"python benchmarks/leaderboard.py --out DIR{flags}",
        attacks=listed([f"`{name}`" for name in LATEST.compare_methods], "and"),
        budgets=sentence,
        seeds=options.seeds,
    )


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="keeps the finished rows")
    parser.add_argument("--page", type=Path, default=PAGE)
    parser.add_argument("--market", action="append", choices=MARKETS, help="default: all")
    parser.add_argument("--seller", action="append", help="a kind, such as leap; default: all")
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument(
        "--share",
        action="append",
        default=[],
        metavar="ATTACK=SHARE",
        help="of the attack's default budget, as in plan=0.1; repeatable",
    )
    options = parser.parse_args()
    options.shares = {}
    for name, _, fraction in (each.partition("=") for each in options.share):
        if name not in LATEST.compare_methods or not fraction.replace(".", "", 1).isdigit():
            parser.error(f"--share takes ATTACK=SHARE, for one of {LATEST.compare_methods}")
        options.shares[name] = float(fraction)
    return options


def main() -> None:
    options = parse_options()
    markets = options.market or list(MARKETS)
    summaries = {
        (market, patience): comparison(market, patience, options)
        for market in markets
        for patience in DISCOUNTS
    }
    if None in summaries.values():
        raise SystemExit("Some rows failed, so the page was not written. The others are kept.")
    header = ["market", "buyer", "first, or tied for it", "its revenue", "highest floor", *OURS]
    lines = [
        INTRODUCTION.format(rounds=options.rounds),
        *markdown(header, [[*case, *overview(summary)] for case, summary in summaries.items()]),
        *checks(summaries),
        method(options),
    ]
    for market in markets:
        lines += [f"## The {market} market", "", MARKETS[market][0], ""]
        for patience, discount in DISCOUNTS.items():
            lines += [f"### {patience.capitalize()} buyer, discount {discount}", ""]
            lines += table(summaries[market, patience])
    options.page.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
