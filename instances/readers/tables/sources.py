"""Finding the tables in a file, a workbook, a folder or Python objects."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from furnaceopt.instances.errors import InputError, quoted, warn
from furnaceopt.instances.readers.tables.columns import table_named
from furnaceopt.instances.readers.tables.instance_tables import KINDS
from furnaceopt.instances.readers.tables.sheets import Sheet, record_sheet, text_sheet
from furnaceopt.instances.readers.tables.workbook import WORKBOOK_SUFFIXES, Workbook
from furnaceopt.instances.readers.text import read_text

HELP_SHEET = "help"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)


def visible_entries(folder: Path) -> list[Path]:
    """A folder's content, without hidden files and Excel's lock files."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that are tables of an instance."""
    return [path for path in _candidates(folder) if table_named(path.stem)]


def _candidates(folder: Path) -> list[Path]:
    return [path for path in visible_entries(folder) if path.suffix.lower() in _TABLE_SUFFIXES]


def folder_sheets(folder: Path, encoding: str | None) -> dict[str, Sheet]:
    """The tables of a folder, each in a file of its name."""
    named = _by_table(((path.stem, path.name) for path in _candidates(folder)), folder, "file")
    sheets = {}
    for table, name in named.items():
        path = folder / name
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            sheets[table] = only_sheet(Workbook(path), table)
        else:
            sheets[table] = text_sheet(read_text(path, encoding), str(path), KINDS[table])
    return sheets


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    """The tables of a workbook. If no sheet is named for one, the first is the lots."""
    book = Workbook(path)
    names = [name for name in book.names if name != HELP_SHEET]
    if names and not any(map(table_named, names)):
        for name in names[1:]:
            if book.sheet(name).rows:
                warn(f"{path}: the sheet {quoted(name)} is ignored")
        return {"lots": book.sheet(names[0])}
    named = _by_table(((name, name) for name in names), path, "sheet")
    return {table: book.sheet(name) for table, name in named.items()}


def only_sheet(book: Workbook, wanted: str) -> Sheet:
    """The sheet of that name, or else the first."""
    named = [name for name in book.names if wanted in (name.strip().lower(), table_named(name))]
    return book.sheet((named or book.names or [wanted])[0])


def object_sheets(source: Any) -> dict[str, Sheet]:
    """The tables of rows of dicts or a data frame, or of a dict of those by table name."""
    if not isinstance(source, Mapping):
        return {"lots": record_sheet(source, "lots")}
    named = _by_table(((str(key), key) for key in source), "the tables", "table")
    return {table: record_sheet(source[key], str(key)) for table, key in named.items()}


def _by_table(labelled: Iterable[tuple[str, Any]], source: object, noun: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    ignored = []
    for label, name in labelled:
        table = table_named(label)
        if table is None:
            ignored.append(name)
        elif table in found:
            raise InputError(
                f"{source}: both {quoted(found[table])} and {quoted(name)} hold the {table}"
            )
        else:
            found[table] = name
    if "lots" not in found:
        raise InputError(f"{source}: has no {noun} named lots or jobs")
    for name in ignored:
        warn(f"{source}: the {noun} {quoted(name)} is ignored")
    return found
