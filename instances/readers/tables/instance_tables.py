"""An instance from its tables: lots, and any of the others."""

import math
from datetime import datetime
from typing import Any

from furnaceopt.instances.beginning import with_room_for_setups
from furnaceopt.instances.errors import Fault, InputError, InvalidInstance, listing, quoted, warn
from furnaceopt.instances.instance import ONE_MACHINE, Instance
from furnaceopt.instances.overview import doubts_about
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.present import from_now_on
from furnaceopt.instances.readers.tables.actuals import (
    COLUMNS_OF_A_PLAN,
    Actuals,
    has_started,
    is_in_use,
)
from furnaceopt.instances.readers.tables.columns import KINDS, LOTS_ALONE, QUANTITIES, words_of
from furnaceopt.instances.readers.tables.recipes import Recipes
from furnaceopt.instances.readers.tables.settings import Settings
from furnaceopt.instances.readers.tables.setups import for_all_machines, setups_in, setups_table
from furnaceopt.instances.readers.tables.sheets import Sheet
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, loose, name_of, new_name, yes_or_no
from furnaceopt.instances.readers.tables.weekly import (
    is_weekly,
    kind_of_shifts,
    weekly_in,
    with_weekly,
)
from furnaceopt.instances.readers.tables.windows import windows_in
from furnaceopt.instances.records import Family, Job, Machine, Setup, Unsaid
from furnaceopt.instances.rules import TERMS, USUAL_PRICES, needing_due_dates


def instance_from(sheets: dict[str, Sheet], name: str, settings: Settings) -> Instance:
    """Read the sheets of each kind, and report all their problems together."""
    return _Reader(sheets, settings).instance(name)


class _Reader:
    """A bad cell is complained of and replaced by a harmless value, so that reading goes on."""

    def __init__(self, sheets: dict[str, Sheet], settings: Settings) -> None:
        self._settings, self._alone = settings, "recipes" not in sheets
        self._problems: list[str] = []
        kinds = KINDS | {"lots": LOTS_ALONE} if self._alone else KINDS
        given, sheets = sheets, {name: Sheet(name, []) for name in KINDS} | sheets
        kinds = kinds | {"shifts": kind_of_shifts(sheets["shifts"])}
        self._tables = tables = {
            name: Table(
                sheets[name],
                kind,
                self._problems,
                others=[s for n, s in sheets.items() if n != name],
            )
            for name, kind in kinds.items()
            if name != "setups"
        }
        self._lots, shifts = tables["lots"], tables["shifts"]
        self._of_recipes = self._lots if self._alone else tables["recipes"]
        self._recipes = Recipes(self._of_recipes, self._alone)
        tables["setups"] = setups_table(sheets["setups"], self._recipes.names, self._problems)
        self._match_sizes()
        for name, table in tables.items():
            table.warn_of_ignored_columns(COLUMNS_OF_A_PLAN if name == "runs" else ())
        runs = tables["runs"]
        self._has_actuals = is_in_use(given.get("runs"), runs)
        self._weekly = shifts.where(lambda row: is_weekly(shifts, row))
        tables["shifts"] = shifts.where(lambda row: not is_weekly(shifts, row))
        timed = [self._of_recipes, tables["times"], self._lots]
        started = runs.where(lambda row: has_started(runs, row))
        self._time = Timebase(list(tables.values()), timed, self._weekly, runs, started, settings)
        # The table and rows that each section of the instance came from.
        self._origins = {"families": (self._of_recipes, [rows[0] for rows in self._recipes.rows])}

    def instance(self, name: str) -> Instance:
        prices = self._settings.priced(self._prices())
        self._look_at_due_dates(needing_due_dates(prices))
        self._require_what_every_lot_needs()
        names = self._machine_names()
        families = self._recipes.families(self._time, names, self._tables["times"])
        jobs, machines = self._jobs(names, families), self._machines(names)
        actuals = Actuals(self._tables["runs"], self._time, jobs, names, self._recipes.names)
        weekly = weekly_in(self._weekly, self._time, names)
        rules: dict[str, Any] = {
            "objective": prices,
            "setups": self._setups(names, families, machines),
            "unsaid": self._unsaid(jobs, machines),
            "now": self._time.now(self._lots),
            "runs": actuals.runs if self._has_actuals else None,
        }
        try:
            instance = Instance(
                jobs, families, self._capacity(), machines, name, self._time.clock, **rules
            )
            if instance.now is None:
                instance = with_room_for_setups(instance)
            elif instance.runs is None:
                instance = from_now_on(instance, instance.now)
            instance = with_weekly(instance, weekly)
        except InvalidInstance as error:
            is_first = not self._problems
            for fault in error.faults:
                if is_first or not fault.secondary:
                    (actuals.locate if fault.section == "runs" else self._locate)(fault)
        if self._problems:
            raise InputError(listing(self._problems))
        for doubt in doubts_about(instance):
            warn(f"{self._lots.source}: {doubt}")
        return instance

    def _setups(self, names: Names, families: list[Family], machines: list[Machine]) -> list[Setup]:
        table, allowed = self._tables["setups"], {f.name: f.machines for f in families}
        found = list(setups_in(table, self._time, self._recipes.names))
        found = for_all_machines(
            table, found, names, lambda name: set(allowed.get(name) or names.listed), machines
        )
        self._origins["setups"] = (table, [row for row, _ in found])
        return [setup for _, setup in found]

    def _unsaid(self, jobs: list[Job], machines: list[Machine]) -> Unsaid:
        """Plain numbers count from a fixed 0, and so leave nothing open."""
        (lots, rows), table = self._origins["jobs"], self._tables["machines"]
        ids = {row: job.id for job, row in zip(jobs, rows, strict=True)}
        own_columns = {
            name: {ids[row]: _shown(cells[row]) for row in rows if cells[row] is not None}
            for name, cells in lots.unread_columns().items()
        }
        if not self._time.dated:
            return Unsaid(own_columns=own_columns)
        return Unsaid(
            frozenset(name for row, name in ids.items() if not lots.cell(row, "release")),
            frozenset(
                machine.name
                for row, machine in enumerate(machines)
                if not (len(table) and table.cell(row, "available_from"))
            ),
            own_columns,
        )

    def _look_at_due_dates(self, terms: list[str]) -> None:
        """If some priced terms need due dates, a lot without one may be an oversight."""
        lots = self._lots
        empty = [row for row in range(len(lots)) if lots.cell(row, "due") is None] if terms else []
        if terms and lots.fields and "due" not in lots:
            lots.require("due", f", which {terms[0]} needs unless you pass --price {terms[0]}=0")
        elif 0 < len(empty) < len(lots):
            others = f", nor are {len(empty) - 1} more without one" * (len(empty) > 1)
            warn(lots.at(f"is empty, so this lot is never late{others}", empty[0], "due"))

    def _require_what_every_lot_needs(self) -> None:
        """Otherwise each of them would be blamed."""
        timed = (self._of_recipes, self._lots, self._tables["times"])
        if len(self._lots) and not len(self._of_recipes):
            self._of_recipes.complain("lists no recipes")
        elif not any("processing_time" in table for table in timed) and self._of_recipes.fields:
            self._of_recipes.require("processing_time")
        else:
            return
        raise InputError(listing(self._problems))

    def _capacity(self) -> Number | None:
        tables = (self._of_recipes, self._tables["machines"])
        given = self._settings.capacity is not None or any("capacity" in table for table in tables)
        if given or not self._recipes.rows:
            return self._settings.capacity
        cause = "no batch capacity is given: add a capacity column, or pass --capacity"
        self._of_recipes.complain(cause)
        return 10**9

    def _match_sizes(self) -> None:
        """A lot's quantity is its size if the capacity is in its unit. A size must not differ."""
        lots, tables = self._lots, (self._of_recipes, self._tables["machines"])
        units = {table.header("capacity").load_unit for table in tables} - {None}
        for column, header in enumerate(lots.headers):
            if "size" not in lots and header.key in QUANTITIES and {header.load_unit} == units:
                lots.assign("size", column)
        stated = [(table, field) for table in tables for field in ("capacity", "min_load")]
        # "Lot size" says whose size it is, and not what it counts.
        stated += [(lots, "size")] * (lots.header("size").load_unit != "lots")
        said = {unit: (t, f) for t, f in stated if (unit := t.header(f).load_unit)}
        if len(said) > 1:
            table, field = list(said.values())[-1]
            table.complain(f"sizes, loads and capacities mix {' and '.join(said)}", field=field)
        elif "size" not in lots and said.keys() & {"wafers", "pieces"}:
            table, field = next(iter(said.values()))
            warn(
                table.at(
                    f"is in {next(iter(said))}, but each lot counts as 1: add a size", field=field
                )
            )

    def _locate(self, fault: Fault) -> None:
        table, rows = self._origins.get(fault.section, (self._lots, []))
        if fault.position is not None and fault.position < len(rows):
            table.complain(fault.cause, rows[fault.position], fault.field)
        else:
            table.complain(str(fault))

    def _machine_names(self) -> Names:
        """Those of the machines table, or else those that other tables name, or else one."""
        table, nobody = self._tables["machines"], Names([])
        self._origins["machines"] = (table, list(range(len(table))))
        if len(table):
            rows = range(len(table))
            return Names(table.value(row, "name", new_name, True) or f"row {row}" for row in rows)
        lists = [(self._of_recipes, "machines"), (self._lots, "machines")]
        named = [
            name
            for source, field in lists
            for row in range(len(source))
            for name in source.value(row, field, nobody.several) or ()
        ]
        times = self._tables["times"]
        named += filter(None, (times.value(row, "machine", new_name) for row in range(len(times))))
        # A lookup that finds an empty cell gives 0.
        if "0" in named and not all(map(str.isdigit, named)):
            self._of_recipes.complain("'0' among the furnaces is no name: leave that cell empty")
        spellings = {loose(name): name for name in reversed(named)}
        return Names(
            [spellings[key] for key in dict.fromkeys(map(loose, named))] or [ONE_MACHINE[0].name]
        )

    def _machines(self, names: Names) -> list[Machine]:
        time, table, machines = self._time, self._tables["machines"], []
        downtime = windows_in(self._tables["downtime"], "downtime", time, names)
        shifts = windows_in(self._tables["shifts"], "shift", time, names)
        for row, name in enumerate(names.listed):
            own: dict[str, Any] = {}
            opens: Number = 0
            if len(table):
                opens = time.moment(table, row, "available_from") or 0
                own["capacity"] = table.value(row, "capacity", time.numbers(table))
                recipe = self._recipes.names.known("recipe")
                own["initial_family"] = table.value(row, "initial_family", recipe)
                own["unattended"] = table.value(row, "unattended", yes_or_no) or False
            if time.is_never(opens):
                downtime[name].append((0, math.inf))
                opens = 0
            lasting = [a for a, b in downtime[name] if b == math.inf and not time.is_never(a)]
            own |= {"shifts": shifts.get(name), "down_from": min(lasting, default=None)}
            passing = [window for window in downtime[name] if window[1] < math.inf]
            machines.append(Machine(name, opens, passing, **own))
        return machines

    def _jobs(self, machines: Names, families: list[Family]) -> list[Job]:
        table, jobs, rows, respelt = self._lots, [], [], {}
        for row in range(len(table)):
            written = table.value(row, "family", name_of, True)
            family = self._recipes.names.find(written or "") or written
            if written and family != written:
                respelt[written] = family
            if family or families:
                jobs.append(self._job(row, family or families[0].name, machines))
                rows.append(row)
        for written, family in list(respelt.items())[:5]:
            warn(f"{table.source}: {quoted(written)} is taken to mean {quoted(family)}")
        self._origins["jobs"] = (table, rows)
        return jobs

    def _job(self, row: int, family: str, machines: Names) -> Job:
        table, time = self._lots, self._time

        def duration(field: str) -> Number | None:
            return table.value(row, field, time.duration(table, field))

        def number(field: str) -> Number:
            return 1 if (value := table.value(row, field, time.numbers(table))) is None else value

        def is_own(field: str) -> bool:
            return not self._alone or (family, field) in self._recipes.own

        name = table.value(row, "id", name_of, True) or f"row {row}"
        release, due = time.moment(table, row, "release") or 0, time.moment(table, row, "due")
        if time.is_never(release):
            table.complain("says that the lot never arrives: take it out", row, "release")
        latest = time.moment(table, row, "latest_start")
        limits: list[Number | None] = [None if time.is_never(latest) else latest]
        if (wait := duration("queue_limit")) is not None:
            limits.append(release + wait)
            if wait < 0:
                table.complain("must not be negative", row, "queue_limit")
        allowed = table.value(row, "machines", machines.several) if is_own("machines") else None
        return Job(
            *(name, family, due, release, number("weight")),
            size=number("size"),
            processing_time=duration("processing_time") if is_own("processing_time") else None,
            max_processing_time=duration("max_processing_time"),
            machines=None if allowed is machines.listed else allowed,
            latest_start=min((limit for limit in limits if limit is not None), default=None),
            hold=table.value(row, "hold", _is_held) or False,
        )

    def _prices(self) -> dict[str, Number]:
        table, prices = self._tables["prices"], dict[str, Number]()
        for row in range(len(table)):
            written = table.value(row, "term", name_of, True) or ""
            term, price = (
                "_".join(words_of(written)),
                table.value(row, "price", self._time.numbers(table)),
            )
            if written and term not in TERMS:
                table.complain(
                    f"unknown term {quoted(written)}: use {', '.join(TERMS)}", row, "term"
                )
            elif term in prices:
                table.complain(f"{quoted(written)} is given twice", row, "term")
            elif price is not None and price < 0:
                table.complain("must not be negative", row, "price")
            elif written and price is not None:
                prices[term] = price
        if prices and prices.keys() <= {"overstay", "short_load", "setup_cost"}:
            warn(table.at("has no price for tardiness, so late lots cost nothing"))
        return prices or dict(USUAL_PRICES)


def _is_held(cell: Any) -> bool:
    return loose(str(cell)) in ("hold", "on hold", "held") or yes_or_no(cell)


def _shown(cell: Any) -> str:
    """A cell as a spreadsheet would show it."""
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M}"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
