"""The report of `omr compare` on a scenario: a ranking."""

from omr_scenarios.phrases import listed
from omr_scenarios.reports.advice import advice
from omr_scenarios.reports.audit.strategies import attack_notes, coarse_sentence, ties_sentence
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts
from omr_scenarios.reports.audit.wording import (
    SCOPE,
    a_round,
    limits,
    small_budget_sentences,
    warning_parts,
    who,
)
from omr_scenarios.reports.document import NextStep, Part, Reported, Verdict, as_details
from omr_scenarios.reports.floors import floor_notes, floor_verdicts
from omr_scenarios.reports.repeat_buyers import alone_table
from omr_scenarios.reports.standings import has_proof, leaders, revenue_plot, standings, twin_parts
from omr_scenarios.reports.tables import has_lots
from omr_scenarios.reports.wording import further_limits, note, setup_notes, title
from omr_scenarios.summaries.compare import CompareSummary
from omr_scenarios.summaries.migrations import read


def present(result: Reported) -> list[Part]:
    summary = read(CompareSummary, result.summary)
    if summary.half_life is not None:
        return advice(summary, setup_notes(result.summary), has_lots=has_lots(result))
    return [
        title(result.summary, "Which seller earns most from a strategic buyer? "),
        _verdict(summary),
        *floor_verdicts(summary),
        *warning_parts({name: each.warnings for name, each in summary.sellers.items()}),
        *few_rounds(summary),
        *twin_parts(twin_verdicts(summary)),
        *note(*_caveats(summary)),
        standings(summary),
        NextStep("To see how a buyer attacks one seller, run `omr audit` with --seller NAME."),
        revenue_plot({"": summary}, summary),
        *as_details(
            *([alone_table(summary)] if summary.repeat_buyers else []),
            *floor_notes(summary),
            *attack_notes(summary, only_doubts=True),
        ),
        *setup_notes(result.summary),
        *further_limits(_limits(summary)),
    ]


def _verdict(summary: CompareSummary) -> Verdict:
    sellers, best = summary.sellers, leaders(summary)

    def earned(name: str) -> str:
        return a_round(sellers[name].strategic.revenue, summary)

    text = f"the seller {best[0]} earns most when {who(summary)} uses its most profitable attack: "
    text += f"{earned(best[0])} per round."
    if len(best) > 1:
        text = (
            f"the sellers {listed(best, 'and')} earn most when {who(summary)} uses its most "
            f"profitable attack. Each earns about {earned(best[0])} per round, and their 95% "
            "intervals overlap."
        )
    proven = [name for name in summary.ranking if has_proof(sellers[name])]
    if not proven:
        text += " No seller here has a proven limit on what a buyer can gain by lying."
    elif proven[0] in best:
        text += f" For {proven[0]}, there is also a proven limit on what a buyer can gain by lying."
    else:
        text += (
            " Among the sellers with a proven limit on what a buyer can gain by lying, "
            f"{proven[0]} earns most: {earned(proven[0])} per round."
        )
    return Verdict("Best", text, "good")


def _caveats(summary: CompareSummary) -> list[str]:
    sellers = summary.sellers
    lines = [
        "Each seller is ranked by its revenue under the attack that gains the buyer most, among "
        "those that we found. Where no proof limits that gain, an attack that is better for the "
        "buyer may exist, and it could raise or lower the seller's revenue."
    ]
    if tied := [name for name, seller in sellers.items() if ties_sentence(seller, summary)]:
        lines.append(
            f"Against {listed(tied, 'and')}, several strategies are equally good for the buyer, "
            "and the ranking uses the one that leaves the least revenue."
        )
    return [
        *lines,
        *small_budget_sentences([name for name, each in sellers.items() if each.small_budget]),
        *limits(summary),
        coarse_sentence([summary]),
    ]


def _limits(summary: CompareSummary) -> list[str]:
    ties = {name: ties_sentence(seller, summary) for name, seller in summary.sellers.items()}
    return [
        *(f"{name}: {sentence}" for name, sentence in ties.items() if sentence),
        SCOPE,
    ]
