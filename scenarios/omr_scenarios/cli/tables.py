"""The flags that say how a table is read, for each command that takes one."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from omr_scenarios.cli.shared import flag, split_commas, switch

Value = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="The column of bids, which are treated as the buyers' values."
    ),
]


@dataclass
class TableFlags:
    features: list[str] | None = flag(
        "--features", "A,B", "The columns that the seller may base its prices on."
    )
    lot: str | None = flag(
        "--lot", "COLUMN", "The column of lot ids. Only the highest bid for each lot is kept."
    )
    sort_by: str | None = flag("--sort-by", "COLUMN", "Sort the rows by this column, oldest first.")
    history: float | None = flag(
        "--history",
        "SHARE",
        "Let sellers learn from this first share of the rows, such as 0.2, before the replay "
        "starts.",
    )
    min_price: float | None = flag(
        "--min-price", "AMOUNT", "Keep learnt prices at or above this amount, such as your cost."
    )
    scale: float | None = flag(
        "--scale", "X", "Divide all values by this amount (default: the largest value)."
    )
    experts: str | None = flag(
        "--experts",
        "KIND",
        "The sellers' candidate pricing rules: regression (the default), or sketch as in the "
        "paper.",
    )
    categorical: list[str] | None = flag(
        "--categorical",
        "A,B",
        "Features whose numbers are labels, such as product ids, and not quantities.",
    )
    encoding: str | None = flag("--encoding", "NAME", "The file's text encoding, such as cp1250.")
    delimiter: str | None = flag("--delimiter", "CHAR", "The character that separates cells.")
    decimal: str | None = flag("--decimal", "CHAR", "The decimal mark.")
    sheet: str | None = flag("--sheet", "NAME", "The sheet to read from a workbook.")
    no_header: bool = switch(
        "--no-header", "Read the first row as data, and name the columns 1, 2, ..."
    )
    header: bool = switch(
        "--header", "Read the first row as column names, even if it looks like data."
    )
    missing: list[str] | None = flag(
        "--missing", "WORD", "A word that marks a missing value. Repeatable."
    )
    day_first: bool | None = flag(
        "--day-first/--month-first", None, "How to read an ambiguous date such as 03/04/2024."
    )

    def options(self, **columns: str | None) -> dict[str, Any]:
        """The flags that were given, and these `columns`, as keywords of `replay_scenario`."""
        from omr_env.errors import InputError

        if self.header and self.no_header:
            raise InputError("give --header or --no-header, not both")
        options: dict[str, Any] = columns | asdict(self)
        options["header"] = False if options.pop("no_header") else self.header or None
        options["features"] = split_commas(self.features)
        options["categorical"] = split_commas(self.categorical)
        options["missing"] = self.missing or None
        return {name: setting for name, setting in options.items() if setting is not None}
