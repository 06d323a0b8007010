"""Writing .xlsx workbooks in which text is always text."""

import io
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter

Rows = Sequence[Sequence[Any]]


def workbook_bytes(sheets: dict[str, Rows], text_columns: Sequence[str] = ()) -> bytes:
    """A workbook whose sheets each start with a header.

    Columns with one of the `text_columns` as header are formatted as text all the way down, so
    that an id such as 007 keeps its zeros when it is typed.
    """
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        styles = {
            "header": book.add_format({"bold": True, "bottom": 1, "bg_color": "#e8eef4"}),
            "text": book.add_format({"num_format": "@"}),
            "minutes": book.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
            "seconds": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, header in enumerate(rows[0]):
                width = max(len(str(row[column])) for row in rows[:200] if column < len(row)) + 3
                style = styles["text"] if header in text_columns else None
                sheet.set_column(column, column, min(width, 110), style)
                sheet.write_string(0, column, header, styles["header"])
            for number, row in enumerate(rows[1:], 1):
                for column, value in enumerate(row):
                    _write_cell(sheet, (number, column), value, styles)
    return data.getvalue()


def _write_cell(sheet: Any, place: tuple[int, int], value: Any, styles: dict[str, Any]) -> None:
    # Excel has no time zones and no dates before 1900.
    if isinstance(value, datetime) and (value.tzinfo or value.year <= 1900):
        value = value.isoformat(" ")
    if isinstance(value, date):
        style = "seconds" if getattr(value, "second", 0) else "minutes"
        sheet.write_datetime(*place, value, styles[style])
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and copy it in unescaped.
        sheet.write_rich_string(*place, value[:1], styles["text"], value[1:], styles["text"])
    elif isinstance(value, str):
        sheet.write_string(*place, value, styles["text"])
    elif value is not None:
        sheet.write_number(*place, value)
