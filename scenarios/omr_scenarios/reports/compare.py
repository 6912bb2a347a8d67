"""The report of `omr compare` on a scenario: a ranking."""

from omr_scenarios.phrases import listed
from omr_scenarios.reports.advice import advice
from omr_scenarios.reports.audit.strategies import attack_notes, ties_sentence
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts
from omr_scenarios.reports.audit.wording import (
    a_round,
    limits,
    small_budget_sentences,
    warning_parts,
    who,
)
from omr_scenarios.reports.document import Notes, Part, Reported, Title, Verdict
from omr_scenarios.reports.floors import floor_notes, floor_verdicts
from omr_scenarios.reports.repeat_buyers import alone_table
from omr_scenarios.reports.standings import has_proof, leaders, revenue_plot, standings
from omr_scenarios.reports.wording import setup_notes, title
from omr_scenarios.summaries.compare import CompareSummary
from omr_scenarios.summaries.migrations import read


def present(result: Reported) -> list[Part]:
    summary = read(CompareSummary, result.summary)
    if summary.half_life is not None:
        return advice(summary, setup_notes(result.summary))
    heading = title(result.summary)
    return [
        Title(heading.text, f"Which seller earns most from a strategic buyer? {heading.subtitle}"),
        _verdict(summary),
        *floor_verdicts(summary),
        *warning_parts({name: each.warnings for name, each in summary.sellers.items()}),
        *few_rounds(summary),
        *twin_verdicts(summary),
        standings(summary),
        revenue_plot({"": summary}, summary),
        *([alone_table(summary)] if summary.repeat_buyers else []),
        *floor_notes(summary),
        *setup_notes(result.summary),
        Notes("What this does not show", _limits(summary)),
    ]


def _verdict(summary: CompareSummary) -> Verdict:
    sellers, best = summary.sellers, leaders(summary)

    def earned(name: str) -> str:
        return a_round(sellers[name].strategic.revenue.mean, summary)

    text = f"{best[0]} earns most against the best attack found by {who(summary)}: "
    text += f"{earned(best[0])} a round."
    if len(best) > 1:
        text = (
            f"{listed(best, 'and')} earn most against the best attack found by {who(summary)}, "
            f"about {earned(best[0])} a round, and cannot be told apart."
        )
    proven = [name for name in summary.ranking if has_proof(sellers[name])]
    if not proven:
        text += " No seller here has a proof that limits what lying gains."
    elif proven[0] in best:
        text += f" For {proven[0]} a proof also limits what any lie gains."
    else:
        text += f" The best with a proof against all lies is {proven[0]}, at {earned(proven[0])}."
    return Verdict("Best", text, "good")


def _limits(summary: CompareSummary) -> list[str]:
    sellers = summary.sellers
    ties = {name: ties_sentence(seller, summary) for name, seller in sellers.items()}
    return [
        "The ranking is against the best attack found. Where there is no proof, a better attack "
        "may exist, and may leave the seller more or less.",
        *(f"{name}: {sentence}" for name, sentence in ties.items() if sentence),
        *(line for notes in attack_notes(summary, only_coarse=True) for line in notes.lines),
        *small_budget_sentences([name for name, each in sellers.items() if each.small_budget]),
        *limits(summary),
        "The findings are for this market, horizon and discount only.",
    ]
