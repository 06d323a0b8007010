"""The table of setups: a row per pair of recipes, or a matrix of times."""

from collections.abc import Iterator, Sequence
from typing import Any

from furnaceopt.instances.errors import quoted
from furnaceopt.instances.readers.tables.columns import SETUPS, Kind, match_fields
from furnaceopt.instances.readers.tables.sheets import HEADER_SEARCH_ROWS, Sheet, is_blank
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, name_of
from furnaceopt.instances.records import Setup

_MATRIX = Kind("setups", {"from": ["from"]}, ("from",))
_TO = "to "
_NO_SETUP = ("-", "–", "—")


def setups_table(sheet: Sheet, families: Names, problems: list[str]) -> Table:
    """A matrix has the field `from`, and a field for each recipe in its header."""
    rows = [cells for _, cells in sheet.rows[:HEADER_SEARCH_ROWS]]
    if any({"from", "to"} <= match_fields(SETUPS, cells).keys() for cells in rows):
        return Table(sheet, SETUPS, problems)

    def names_in(cells: Sequence[object]) -> list[tuple[int, str]]:
        usable = (str, int, float)
        return [
            (c, name_of(v))
            for c, v in enumerate(cells)
            if isinstance(v, usable) and not is_blank(v)
        ]

    def match(cells: Sequence[object]) -> dict[str, int]:
        if cells is not header:
            return {}
        found = {"from": left}
        for column, name in names_in(cells):
            if column > left:
                field = _TO + (families.find(name) or name)
                found[field + " " * column * (field in found)] = column
        return found

    left = min((names_in(cells)[0][0] for cells in rows if names_in(cells)), default=0)
    header = next(
        (cells for cells in rows if any(c > left and families.find(n) for c, n in names_in(cells))),
        None,
    )
    return Table(sheet, _MATRIX, problems, match) if header else Table(sheet, SETUPS, problems)


def setups_in(table: Table, times: Timebase, families: Names) -> Iterator[tuple[int, Setup]]:
    """Each setup, with its row."""
    columns = [field for field in table.fields if field.startswith(_TO)]
    for field in columns:
        if not families.find(field.removeprefix(_TO)):
            table.complain(f"unknown recipe {quoted(field.removeprefix(_TO))}", field=field)

    def recipe(cell: Any) -> str:
        return families.find(name_of(cell)) or name_of(cell)

    for row in range(len(table)):
        before = table.value(row, "from", recipe, True)
        for field in columns:
            after = families.find(field.removeprefix(_TO))
            if str(table.cell(row, field)).strip() not in _NO_SETUP:
                time = table.value(row, field, times.duration(table, field))
                if before and after and time is not None:
                    yield row, Setup(before, after, time)
        if not columns and (after := table.value(row, "to", recipe, True)) and before:
            time = table.value(row, "time", times.duration(table, "time"))
            yield (
                row,
                Setup(
                    before, after, time or 0, table.value(row, "cost", times.numbers(table)) or 0
                ),
            )
