"""The sheets of a workbook, in whichever spreadsheet format its content shows."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from furnaceopt.instances import limits
from furnaceopt.instances.errors import InputError, quoted, warn
from furnaceopt.instances.readers.tables.markup import Marks, Markup, markup_of
from furnaceopt.instances.readers.tables.sheets import CellError, Sheet, is_blank, limit_size
from furnaceopt.instances.readers.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods", ".xls", ".xlsb", ".numbers", ".fods")
_MOST_LISTED = 8


class Workbook:
    """A workbook within the limits. `names` lists its worksheets, and `hidden` those not shown."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        if path.suffix.lower() in (".numbers", ".fods"):
            raise InputError(
                f"{path}: this kind of spreadsheet is not read: save it as .xlsx or .csv"
            )
        self.path, data = path, read_bytes(path)
        self._markup: Markup | None = None
        self._loaded: dict[str, tuple[Sheet, Marks]] = {}
        with self._reading():
            if data.startswith(b"PK"):
                self._markup = markup_of(self._archive(data), str(path))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def sheet(self, name: str) -> Sheet:
        """One sheet's cells. A failed formula reads as its error, never as an empty cell."""
        if name not in self._loaded:
            self._loaded[name] = self._load(name)
        return self._loaded[name][0]

    def read(self, name: str) -> Sheet:
        """The same, with a warning of whatever its owner may not see in it."""
        sheet, marks = self.sheet(name), self._loaded[name][1]
        rows = [number for number, _ in sheet.rows if number in marks.hidden_rows]
        filled = {
            c for _, cells in sheet.rows for c, cell in enumerate(cells, 1) if not is_blank(cell)
        }
        for noun, found in (("rows", rows), ("columns", sorted(filled & marks.hidden_columns))):
            if found:
                listed = ", ".join(map(str, found[:_MOST_LISTED])) + ", …" * (
                    len(found) > _MOST_LISTED
                )
                warn(f"{sheet.source}: hidden {noun} are read all the same: {listed}")
        if name in self.hidden:
            warn(f"{sheet.source}: is hidden, and is read all the same")
        if self._markup is None:
            unseen = "hidden rows go unnoticed, and a failed formula reads as an empty cell"
            warn(f"{self.path}: in this format {unseen}: .xlsx is safer")
        return sheet

    def _load(self, name: str) -> tuple[Sheet, Marks]:
        source = f"{self.path}, sheet {quoted(name)}"
        with self._reading():
            marks = self._markup(name, source) if self._markup else Marks({}, set(), set(), [])
            found = self._book.get_sheet_by_name(name)
            cells: list[list[Any]] = found.to_python(skip_empty_area=False) if found.height else []
            merged = found.merged_cell_ranges or marks.merged
        for (row, column), text in marks.failed.items():
            cells += [[] for _ in range(row - len(cells))]
            cells[row - 1] += [None] * (column - len(cells[row - 1]))
            cells[row - 1][column - 1] = CellError(text)
        _fill_merged(cells, merged)
        rows = [(n, row) for n, row in enumerate(cells, 1) if not all(map(is_blank, row))]
        limit_size(source, len(rows), 0)
        return Sheet(source, rows), marks

    def _archive(self, data: bytes) -> zipfile.ZipFile:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            most = limits.UNPACKED_BYTES // 10**6
            raise InputError(f"{self.path}: unpacks to more than the limit of {most} MB")
        if archive.testzip():  # This also catches a member that understates its size.
            raise zipfile.BadZipFile("a part of it is damaged")
        return archive

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            kind = self.path.suffix.lower()
            raise InputError(f"{self.path}: is not a readable {kind} workbook: {error}") from None


def _fill_merged(cells: list[list[Any]], merged: Any) -> None:
    """A merged value holds for each of its rows, and for each column unless it is a caption."""
    for (top, left), (bottom, right) in merged:
        if top < len(cells) and left < len(cells[top]):
            value = cells[top][left]
            for row in cells[top : bottom + 1]:
                width = min(left + 1 if isinstance(value, str) else right + 1, len(row)) - left
                row[left : left + width] = [value] * width
