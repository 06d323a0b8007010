"""The steps of lots as tables give them: their order, their waits, and the table of routes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from furnaceopt.instances.errors import quoted
from furnaceopt.instances.quantities import Number, plain
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, name_of, step_of


class Step(NamedTuple):
    """A step of a route, with the waits before it."""

    name: str
    family: str
    min_wait: Number
    max_wait: Number | None


def waits_in(table: Table, row: int, times: Timebase) -> tuple[Number, Number | None]:
    """The least and the most that a row's step may wait."""
    waits = {}
    for field in ("min_wait", "max_wait", "queue_limit"):
        wait = table.value(row, field, times.duration(table, field))
        if wait is not None and wait < 0:
            table.complain("must not be negative", row, field)
        elif wait is not None:
            waits[field] = wait
    least, most = waits.pop("min_wait", 0), min(waits.values(), default=None)
    if most is not None and least > most:
        table.complain(f"{plain(least)} is above the max_wait of {plain(most)}", row, "min_wait")
        return 0, most
    return least, most


def in_order(table: Table, steps: Sequence[tuple[str, int]], owner: str) -> list[tuple[str, int]]:
    """Some steps' names and rows: by number if all names are numbers, or else as listed."""
    rows: dict[str | float, int] = {}
    numbered = all(name.replace(".", "", 1).isdecimal() for name, _ in steps)
    for name, row in steps:
        if (first := rows.setdefault(float(name) if numbered else name.casefold(), row)) != row:
            table.complain_of_two(f"{owner} has step {quoted(name)} twice", (first, row))
    firsts = set(rows.values())
    kept = [step for step in steps if step[1] in firsts]
    return sorted(kept, key=lambda step: float(step[0])) if numbered else kept


def routes_in(table: Table, times: Timebase, recipes: Names) -> dict[str, list[Step]]:
    """Each route's steps in order. If none of a route's has a name, they are numbered as listed."""
    rows: dict[str, list[int]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for row in range(len(table)):
        if route := table.value(row, "route", name_of, True):
            rows[spellings.setdefault(route.casefold(), route)].append(row)
    listed = {}
    for route, own in rows.items():
        is_named = any(table.cell(row, "step") is not None for row in own)
        names = (table.value(row, "step", step_of, is_named) for row in own)
        listed[route] = [(name or str(n + 1), own[n]) for n, name in enumerate(names)]
    return {
        route: [
            Step(name, family, *waits_in(table, row, times))
            for name, row in in_order(table, steps, f"route {quoted(route)}")
            if (family := table.value(row, "family", recipes.known("recipe"), True))
        ]
        for route, steps in listed.items()
    }
