"""The cells of JSON Lines, or of one JSON list of objects."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from omr_env.errors import InputError
from omr_env.tables.binary import as_cell
from omr_env.tables.cells import Cell, Cells, Form, Roles
from omr_env.tables.rows import collect

_COMMENT = re.compile(r"\s*(?:(?:#|//|```).*|$)")  # or an empty line
_START = re.compile(r'(?:\s*(?:#|//|```).*\n)*+\s*(\[\s*)?\{\s*"(?:[^"\\]|\\.)*"\s*:')


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, roles: Roles, form: Form, *, source: str) -> Cells:
    """An object is a row. An absent key is a missing cell, and a nested key goes by `a.b`."""
    header = json_header(text, source)
    rows = (
        (number, [each.get(key, "") for key in header]) for number, each in _objects(text, source)
    )
    return collect(header, rows, roles, form, source=source, unit=_unit(text))


def json_header(text: str, source: str) -> list[str]:
    """The keys of all objects, by first appearance."""
    return list({key: None for _, each in _objects(text, source) for key in each})


def is_list(text: str) -> bool:
    return bool(re.match(r"\s*\[", text))


def _unit(text: str) -> str:
    return "row" if is_list(text) else "line"


def _objects(text: str, source: str) -> Iterator[tuple[int, dict[str, Cell]]]:
    parsed: Iterator[tuple[int, Any]]
    if (unit := _unit(text)) == "row":
        parsed = enumerate(_parse(text, 1, source), 1)
    else:
        lines = enumerate(map(bytes.decode, io.BytesIO(text.encode())), 1)
        parsed = ((n, _parse(line, n, source)) for n, line in lines if not _COMMENT.match(line))
    for number, each in parsed:
        if not isinstance(each, dict):
            raise InputError(f"{source}, {unit} {number}: {each!r:.40} is not a JSON object")
        yield number, dict(_flat(each, ""))


def _parse(text: str, line: int, source: str) -> Any:
    try:
        return json.loads(text.rstrip())
    except (ValueError, RecursionError) as error:
        line += getattr(error, "lineno", 1) - 1
        raise InputError(
            f"{source}, line {line}: this is not JSON ({getattr(error, 'msg', error)}). A table "
            "is one object on each line, or one list of objects."
        ) from None


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Cell]]:
    for key, stored in record.items():
        if isinstance(stored, dict):
            yield from _flat(stored, f"{prefix}{key}.")
        else:
            yield prefix + key, as_cell(stored)
