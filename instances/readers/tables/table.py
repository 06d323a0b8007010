"""A sheet with its header found, which reports problems by sheet, row and column."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from furnaceopt.instances.errors import quoted, warn
from furnaceopt.instances.readers.tables.columns import Kind, match_fields, parse_header
from furnaceopt.instances.readers.tables.sheets import HEADER_SEARCH_ROWS, Sheet, is_blank, trimmed

T = TypeVar("T")
# The fields that planners mostly know by another name.
_RENAMED = ("id", "family", "name", "machine")


class Table:
    """The rows below a header, by field. Problems are added to a list that tables share."""

    def __init__(self, sheet: Sheet, kind: Kind, problems: list[str]) -> None:
        self.source, self.delimiter, self._problems = sheet.source, sheet.delimiter, problems
        matches = [match_fields(kind, cells) for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]]
        top = max(range(len(matches)), key=lambda row: len(matches[row]), default=0)
        self._columns = matches[top] if matches else {}
        self._header_row, header = sheet.rows[top] if sheet.rows else (1, [])
        self._header = ["" if is_blank(cell) else trimmed(str(cell)) for cell in header]
        self._rows = sheet.rows[top + 1 :] if self._columns else []
        if self._columns:
            self._check_header(kind)
        elif sheet.rows or (sheet.delimiter and kind.name in ("lots", "plan")):
            wanted = ", ".join(kind.required)
            self.complain(f"no header row was found: expected columns such as {wanted}")

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, field: str) -> bool:
        return field in self._columns

    def unit(self, field: str) -> str | None:
        """The time unit in a column's header."""
        return parse_header(self._header[self._columns[field]])[1] if field in self else None

    def cell(self, row: int, field: str) -> Any:
        """A cell's content, or None if it is blank or has no column."""
        cells, column = self._rows[row][1], self._columns.get(field)
        return (
            None
            if column is None or column >= len(cells) or is_blank(cells[column])
            else cells[column]
        )

    def cells(self, *fields: str) -> Iterator[Any]:
        """The cells of some columns that are not blank."""
        found = (self.cell(row, field) for field in fields for row in range(len(self)))
        return (cell for cell in found if cell is not None)

    def value(
        self, row: int, field: str, parse: Callable[[Any], T], required: bool = False
    ) -> T | None:
        """A parsed cell. None if it is blank or, after a complaint, bad."""
        cell = self.cell(row, field)
        try:
            if cell is not None:
                return parse(cell)
            if required and field in self:
                self.complain("is empty", row, field)
        except (ValueError, OverflowError) as error:
            self.complain(str(error), row, field)
        return None

    def row_number(self, row: int) -> int:
        """A row's number as the user sees it."""
        return self._rows[row][0]

    def complain(self, cause: str, row: int | None = None, field: str = "") -> None:
        """Report a problem at a cell, a column or the whole table."""
        place = [] if row is None else [f"row {self.row_number(row)}"]
        if field in self:
            place.append(f"column {quoted(self._header[self._columns[field]])}")
        self._problems.append(": ".join(filter(None, (self.source, ", ".join(place), cause))))

    def warn_of_ignored_columns(self) -> None:
        """Name each column that is not read, since it may be a misspelt one."""
        used = set(self._columns.values())
        filled = {
            c for _, cells in self._rows for c, cell in enumerate(cells) if not is_blank(cell)
        }
        for column in sorted((filled | {c for c, name in enumerate(self._header) if name}) - used):
            name = self._header[column] if column < len(self._header) else ""
            label = quoted(name) if name else f"{column + 1}, which has no header,"
            warn(f"{self.source}: column {label} is ignored")

    def _check_header(self, kind: Kind) -> None:
        at = f"row {self._header_row}: " if self._header_row else ""
        for field in kind.required:
            if field not in self:
                names = " or ".join(
                    map(
                        repr, dict.fromkeys([field, *kind.fields[field][: 2 * (field in _RENAMED)]])
                    )
                )
                self.complain(f"{at}the column {names} is missing")
        keys = [parse_header(name[:200])[0] for name in self._header]
        for field, column in self._columns.items():
            if keys.count(keys[column]) > 1:
                self.complain("appears twice in the header", field=field)
        for row, (_, cells) in enumerate(self._rows if self.delimiter else ()):
            if not all(map(is_blank, cells[len(self._header) :])):
                advice = f"put quotes around a value that holds a {self.delimiter!r}"
                self.complain(f"has more cells than the header: {advice}", row)
