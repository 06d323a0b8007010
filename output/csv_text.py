"""CSV that a spreadsheet opens as data, never as formulas."""

import csv
import io
from collections.abc import Iterable


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV. A text that could pass for a formula gets an apostrophe in front."""
    lines = []
    for row in rows:
        cells = [_guarded(cell) if isinstance(cell, str) else cell for cell in row]
        # Readers trim a cell that is not quoted.
        padded = any(isinstance(cell, str) and cell != cell.strip() for cell in cells)
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_ALL if padded else csv.QUOTE_MINIMAL).writerow(cells)
        lines.append(line.getvalue())
    return "".join(lines)


def _guarded(text: str) -> str:
    # A text that starts with an apostrophe gets one too, so that the guard can be undone.
    risky = text.startswith(("'", "\t", "\r", "\n")) or text.lstrip().startswith(
        ("=", "+", "-", "@")
    )
    return f"'{text}" if risky else text
