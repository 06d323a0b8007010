"""The sheets of an .xlsx workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from furnaceopt.instances import limits
from furnaceopt.instances.errors import InputError, quoted
from furnaceopt.instances.readers.tables.sheets import Sheet, is_blank, limit_size
from furnaceopt.instances.readers.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>(\s*<(?:\w+:)?f\b)?")
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)(\d+)""")
_ROW = re.compile(
    rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)[^<>]*(?<!/)>\s*<(?:\w+:)?c[\s>](?![^<>]*\br\s*=)"""
)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)")


class Workbook:
    """A workbook within the limits. `names` lists its worksheets."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook

        self._path = path
        data = read_bytes(path)
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            members = self._archive.infolist()
            if sum(member.file_size for member in members) > limits.UNPACKED_BYTES:
                most = limits.UNPACKED_BYTES // 10**6
                raise InputError(f"{path}: unpacks to more than the limit of {most} MB")
            if self._archive.testzip():  # This also catches a member that understates its size.
                raise zipfile.BadZipFile("a part of it is damaged")
            self._parts = self._sheet_parts()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = list(self._parts)

    def sheet(self, name: str) -> Sheet:
        """One sheet's cells. A failed formula reads as its error, never as an empty cell."""
        source = f"{self._path}, sheet {quoted(name)}"
        with self._reading():
            failed = _inspect(self._archive.read(self._parts[name]), source)
            cells: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(
                skip_empty_area=False
            )
        for (row, column), text in failed.items():
            cells += [[] for _ in range(row - len(cells))]
            cells[row - 1] += [None] * (column - len(cells[row - 1]))
            cells[row - 1][column - 1] = CellError(text)
        rows = [(n, row) for n, row in enumerate(cells, 1) if not all(map(is_blank, row))]
        limit_size(source, len(rows), 0)
        return Sheet(source, rows)

    def _sheet_parts(self) -> dict[str, str]:
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:]
            for link in links
            if link.get("Type", "").endswith("/worksheet")
        }
        sheets = ElementTree.fromstring(self._archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        )
        return {
            sheet.get("name", ""): targets[link]
            for sheet in sheets
            for key, link in sheet.items()
            if key.endswith("}id") and link in targets
        }

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            raise InputError(f"{self._path}: is not a readable .xlsx workbook: {error}") from None


class CellError:
    """What a cell holds in place of a value."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def _inspect(xml: bytes, source: str) -> dict[tuple[int, int], str]:
    """Find the failed cells, and refuse a sheet whose rectangle would not fit in memory."""
    failed = {}
    rows, columns = max(map(int, _ROW.findall(xml)), default=0), 1
    for cell in _FILLED_CELL.finditer(xml):
        if reference := _REFERENCE.search(cell[1]):
            row, column = int(reference[2]), 0
            for letter in reference[1].upper()[:8]:
                column = column * 26 + letter - ord("A") + 1
            rows, columns = max(rows, row), max(columns, column)
            limit_size(source, 0, rows * columns)
            if (cell[2] and b't="str"' not in cell[1]) or b't="e"' in cell[1]:
                value = _VALUE.search(xml, cell.end(), xml.find(b"c>", cell.end()))
                if value is None or b't="e"' in cell[1]:
                    text = value[1].decode() if value else "a formula that was never calculated"
                    failed[row, column] = text
    limit_size(source, 0, rows * columns)
    return failed
