"""A table of the report, and its forms as text."""

import math
from dataclasses import dataclass
from typing import Any

from furnaceopt.output.csv_text import csv_text
from furnaceopt.output.display import visible

_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"}
    # After the \\ that ends a row, a bracket or a star would be read as its argument.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


@dataclass(frozen=True)
class Table:
    """`name` is that of its files. Floats are shown by `style`, and NaN as a dash."""

    name: str
    title: str
    note: str
    header: list[str]
    rows: list[list[Any]]
    style: str = ",.2f"
    folded: bool = False

    def shown(self) -> list[list[str]]:
        """The rows as people read them."""
        return [[self._cell(cell) for cell in row] for row in self.rows]

    def csv(self) -> str:
        """The table with its numbers in full."""
        rows = [[None if _is_missing(cell) else cell for cell in row] for row in self.rows]
        return csv_text([self.header, *rows])

    def latex(self) -> str:
        """A tabular that needs no package."""
        rows = [[visible(cell) for cell in self.header], *self.shown()]
        head, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows)
        columns = "l" + "r" * (len(self.header) - 1)
        lines = [f"% {self.title}", rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline"]
        return "\n".join([*lines, *body, r"\hline", r"\end{tabular}", ""])

    def _cell(self, cell: Any) -> str:
        if _is_missing(cell):
            return "–"
        return format(cell, self.style) if isinstance(cell, float) else visible(str(cell))


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))
