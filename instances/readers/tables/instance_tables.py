"""An instance from its tables: lots, and optionally recipes, machines and downtime."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from furnaceopt.instances.errors import Fault, InputError, InvalidInstance, listing, quoted, warn
from furnaceopt.instances.instance import ONE_MACHINE, Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.tables.columns import (
    DOWNTIME,
    LOTS,
    LOTS_ALONE,
    MACHINES,
    RECIPES,
    Kind,
)
from furnaceopt.instances.readers.tables.settings import Settings
from furnaceopt.instances.readers.tables.sheets import Sheet
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, loose, name_of
from furnaceopt.instances.records import Family, Job, Machine

KINDS: dict[str, Kind] = {kind.name: kind for kind in (LOTS, RECIPES, MACHINES, DOWNTIME)}


def instance_from(sheets: dict[str, Sheet], name: str, settings: Settings) -> Instance:
    """Read the sheets of each kind, and report all their problems together."""
    return _Reader(sheets, settings).instance(name)


class _Reader:
    """A bad cell is complained of and replaced by a harmless value, so that reading goes on."""

    def __init__(self, sheets: dict[str, Sheet], settings: Settings) -> None:
        self._settings, self._alone = settings, "recipes" not in sheets
        self._problems: list[str] = []
        kinds = KINDS | {"lots": LOTS_ALONE} if self._alone else KINDS
        tables = [
            Table(sheets.get(name, Sheet(name, [])), kind, self._problems)
            for name, kind in kinds.items()
        ]
        self._lots, recipes, self._machines, self._downtime = tables
        self._recipes = self._lots if self._alone else recipes
        for table in tables:
            table.warn_of_ignored_columns()
        self._time = Timebase(tables, self._recipes, settings)
        # The table and rows that each section of the instance came from.
        self._origins: dict[str, tuple[Table, list[int]]] = {}

    def instance(self, name: str) -> Instance:
        if len(self._lots) and not len(self._recipes):  # Otherwise every lot would be blamed.
            self._recipes.complain("lists no recipes")
            raise InputError(listing(self._problems))
        listed = self._listed_machines()
        families = self._families(Names(listed) if listed else None)
        jobs = self._jobs(Names(family.name for family in families), families)
        named = dict.fromkeys(machine for family in families for machine in family.machines or ())
        machines = self._machines_with_downtime(listed or list(named) or [ONE_MACHINE[0].name])
        capacity = self._settings.capacity
        if capacity is None and families and "capacity" not in self._recipes:
            self._recipes.complain(
                "no batch capacity is given: add a capacity column, or pass --capacity"
            )
            capacity = 1
        try:
            instance = Instance(jobs, families, capacity, machines, name, self._time.clock)
        except InvalidInstance as error:
            for fault in error.faults:
                self._locate(fault)
        if self._problems:
            raise InputError(listing(self._problems))
        return instance

    def _locate(self, fault: Fault) -> None:
        table, rows = self._origins.get(fault.section, (self._lots, []))
        if fault.position is not None and fault.position < len(rows):
            table.complain(fault.cause, rows[fault.position], fault.field)
        else:
            table.complain(str(fault))

    def _moment(self, table: Table, row: int, field: str, required: bool = False) -> Number | None:
        return table.value(row, field, self._time.reader(table, field), required)

    def _listed_machines(self) -> list[str]:
        table = self._machines
        self._origins["machines"] = (table, list(range(len(table))))
        return [
            table.value(row, "name", name_of, True) or f"row {row}" for row in range(len(table))
        ]

    def _machines_with_downtime(self, names: list[str]) -> list[Machine]:
        table, known, windows = self._downtime, Names(names), defaultdict(list)
        for row in range(len(table)):
            name = table.value(row, "machine", name_of, True)
            start, end = (self._moment(table, row, field, True) for field in ("start", "end"))
            if name and not known.find(name):
                table.complain(f"unknown machine {quoted(name)}", row, "machine")
            if start is not None and end is not None and end < start:
                table.complain("the downtime ends before it starts", row, "end")
            elif name and start is not None and end is not None:
                windows[known.find(name)].append((start, end))
        now, machines = self._time.now(self._lots), []
        for row, name in enumerate(names):
            opens = (
                self._moment(self._machines, row, "available_from") if len(self._machines) else 0
            )
            machines.append(
                Machine(name, max(opens or 0, now) if now else opens or 0, windows[name])
            )
        return machines

    def _families(self, machines: Names | None) -> list[Family]:
        """One family per recipe row or, with lots alone, per family that their rows agree on."""
        table, field = self._recipes, "family" if self._alone else "name"
        rows_of: dict[str | int, list[int]] = defaultdict(list)
        for row in range(len(table)):
            if name := table.value(row, field, name_of, True):
                rows_of[loose(name) if self._alone else row].append(row)
        self._origins["families"] = (table, [rows[0] for rows in rows_of.values()])
        families = []
        for rows in rows_of.values():
            time = self._agreed(rows, "processing_time", self._time.processing_time, instead=1)
            if time is None and "processing_time" in table:
                table.complain("is empty", rows[0], "processing_time")
            capacity = self._agreed(rows, "capacity", self._time.numbers[table], instead=1)
            eligible = self._agreed(rows, "machines", lambda cell: _machine_list(cell, machines))
            name = name_of(table.cell(rows[0], field))
            families.append(Family(name, 1 if time is None else time, capacity, eligible))
        return families

    def _agreed(
        self, rows: list[int], field: str, parse: Callable[[Any], Any], instead: Any = None
    ) -> Any:
        """What a family's rows say in a column: None if nothing, and `instead` if nothing valid."""
        table = self._recipes
        filled = [row for row in rows if table.cell(row, field) is not None]
        said = [
            (row, value) for row in filled if (value := table.value(row, field, parse)) is not None
        ]
        for row, value in said[1:]:
            first_row, first = said[0]
            if set(value) != set(first) if isinstance(value, list) else value != first:
                cause = (
                    f"differs from row {table.row_number(first_row)}, which is of the same family"
                )
                table.complain(cause, row, field)
        return said[0][1] if said else instead if filled else None

    def _jobs(self, known: Names, families: list[Family]) -> list[Job]:
        table, jobs, rows = self._lots, [], []
        respelt = {}
        for row in range(len(table)):
            name = table.value(row, "id", name_of, True) or f"row {row}"
            written = table.value(row, "family", name_of, True)
            release, due = (
                self._moment(table, row, "release"),
                self._moment(table, row, "due", True),
            )
            weight = table.value(row, "weight", self._time.numbers[table])
            family = (
                (known.find(written) or written)
                if written
                else families[0].name
                if families
                else ""
            )
            if written and family != written:
                respelt[written] = family
            if family:
                jobs.append(
                    Job(name, family, due or 0, release or 0, 1 if weight is None else weight)
                )
                rows.append(row)
        for written, family in list(respelt.items())[:5]:
            warn(f"{table.source}: {quoted(written)} is taken to mean {quoted(family)}")
        self._origins["jobs"] = (table, rows)
        return jobs


def _machine_list(cell: Any, known: Names | None) -> list[str]:
    """Names set apart by commas, semicolons or bars, or else by spaces."""
    pieces = [piece.strip() for piece in re.split(r"[,;|\n]", name_of(cell)) if piece.strip()]
    if known is None:
        return pieces[0].split() if len(pieces) == 1 else pieces
    names = []
    for piece in pieces:
        words = piece.split()
        while words:
            # A known name may itself hold spaces, so the longest run of words that is one wins.
            sizes = range(min(len(words), 8), 0, -1)
            size = next((size for size in sizes if known.find(" ".join(words[:size]))), 1)
            names.append(known.find(" ".join(words[:size])) or words[0])
            del words[:size]
    return names
