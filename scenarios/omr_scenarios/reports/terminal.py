"""A report on the terminal. Everything is printed as `Text`, so names are never markup."""

import io
import os
import sys
from functools import partial
from typing import Literal

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from omr_scenarios.reports.document import (
    NextStep,
    Notes,
    Part,
    Plot,
    Table,
    Title,
    Verdict,
    split_details,
)
from omr_scenarios.reports.text import encodable, printable

_TONES = {"bad": "bold red", "good": "bold green", "neutral": "bold"}
_PIPED_WIDTH, _LEAST_WIDTH = 100, 20
_GAP = 2  # between a table's columns
_ASCII_HEAD = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


def print_report(parts: list[Part], *, details: bool = True) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = _piped_width()
    console.file.write(_render(_shown(parts, details), console))


def to_text(parts: list[Part], *, details: bool = True) -> str:
    console = Console(file=io.StringIO(), width=_piped_width(), force_jupyter=False)
    return _render(_shown(parts, details), console)


def _piped_width() -> int:
    columns = os.environ.get("COLUMNS", "")
    return max(_LEAST_WIDTH, int(columns)) if columns.isdecimal() and int(columns) else _PIPED_WIDTH


def _shown(parts: list[Part], details: bool) -> list[Part]:
    """The next step comes last, where the eye rests when a command ends."""
    main, rest = split_details([part for part in parts if not isinstance(part, Plot)])
    steps = [part.text for part in main if isinstance(part, NextStep) and part.text]
    if rest and not details:
        steps.append("Add --details for the full report.")
    shown: list[Part] = [part for part in main if not isinstance(part, NextStep)]
    return [*shown, *(rest if details else []), *([NextStep(" ".join(steps))] if steps else [])]


def _render(parts: list[Part], console: Console) -> str:
    # Also for a string, whose usual fate is to be printed.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    with console.capture() as captured:
        for part in parts:
            if pieces := _pieces(part, encoding, console.width):
                console.print(*pieces, "", sep="\n")
    return "\n".join(line.rstrip() for line in captured.get().rstrip().splitlines()) + "\n"


def _text(encoding: str, words: str, style: str = "") -> Text:
    return Text(encodable(printable(words), encoding), style)


def _pieces(part: Part, encoding: str, width: int) -> list[RenderableType]:
    text = partial(_text, encoding)
    match part:
        case Title():
            fits = len(part.text) + len(part.subtitle) + 3 <= width
            lines = text(part.text, "bold"), text(part.subtitle, "dim")
            return [Text(" - " if fits else "\n").join(lines)]
        case NextStep():
            return [Text.assemble(text("Next: ", "bold"), text(part.text))]
        case Verdict():
            return [Text.assemble(text(f"{part.subject}: ", _TONES[part.tone]), text(part.text))]
        case Table():
            caption = [text(part.caption, "dim")] if part.caption else []
            return [text(part.title, "bold"), _table(part, encoding, width), *caption]
        case Notes():
            bullets = RichTable.grid(padding=(0, 1))
            bullets.add_column()
            bullets.add_column(overflow="fold")
            for line in part.lines:
                bullets.add_row("-", text(line))
            return [text(part.title, "bold"), bullets]
    return []


def _table(part: Table, encoding: str, width: int) -> RichTable:
    text = partial(_text, encoding)
    rule = box.SIMPLE_HEAD if encoding.lower().startswith("utf") else _ASCII_HEAD
    table = RichTable(box=rule, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [
        max((text(row[index]).cell_len for row in part.rows), default=0)
        for index in range(len(part.header))
    ]
    # Cells are kept whole if there is room for that once the headings are wrapped.
    words = [max((text(word).cell_len for word in name.split()), default=0) for name in part.header]
    least = [*map(max, cells, words)]
    spare = width - sum(least) - _GAP * (len(least) - 1)
    for index, name in enumerate(part.header):
        justify: Literal["left", "right"] = "left" if index < part.labels else "right"
        heading, most = text(name), None
        if spare >= 0:
            wanted = max(0, heading.cell_len - least[index])
            extra = wanted if wanted <= spare else 0
            most, spare = least[index] + extra, spare - extra
        table.add_column(heading, justify=justify, overflow="fold", max_width=most)
    for row in part.rows:
        table.add_row(*map(text, row))
    return table
