"""The report of `omr audit`."""

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.phrases import bound, capitalised, counted, listed
from omr_scenarios.reports.audit.own_policy import own_policy_verdicts
from omr_scenarios.reports.audit.plots import plots
from omr_scenarios.reports.audit.strategies import attack_notes, coarse_sentence
from omr_scenarios.reports.audit.tables import attacks_table, sellers_table
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts, verdict_on
from omr_scenarios.reports.audit.wording import (
    SCOPE,
    attacks_named,
    control_sentence,
    is_failed,
    limits,
    small_budget_sentences,
    warning_parts,
)
from omr_scenarios.reports.document import NextStep, Notes, Part, Reported, Verdict, as_details
from omr_scenarios.reports.floors import floor_notes
from omr_scenarios.reports.repeat_buyers import alone_table
from omr_scenarios.reports.wording import further_limits, note, setup_notes, title
from omr_scenarios.summaries.audit import AuditSummary
from omr_scenarios.summaries.migrations import read

_DIALS = {"rho": "rho (its chance of learning from a bid)", "delay": "delay before it learns"}


def present(result: Reported) -> list[Part]:
    summary, plays = read(AuditSummary, result.summary), result.details["sellers"]
    sellers = summary.sellers
    parts: list[Part] = [title(result.summary, "Can a buyer gain by lying? ")]
    parts += few_rounds(summary)
    for name in sellers:
        parts += [verdict_on(summary, name, plays[name]), *own_policy_verdicts(summary, name)]
    passed = [f"{subject}: {text}" for subject, text in _controls(summary, failed=False)]
    return [
        *parts,
        *twin_verdicts(summary),
        *warning_parts({name: seller.warnings for name, seller in sellers.items()}),
        *(Verdict(subject, text) for subject, text in _controls(summary, failed=True)),
        *note(*_caveats(summary)),
        sellers_table(summary),
        _next_step(summary),
        *plots(summary, plays),
        *as_details(
            attacks_table(summary),
            *([alone_table(summary)] if summary.repeat_buyers else []),
            Notes("Controls: can these attacks find a gain that is there?", passed),
            *floor_notes(summary, reasons=False),
            *attack_notes(summary),
        ),
        *setup_notes(result.summary),
        *further_limits(_limits(summary)),
    ]


def _controls(summary: AuditSummary, *, failed: bool) -> list[tuple[str, str]]:
    """Each finding once, under the names of the sellers that share it."""
    sharing: dict[str, list[str]] = {}
    for name, controls in summary.controls.items():
        # Where a proof settles the matter, attacks that fail their control change no conclusion.
        if controls and (is_failed(controls) and not summary.sellers[name].is_settled) == failed:
            sharing.setdefault(control_sentence(controls, summary.value_scale), []).append(name)
    return [(f"Control for {listed(names, 'and')}", text) for text, names in sharing.items()]


def _caveats(summary: AuditSummary) -> list[str]:
    sellers = summary.sellers
    used = {method for seller in sellers.values() for method in seller.methods}
    return [
        *limits(summary),
        *(attack.caveat for name, attack in ATTACKS.items() if name in used),
        *small_budget_sentences([name for name, each in sellers.items() if each.small_budget]),
        coarse_sentence([summary]),
    ]


def _next_step(summary: AuditSummary) -> NextStep:
    sellers = summary.sellers.values()
    is_exposed = any(each.verdict.kind == "manipulable" and each.delay is None for each in sellers)
    if is_exposed and not (summary.hardening or summary.certifying):
        return NextStep("To try a defence against lies, add --harden or --certify.")
    facts = {key for seller in sellers for key in seller.model_fields_set}
    dials = " or ".join(words for dial, words in _DIALS.items() if dial in facts)
    if dials and not (summary.hardening or summary.certifying):
        return NextStep(
            f"To see whether the seller would earn more with another {dials}, run `omr frontier`."
        )
    return NextStep("To rank sellers by their revenue when buyers lie, run `omr compare`.")


def _limits(summary: AuditSummary) -> list[str]:
    episodes, lines = counted(summary.seeds, "episode"), []
    for name, seller in summary.sellers.items():
        alike = [
            method
            for method, figures in seller.methods.items()
            if figures.episodes_alike and figures.lies != 0
        ]
        if alike and summary.seeds > 1:
            lines.append(
                f"Against the seller {name}, the gain from {attacks_named(alike)} was the same in "
                "every episode, so its confidence interval has zero width. The true gain may still "
                f"differ, because of a rare random event that did not occur in these {episodes}."
            )
        if any(figures.unseen for figures in seller.methods.values()):
            lines.append(
                f"The seller {name} learns from so few bids that {episodes} may not include the "
                "rare cases in which a lie changes later prices. To allow for those cases, the "
                "upper end of each confidence interval for the buyer's gain is raised. It is never "
                "raised above the most that any lie is proven to gain against this seller."
            )
        if seller.bound is not None and seller.bound.vacuous:
            size = bound(seller.bound.gain * summary.value_scale, upper=True, digits=3)
            lines.append(
                f"{capitalised(seller.bound.name)} proven bound on the buyer's gain from lying to "
                f"the seller {name} is {size}. That bound rules nothing out, since the buyer would "
                "not gain more than that even if every good were free."
            )
    return [*lines, SCOPE]
