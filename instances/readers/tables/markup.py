"""What a workbook's XML says that its values do not: failed formulas, hidden rows, its extent."""

import posixpath
import re
import zipfile
from collections.abc import Callable
from typing import NamedTuple
from xml.etree import ElementTree

from furnaceopt.instances import limits
from furnaceopt.instances.errors import quoted
from furnaceopt.instances.readers.tables.sheets import limit_size

_NEVER_CALCULATED = "a formula that was never calculated (open and save the file)"
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>(\s*<(?:\w+:)?f\b)?")
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)(\d+)""")
_ROW = re.compile(
    rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)[^<>]*(?<!/)>\s*<(?:\w+:)?c[\s>](?![^<>]*\br\s*=)"""
)
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^<>]*\bhidden\s*=\s*["'](?:1|true)[^<>]*)>""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)")
_MOST_COLUMNS = 16_384


class Marks(NamedTuple):
    """Rows and columns count from 1, but the corners of `merged` from 0."""

    failed: dict[tuple[int, int], str]
    hidden_rows: set[int]
    hidden_columns: set[int]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]


# Gives the marks of a sheet from its name and its source, or refuses it as too large to load.
Markup = Callable[[str, str], Marks]


def markup_of(archive: zipfile.ZipFile, source: str) -> Markup | None:
    """That of an Excel or OpenDocument file; None for a binary one."""
    if "content.xml" in archive.namelist():
        # The library loads all sheets at once, so all are measured first.
        tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(
            ".//{*}spreadsheet/{*}table"
        )
        marks = {
            (name := _attributes(table).get("name", "")): _open_document(
                table, f"{source}, sheet {quoted(name)}"
            )
            for table in tables
        }
        return lambda name, _: marks[name]
    if "xl/workbook.xml" not in archive.namelist():
        return None
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    parts = {
        s.get("name"): targets.get(_attributes(s).get("id")) for s in book.iterfind(".//{*}sheet")
    }
    # A script that writes formulas asks for them to be calculated when the file is opened.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    return lambda name, source: _excel(archive.read(parts[name] or ""), source, stale)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _excel(xml: bytes, source: str, stale: bool) -> Marks:
    marks, formulas = Marks({}, set(), set(), []), {}
    rows, columns = max(map(int, _ROW.findall(xml)), default=0), 1
    for cell in _FILLED_CELL.finditer(xml):
        if reference := _REFERENCE.search(cell[1]):
            row, column = int(reference[2]), 0
            for letter in reference[1].upper()[:8]:
                column = column * 26 + letter - ord("A") + 1
            rows, columns = max(rows, row), max(columns, column)
            limit_size(source, 0, rows * columns)
            if cell[2] or b't="e"' in cell[1]:
                value = _VALUE.search(xml, cell.end(), xml.find(b"c>", cell.end()))
                formulas[row, column] = text = value[1].decode() if value else ""
                if b't="e"' in cell[1] or not (text or b't="str"' in cell[1]):
                    marks.failed[row, column] = text or _NEVER_CALCULATED
    limit_size(source, 0, rows * columns)
    if stale:
        live = {
            at[1]
            for at, text in formulas.items()
            if text not in ("", "0") and at not in marks.failed
        }
        for at in formulas:
            if at[1] not in live:
                marks.failed.setdefault(at, _NEVER_CALCULATED)
    for tag, attributes in _HIDDEN.findall(xml):
        said = {
            key: int(n)
            for key, n in re.findall(rb"""\b(r|min|max)\s*=\s*["'](\d{1,9})""", attributes)
        }
        if tag == b"row":
            marks.hidden_rows.add(said.get(b"r", 0))
        else:
            marks.hidden_columns.update(
                range(said.get(b"min", 0), min(said.get(b"max", 0), columns) + 1)
            )
    return marks


def _open_document(table: ElementTree.Element, source: str) -> Marks:
    marks, row, column, widest = Marks({}, set(), set(), []), 0, 0, 1
    for said in map(_attributes, table.iterfind(".//{*}table-column")):
        count = min(int(said.get("number-columns-repeated", 1)), _MOST_COLUMNS)
        if said.get("visibility", "visible") != "visible" and column < _MOST_COLUMNS:
            marks.hidden_columns.update(range(column + 1, column + count + 1))
        column += count
    for line in table.iterfind(".//{*}table-row"):
        said, column = _attributes(line), 0
        count = int(said.get("number-rows-repeated", 1))
        for cell in line:
            own = _attributes(cell)
            repeats = int(own.get("number-columns-repeated", 1))
            if len(cell) or "value-type" in own or "formula" in own:
                widest = max(widest, column + repeats)
                limit_size(source, 0, (row + count) * widest)
                _mark_cell(marks, cell, row, column)
            column += repeats
        if said.get("visibility", "visible") != "visible" and count <= limits.TABLE_ROWS:
            marks.hidden_rows.update(range(row + 1, min(row + count, limits.TABLE_ROWS) + 1))
        row += count
    return marks


def _mark_cell(marks: Marks, cell: ElementTree.Element, row: int, column: int) -> None:
    own, text = _attributes(cell), "".join(cell.itertext())
    down, across = (int(own.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
    if down * across > 1:
        marks.merged.append(((row, column), (row + down - 1, column + across - 1)))
    if "formula" in own and (
        text.startswith(("#", "Err:")) or not (len(cell) or "value-type" in own)
    ):
        marks.failed[row + 1, column + 1] = text or _NEVER_CALCULATED
