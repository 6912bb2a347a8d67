"""How much can a buyer gain by lying to each seller, and what does that cost the seller?"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from omr_env import read_table
from omr_env.errors import check_keywords
from omr_scenarios.auditing.buyers import describe_buyer, each_alone
from omr_scenarios.auditing.controls import Controls
from omr_scenarios.auditing.hardening import hardening, with_twins
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.request import requested, with_options
from omr_scenarios.auditing.selection import left_out
from omr_scenarios.auditing.seller_audit import SellerAudit, examine
from omr_scenarios.measures.recorders import RoundSample
from omr_scenarios.measures.sellers import describe_seller
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.running.destination import Destination
from omr_scenarios.running.replay import replay
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import Audit, AuditedSeller


def audit(
    scenario: Any,
    *,
    methods: Sequence[str] | None = None,
    buyer: int | str | None = None,
    buyer_id: str | None = None,
    cartel: str | Sequence[int] | None = None,
    harden: bool | None = None,
    certify: bool | None = None,
    half_life: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    **table_options: Any,
) -> Result:
    """Look for a gain over truthful bids against each seller, and find what the seller earns
    from a buyer who never stops optimising. The other buyers play as the scenario says.

    Args:
        scenario: Anything that `load` takes, or a table of bids as `replay` takes it.
        methods: Of "plan", "forecast", "search", "learn", "ppo", "exact" and "scripted". By
            default, those of the first four that can run.
        buyer: The number of the buyer who may lie. With a table, the column of buyer ids.
        buyer_id: That buyer's id in the table. With neither this nor a cartel, a table's ten
            repeat buyers with most at stake are audited, each alone and all as one.
        cartel: Buyers who act as one: their numbers, "top:N" or "all".
        harden: Also audit each seller's delayed twin.
        certify: Also audit each seller's certified twin, which has a proven floor on revenue.
        half_life: The buyers' patience, in rounds. For a table, by default a tenth of it.
        overrides: Dotted scenario keys, as in `{"sellers.mine": MySeller()}`.
        workers: Processes to use. Default: one for each core.
        out: A folder that keeps each finished attack, and at the end the results.
        resume: Go on from what `out` has kept. That is pickled, so it can run any code: resume
            only a folder that you trust.
        overwrite: Start again in a folder that holds results or unfinished work.
        table_options: `value`, `features` and the other keywords of `replay`.
    """
    check_keywords(table_options, audit, replay, read_table)
    destination = Destination.checked(out, overwrite=overwrite, resume=resume)
    loaded = requested(
        scenario, buyer=buyer, buyer_id=buyer_id, cartel=cartel, half_life=half_life,
        overrides=overrides, table_options=table_options,
    )  # fmt: skip
    loaded = with_options(loaded, methods=methods, harden=harden, certify=certify)
    return destination.save(run_audit(loaded, workers, destination))


@dataclass(frozen=True)
class Audited:
    """Every seller of a scenario, examined."""

    scenario: Scenario  # with the twins, if it asks for them
    examined: dict[str, SellerAudit]
    summary: Audit


def audit_sellers(scenario: Scenario, workers: int | None, *, frugal: bool = False) -> Audited:
    settings = scenario.settings.audit
    scenario, delayed, certified = with_twins(scenario, without_repeats=frugal)
    problems = {name: problem_of(scenario, name) for name in scenario.sellers}
    examined = examine(scenario, problems, workers, frugal=frugal)
    sellers = {name: _audited_seller(each) for name, each in examined.items()}
    summary = Audit(
        **dict(describe_buyer(scenario, next(iter(problems.values())))), sellers=sellers
    )
    summary.left_out = left_out((each.problem, each.findings) for each in examined.values())
    if settings.harden:
        summary.hardening = hardening(examined, delayed)
    if settings.certify:
        summary.certifying = hardening(examined, certified)
    if settings.repeat_buyers:
        summary.repeat_buyers = each_alone(scenario, examined, workers, frugal=frugal)
    return Audited(scenario, examined, summary)


def _audited_seller(examined: SellerAudit) -> AuditedSeller:
    description = describe_seller(examined.problem.seller, examined.problem.game)
    return AuditedSeller(**description, **dict(examined.summary()))


def run_audit(scenario: Scenario, workers: int | None, destination: Destination) -> Result:
    """`scenario` has been through `with_options`. The caller saves the result."""
    blank = partial(make_result, "audit", scenario, {})
    return destination.resumably(blank, partial(_audit, scenario, workers))


def _audit(scenario: Scenario, workers: int | None) -> Result:
    audited = audit_sellers(scenario, workers)
    controls = Controls(audited.scenario, list(audited.examined.values()), workers)
    audited.summary.controls = {
        name: controls.beside(each)
        for name, each in audited.examined.items()
        if each.verdict.kind == "no gain found" and scenario.settings.audit.controls
    }
    details, files = plays_and_files(audited)
    return make_result("audit", scenario, audited.summary.to_dict(), details=details, files=files)


def plays_and_files(audited: Audited) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The data behind the plots, and each strategy's file, whose name goes in the summary."""
    details, files, rows = {}, {}, []
    for index, (name, each) in enumerate(audited.examined.items()):
        scores = {"truthful": each.truthful}
        scores |= {way: found.score for way, found in each.findings.items() if found.score}
        details[name] = {way: dict(scored.plots) for way, scored in scores.items()}
        rows += [(name, way, *row) for way, scored in scores.items() for row in scored.rows]
        for method, finding in each.findings.items():
            if finding.strategy is None or finding.strategy.file is None:
                continue
            suffix, contents = finding.strategy.file
            # The number keeps apart names that differ only in what a file's name cannot hold.
            file = f"{method}-{index}-{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:40]}{suffix}"
            files[file] = contents
            audited.summary.sellers[name].methods[method].file = file
            if finding.strategy.curve is not None:
                details[name][method]["learning"] = finding.strategy.curve
    files["rounds.csv"] = csv_file(("seller", "strategy", *RoundSample.COLUMNS), rows)
    return {"sellers": details}, files
