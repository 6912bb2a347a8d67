"""The report of `omr sweep`."""

from omr_scenarios.phrases import bound, counted, rounded_pair, span
from omr_scenarios.reports.columns import Cell, aligned, span_cell, written_alike
from omr_scenarios.reports.document import (
    NextStep,
    Notes,
    Part,
    Plot,
    Reported,
    Table,
    Title,
    Verdict,
    as_details,
)
from omr_scenarios.reports.sweep_plots import Point, brief, short_names, sweep_plot
from omr_scenarios.reports.wording import REGRET, UTILITY, note
from omr_scenarios.spec.grid import TABLE_FILE, Grid, as_flags, describe
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.migrations import read
from omr_scenarios.summaries.sweep import Failure, Row, Sweep

_LISTED_ROWS = 100
_LISTED_NOTES = 20


def present(result: Reported) -> list[Part]:
    summary = read(Sweep, result.summary)
    grid, is_audit = summary.grid, summary.each == "audit"
    rows = summary.finished_rows()
    by_seller: dict[str, list[Row]] = {}
    for row in rows:
        by_seller.setdefault(row.seller, []).append(row)
    verdict = _audit_verdict if is_audit else _run_verdict
    parts: list[Part] = [_title(result.summary["scenario"], summary, rows)]
    if failed := summary.failed:
        text = f"{len(failed):,} of {counted(summary.cells, 'cell')} failed, and gave no figures"
        parts.append(
            Verdict("Incomplete", text + ". Resuming the sweep will try them again.", "bad")
        )
    parts += [verdict(name, own, grid) for name, own in by_seller.items()]
    parts += note(*_limits(result, summary))
    if failed:
        parts.append(_failures(failed))
    if rows:
        parts += _audit_plots(rows, grid) if is_audit else _run_plots(rows, grid)
        parts.append(_table(rows, grid, is_audit))
    step = (
        "Add --audit to find out whether buyers could gain by lying under each combination of "
        "settings."
    )
    return [
        *parts,
        *([] if is_audit else [NextStep(step)]),
        *_readings(result),
        *as_details(_how_to_repeat(summary)),
    ]


def _title(scenario: str, summary: Sweep, rows: list[Row]) -> Title:
    keys = [f"{counted(len(values), 'value')} of {key}" for key, values in summary.grid.items()]
    text = f"{counted(summary.cells, 'cell')} ({' by '.join(keys)})"
    for column, noun in ("rounds", "round"), ("seeds", "episode"):
        if sizes := sorted({row[column] for row in rows}):
            text += ", " + (f"{sizes[0]:,} to " if len(sizes) > 1 else "")
            text += counted(sizes[-1], noun)
    return Title(f"omr sweep: {scenario}", text)


def _run_verdict(name: str, rows: list[Row], grid: Grid) -> Verdict:
    ends = [pick(rows, key=lambda row: row["revenue"] * row.a_round) for pick in (min, max)]
    text = f"earns {_earnings(ends, 'revenue', grid, if_equal=' under every setting tried')}."
    horizons = sorted({row.rounds for row in rows})
    if len(horizons) > 1:
        regrets = [
            span(
                min(row["regret_lower"] * row.a_round for row in rows if row.rounds == rounds),
                max(row["regret_upper"] * row.a_round for row in rows if row.rounds == rounds),
            )
            + f" in games of {counted(rounds, 'round')}"
            for rounds in (horizons[0], horizons[-1])
        ]
        text += (
            f" Its regret per round lies in the range {regrets[0]}, and in the range {regrets[1]}."
        )
    return Verdict(name, text)


def _audit_verdict(name: str, rows: list[Row], grid: Grid) -> Verdict:
    cells = counted(len({row.cell for row in rows}), "cell")
    unsure = len({row.cell for row in rows if row.verdict == "too few episodes"})
    caveat = f" There were too few episodes to tell in {counted(unsure, 'cell')}." if unsure else ""
    gains = [row for row in rows if row.gain_at_least is not None]
    caveat += _strategic_revenue(rows, grid)
    if not gains:
        return Verdict(name, f"no gain from lying was found in {cells}.{caveat}")
    best = max(gains, key=lambda row: row["gain"] * row.value_scale)
    beside = f", on top of a utility under truthful bids of {_written(best, 'truthful_utility')}"
    if best.from_round > 1:
        beside = ""  # the gain names its own round
    text = (
        f"lying pays in {len({row.cell for row in gains}):,} of {cells} (combinations of "
        f"settings). The {best.method} attack found the largest gain in the buyer's utility, at "
        f"{_where(best, grid)}. That gain is {_written(best, 'gain')}{beside}."
    )
    return Verdict(name, text + caveat, "bad")


def _strategic_revenue(rows: list[Row], grid: Grid) -> str:
    known = [row for row in rows if row.strategic_revenue is not None]
    known.sort(key=lambda row: row["strategic_revenue"] * row.a_round)
    if not known:
        return ""
    ends = [known[0], known[-1]]
    return f" When the buyer lies, the seller earns {_earnings(ends, 'strategic_revenue', grid)}."


def _earnings(ends: list[Row], column: str, grid: Grid, if_equal: str = "") -> str:
    """The range of a revenue a round, from the rows where it is least and greatest."""
    least, most = rounded_pair(_per_round(ends[0], column), _per_round(ends[1], column), digits=3)
    if least == most:
        return f"{most} per round{if_equal}"
    return f"from {least} per round ({_where(ends[0], grid)}) to {most} ({_where(ends[1], grid)})"


def _per_round(row: Row, column: str) -> Interval:
    figure = row.interval(column)
    mean, low, high = (each * row.a_round for each in (figure.mean, *figure.ends))
    return Interval(mean=mean, low=low, high=high)


def _run_plots(rows: list[Row], grid: Grid) -> list[Plot]:
    revenue = [_point(row, None, "revenue") for row in rows]
    regret = [
        Point(row, None, None, *(row[f"regret_{end}"] * row.a_round for end in ("lower", "upper")))
        for row in rows
    ]
    band = f"{REGRET} The band allows for the uncertainty in both of those revenues."
    plots = [
        sweep_plot("revenue", "revenue per round", _bars(rows), grid, revenue, zero=False),
        sweep_plot("regret", "regret per round", band, grid, regret, zero=False),
    ]
    return plots[::-1] if "rounds" in grid else plots


def _audit_plots(rows: list[Row], grid: Grid) -> list[Plot]:
    bounded = {row.method for row in rows if row.gain_is_upper_bound}
    names = {method: f"{method} (upper bound)" for method in bounded}
    gain = [_point(row, names.get(row.method, row.method), "gain") for row in rows]
    whole = [row for row in rows if row.whole_game]
    revenue = [_point(row, row.method, "revenue") for row in whole]
    once = {(row.cell, row.seller): row for row in rows}.values()
    revenue += [_point(row, "truthful", "truthful_revenue") for row in once]
    gained = (
        "The gain is the buyer's utility under each attack, minus its utility with truthful "
        f"bids. {_bars(rows)}"
    )
    earned = (
        "The plot shows what the seller earns per round under each attack, and from truthful bids. "
        f"{_bars(rows)}"
    )
    return [
        sweep_plot("gain", "gain from lying", gained, grid, gain, zero=True),
        sweep_plot("revenue", "revenue per round", earned, grid, revenue, zero=False),
    ]


def _table(rows: list[Row], grid: Grid, is_audit: bool) -> Table:
    labels = ["seller", "method"] if is_audit else ["seller"]
    figures = ["revenue", "regret", "updates", "total_utility"]
    if is_audit:
        figures = ["gain", "truthful_utility", "revenue", "truthful_revenue", "truthful_updates"]
    elif "rounds" in grid:
        figures[1] = "regret_a_round"
    header = [
        *short_names(grid).values(),
        *labels,
        *(each.replace("_a_", " per ").replace("_", " ") for each in figures),
    ]
    body = [
        [
            *(brief(row[key], values) for key, values in grid.items()),
            *(row[column] for column in labels),
            *(_shown(row, column) for column in figures),
        ]
        for row in rows[:_LISTED_ROWS]
    ]
    caption = (
        (
            f"{UTILITY}. Gain is the buyer's utility under the attack, minus its utility with "
            "truthful bids."
        )
        if is_audit
        else REGRET
    )
    caption += " Updates is the number of bids that the seller learnt from. ± is a 95% interval."
    if is_audit and not all(row.whole_game for row in rows):
        caption += ' "Unknown" means that the attack optimised only the first part of the game.'
    if len(rows) > _LISTED_ROWS:
        caption += f" These are the first {_LISTED_ROWS} of {len(rows):,} rows."
    caption += (
        f" The saved file {TABLE_FILE} and the output of --json both have every row, with more "
        "columns than are shown here."
    )
    return Table("Totals over an episode", header, aligned(body), caption, len(grid) + len(labels))


def _failures(failed: list[Failure]) -> Notes:
    lines = [
        f"Cell {each.cell} ({describe(each.settings)}): {each.error}"
        for each in failed[:_LISTED_NOTES]
    ]
    if len(failed) > _LISTED_NOTES:
        lines.append(f"{TABLE_FILE} and the JSON have all {len(failed):,}.")
    return Notes("Failed cells", lines)


def _readings(result: Reported) -> list[Notes]:
    """What was done to tables of bids, once for each way that one was read."""
    cells: dict[tuple[str, ...], list[str]] = {}
    for number, cell in enumerate(result.details["cells"]):
        if cell is not None and cell["table"] is not None:
            cells.setdefault(tuple(cell["table"]), []).append(str(number))
    if len(cells) == 1:
        return [Notes("How the table was read", notes) for notes in cells]
    return [
        Notes(f"How the table was read in cell {numbers[0]}{_and_more(numbers)}", notes)
        for notes, numbers in list(cells.items())[:_LISTED_NOTES]
    ]


def _and_more(numbers: list[str]) -> str:
    return f" and {counted(len(numbers) - 1, 'other')}" if len(numbers) > 1 else ""


def _limits(result: Reported, summary: Sweep) -> list[str]:
    lines = [
        "A cell is one combination of settings, and cells with the same seed use the same random "
        "draws. The intervals are not corrected for multiple comparisons across cells, so the "
        "highest and lowest results may be extreme partly by chance."
    ]
    if summary.each == "audit":
        lines.append(
            "In a cell where the attacks found no gain for the buyer, some other strategy may "
            "still give one."
        )
    versions = [cell["versions"] for cell in result.details["cells"] if cell is not None]
    if any(each != result.summary["versions"] for each in versions):
        lines.append(
            "Some cells were run with other versions of the software, which details.json lists."
        )
    return lines


def _how_to_repeat(summary: Sweep) -> Notes:
    audit = " --audit" if summary.each == "audit" else ""
    command = f"omr sweep DIR {as_flags(summary.grid)}{audit}"
    return Notes("To repeat this sweep from its folder DIR", [command])


def _where(row: Row, grid: Grid) -> str:
    names = short_names(grid).items()
    return ", ".join(f"{name}={brief(row[key], grid[key])}" for key, name in names)


def _point(row: Row, method: str | None, column: str) -> Point:
    """A gain is a total, and a revenue is a round's."""
    figure, unit = row.interval(column), row.value_scale if column == "gain" else row.a_round
    return Point(row, method, *(each * unit for each in (figure.mean, *figure.ends)))


def _shown(row: Row, column: str) -> str | Cell:
    scale = 1.0 if column.endswith("updates") else row.value_scale
    if column == "gain" and row.gain_is_upper_bound:
        return f"at most {bound(row['gain'] * scale, upper=True)}"
    if column == "revenue" and not row.whole_game:
        return "unknown"
    if column == "gain" and row.from_round > 1:
        return Cell(row.interval(column), scale, suffix=f" from round {row.from_round:,}")
    if column.startswith("regret"):
        scale = scale if column == "regret" else row.a_round
        return span_cell({end: row[f"regret_{end}"] for end in ("lower", "upper")}, scale)
    return "not counted" if row[column] is None else Cell(row.interval(column), scale)


def _written(row: Row, column: str) -> str:
    """For a sentence, where the figure stands alone."""
    return written_alike([_shown(row, column)])[0]


def _bars(rows: list[Row]) -> str:
    if all(row["revenue_low"] is None for row in rows):
        return "One episode gives no interval."
    return "Bars are 95% intervals."
