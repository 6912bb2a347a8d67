"""The flags that say how a table is read, for each command that takes one."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from omr_scenarios.cli.shared import split_commas


def _flag(name: str, metavar: str | None, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="Reading a table")


Value = Annotated[str | None, _flag("--value", "COLUMN", "The column of values.")]
Buyer = Annotated[str | None, _flag("--buyer", "COLUMN", "The column of buyer ids.")]


@dataclass
class TableFlags:
    features: Annotated[
        list[str] | None, _flag("--features", "A,B", "The columns that the seller sees.")
    ] = None
    lot: Annotated[
        str | None, _flag("--lot", "COLUMN", "Keep only the highest bid for each of these lots.")
    ] = None
    sort_by: Annotated[
        str | None, _flag("--sort-by", "COLUMN", "Put the rows in this order, oldest first.")
    ] = None
    history: Annotated[
        float | None,
        _flag(
            "--history", "SHARE", "Sellers first learn from this share of the rows, such as 0.2."
        ),
    ] = None
    min_price: Annotated[
        float | None, _flag("--min-price", "AMOUNT", "Keep learnt prices at or above this cost.")
    ] = None
    scale: Annotated[
        float | None, _flag("--scale", "X", "The value that becomes 1 (default: largest).")
    ] = None
    experts: Annotated[
        str | None, _flag("--experts", "KIND", "regression (the default), or the paper's sketch.")
    ] = None
    categorical: Annotated[
        list[str] | None, _flag("--categorical", "A,B", "Features whose numbers are only labels.")
    ] = None
    encoding: Annotated[str | None, _flag("--encoding", "NAME", "Such as cp1250.")] = None
    delimiter: Annotated[str | None, _flag("--delimiter", "CHAR", "Between cells.")] = None
    decimal: Annotated[str | None, _flag("--decimal", "CHAR", "The decimal mark.")] = None
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "Of a workbook.")] = None
    no_header: Annotated[
        bool, _flag("--no-header", None, "The first row is data, and the columns are 1, 2, ...")
    ] = False
    header: Annotated[bool, _flag("--header", None, "The header only looks like data.")] = False
    missing: Annotated[
        list[str] | None, _flag("--missing", "WORD", "A word that means no value. Repeatable.")
    ] = None
    day_first: Annotated[
        bool | None, _flag("--day-first/--month-first", None, "For dates that do not show which.")
    ] = None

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
