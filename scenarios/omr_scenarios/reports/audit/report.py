"""The report of `omr audit`."""

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.phrases import amount, bound, capitalised, counted, listed, plus_minus, share
from omr_scenarios.reports.audit.own_policy import own_policy_verdicts
from omr_scenarios.reports.audit.plots import plots
from omr_scenarios.reports.audit.strategies import attack_notes
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts, verdict_on
from omr_scenarios.reports.audit.wording import (
    a_round,
    control_sentence,
    first_lie_gain,
    limits,
    utility_caption,
    warning_parts,
    who,
    within_proof,
)
from omr_scenarios.reports.document import Notes, Part, Reported, Table, Title, Verdict
from omr_scenarios.reports.floors import floor_notes
from omr_scenarios.reports.repeat_buyers import alone_table
from omr_scenarios.reports.wording import setup_notes, title
from omr_scenarios.summaries.audit import AuditSummary
from omr_scenarios.summaries.migrations import read


def present(result: Reported) -> list[Part]:
    summary, plays = read(AuditSummary, result.summary), result.details["sellers"]
    heading = title(result.summary)
    parts: list[Part] = [Title(heading.text, f"Can a buyer gain by lying? {heading.subtitle}")]
    parts += few_rounds(summary)
    controls = _controls(summary)
    for name in summary.sellers:
        parts.append(verdict_on(summary, name, plays[name]))
        parts += warning_parts({name: summary.sellers[name].warnings})
        parts += own_policy_verdicts(summary, name)
        if name in controls:
            parts.append(controls[name])
    parts += twin_verdicts(summary)
    parts.append(_table(summary))
    if summary.repeat_buyers:
        parts.append(alone_table(summary))
    return [
        *parts,
        *floor_notes(summary, reasons=False),
        *attack_notes(summary),
        *plots(summary, plays),
        *setup_notes(result.summary),
        Notes("What this does not show", _limits(summary)),
    ]


def _controls(summary: AuditSummary) -> dict[str, Verdict]:
    """Each finding once, by the last of the sellers that share it."""
    sharing: dict[str, list[str]] = {}
    for name in summary.sellers:
        if control := summary.controls.get(name):
            sharing.setdefault(control_sentence(control, summary.value_scale), []).append(name)
    return {
        names[-1]: Verdict(f"control for {listed(names, 'and')}", sentence)
        for sentence, names in sharing.items()
    }


def _table(summary: AuditSummary) -> Table:
    scale, rows, remarks = summary.value_scale, [], [utility_caption(summary)]
    for name, seller in summary.sellers.items():
        utility = seller.truthful.utility.mean
        revenue = a_round(seller.truthful.revenue.mean, summary)
        rows.append([name, "truthful", amount(utility * scale), "", "", revenue])
        for method, figures in seller.methods.items():
            gain = figures.gain
            shown = plus_minus(within_proof(gain, seller.verdict.at_most), scale)
            if figures.upper_bound:
                shown = f"at most {bound(gain.mean * scale, upper=True)}"
            elif figures.lies == 0:
                shown = "0*"
            after = amount((utility + gain.mean) * scale)
            revenue = a_round(figures.revenue.mean, summary) if figures.whole_game else "-"
            rows.append(
                [name, seller.label(method), after, shown, share(gain.mean, utility), revenue]
            )
            for later in filter(None, [first_lie_gain(figures, summary), figures.later]):
                before, gained = later.truthful_utility, later.gain.mean
                cells = amount((before + gained) * scale), plus_minus(later.gain, scale)
                way = f"{method}, from round {later.round:,}"
                rows.append([name, way, *cells, share(gained, before), ""])
    if any(row[5] == "-" for row in rows):
        remarks.append("- The method saw only the game's opening, so its revenue is no finding.")
    if any(row[3] == "0*" for row in rows):
        remarks.append("* The method settled on truthful bids.")
    sellers = summary.sellers.values()
    tried = max(len(each.sampled) for each in sellers)
    if tried > 1 and any(each.verdict.shown_by in each.sampled for each in sellers):
        remarks.insert(1, f'"At least" allows for having tried {tried} methods.')
    if any(each.exact for each in sellers):
        remarks.append("The truthful and exact rows are expectations, with no sampling error.")
    header = ["seller", "bids by", "utility", "gain", "gain %", "revenue a round"]
    heading = f"What {who(summary)} gains, and what the seller earns"
    return Table(heading, header, rows, " ".join(remarks), labels=2)


def _limits(summary: AuditSummary) -> list[str]:
    sellers, seeds, lines = summary.sellers, summary.seeds, []
    if not all(seller.exact for seller in sellers.values()):
        lines.append(
            "A better strategy may exist: only a proven bound or --method exact limits the gain."
        )
    for name, seller in sellers.items():
        alike = [
            method
            for method, figures in seller.methods.items()
            if figures.episodes_alike and figures.lies != 0
        ]
        if alike and seeds > 1:
            lines.append(
                f"Against {name}, {listed(alike, 'and')} gained the same in every episode. An "
                "interval of no width is not certainty: it misses any coin too rare to come up "
                f"in {counted(seeds, 'episode')}."
            )
        if any(figures.unseen for figures in seller.methods.values()):
            lines.append(
                f"{name} feeds back too few bids in {counted(seeds, 'episode')} to show what a lie "
                "gains by moving its prices, so SUM's bound is added to each interval's upper end, "
                "which then stops at that bound."
            )
        if seller.bound is not None and seller.bound.vacuous:
            size = bound(seller.bound.gain * summary.value_scale, upper=True)
            whose = capitalised(seller.bound.name)
            lines.append(f"{whose} bound on the gain against {name} is {size}, which is vacuous.")
    used = {method for seller in sellers.values() for method in seller.methods}
    lines += [attack.caveat for name, attack in ATTACKS.items() if name in used and attack.caveat]
    lines += limits(summary)
    facts = {key for seller in sellers.values() for key in seller.model_fields_set}
    if dials := [dial for dial in ("rho", "delay") if dial in facts]:
        lines.append(
            f"Whether another {' or '.join(dials)} would earn more is what `omr frontier` asks."
        )
    lines.append("The findings are for this market, horizon and discount only.")
    return lines
