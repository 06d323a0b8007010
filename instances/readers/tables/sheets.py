"""Grids of cells, from delimited text or from Python objects."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from furnaceopt.instances import limits
from furnaceopt.instances.errors import InputError
from furnaceopt.instances.readers.tables.columns import Kind, match_fields

HEADER_SEARCH_ROWS = 50


class Sheet(NamedTuple):
    """Rows of cells, each with its number. `source` is how messages name the sheet."""

    source: str
    rows: list[tuple[int, list[Any]]]
    delimiter: str | None = None


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing."""
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def trimmed(text: str) -> str:
    """A text without the spaces around it, the invisible ones too."""
    return text.strip().strip("\u200b\ufeff").strip()


def limit_size(source: object, rows: int, cells: int) -> None:
    """Refuse a table beyond the limits."""
    if rows > limits.TABLE_ROWS:
        raise InputError(f"{source}: has more than the limit of {limits.TABLE_ROWS:,} rows")
    if cells > limits.TABLE_CELLS:
        raise InputError(f"{source}: spans more than the limit of {limits.TABLE_CELLS:,} cells")


def text_sheet(text: str, source: str, kind: Kind) -> Sheet:
    """Split text at whichever delimiter makes the best header for this kind of table."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiters = declared[1] if declared and declared[1] in ",;\t|: " else ",;\t|"
    delimiter = max(delimiters, key=lambda delimiter: _header_score(text, delimiter, kind))
    limit_size(source, 0, text.count(delimiter))
    rows: list[tuple[int, list[Any]]] = []
    for strict in (True, False):
        rows.clear()
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
        )
        line = 1
        try:
            for cells in reader:
                if not all(map(is_blank, cells)):
                    rows.append((line, cells))
                    limit_size(source, len(rows), 0)
                line = reader.line_num + 1
        except csv.Error as error:
            if "expected after" in str(error) and reader.line_num == line:
                continue  # Text after a closing quote is harmless within one line.
            raise InputError(
                f"{source}: row {line}: a quote is not closed, or a cell is too long"
            ) from None
        break
    return Sheet(source, rows, delimiter)


def _header_score(text: str, delimiter: str, kind: Kind) -> tuple[int, int]:
    best = (0, 0)
    for line in islice(filter(str.strip, text[:100_000].split("\n")), HEADER_SEARCH_ROWS):
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if found := match_fields(kind, cells):
                best = max(best, (len(found), len(cells)))
    return best


def record_sheet(table: Any, source: str) -> Sheet:
    """A sheet of rows of dicts, or of a data frame. Its rows count from 1."""
    if hasattr(table, "to_dicts"):
        table = table.to_dicts()
    elif hasattr(table, "columns") and hasattr(table, "to_dict"):
        table = (table.reset_index() if table.index.name else table).to_dict("records")
    records: list[Any] = (
        list(islice(table, limits.TABLE_ROWS + 1)) if isinstance(table, Iterable) else [None]
    )
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{source}: must be rows of dicts or a data frame")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limit_size(source, len(records), len(records) * len(keys))
    rows = [(n, [_present(record.get(key)) for key in keys]) for n, record in enumerate(records, 1)]
    filled = [row for row in rows if not all(map(is_blank, row[1]))]
    return Sheet(source, [(0, list(map(str, keys))), *filled] if keys else [])


def _present(value: Any) -> Any:
    """None for a data frame's marks of a missing value."""
    missing = type(value).__name__ in ("NAType", "NaTType")
    return None if missing or (isinstance(value, float) and value != value) else value
