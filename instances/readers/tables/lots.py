"""The jobs of the table of lots. A row is a lot, one step of a lot, or a lot on its route."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from typing import Any

from furnaceopt.instances.chains import SEPARATOR, chains_of
from furnaceopt.instances.errors import quoted, some_of, warn
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.tables.plan_table import step_finder
from furnaceopt.instances.readers.tables.recipes import Recipes
from furnaceopt.instances.readers.tables.routes import Step, in_order, waits_in
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, loose, name_of, step_of, yes_or_no
from furnaceopt.instances.records import Job


class Lots:
    """`jobs` come each from one of the `rows`.

    `begun` has when the steps started that the actuals report. A route's step that a lot has passed
    is a job only if it is among them, so that the limit before the next counts from its true end.
    """

    def __init__(
        self,
        table: Table,
        times: Timebase,
        recipes: Recipes,
        machines: Names,
        routes: Mapping[str, list[Step]],
        begun: Mapping[str, Number],
    ) -> None:
        self._table, self._time, self._recipes, self._machines = table, times, recipes, machines
        self._routes, self._route_names, self._begun = routes, Names(routes), begun
        self._respelt: dict[str, str] = {}
        lots: dict[str | int, list[tuple[str, int]]] = defaultdict(list)
        for row in range(len(table)):
            step = table.value(row, "step", step_of) if table.cell(row, "route") is None else None
            lots[self._name(row) if step else row].append((step or "", row))
        for row in (key for key in lots if isinstance(key, int) and self._name(key) in lots):
            table.complain("is empty, but other rows of this lot have a step", row, "step")
        found = [pair for key, steps in lots.items() for pair in self._lot(key, steps)]
        found.sort(key=lambda pair: pair[0])
        self.rows, self.jobs = [row for row, _ in found], [job for _, job in found]
        for written, family in list(self._respelt.items())[:5]:
            warn(f"{table.source}: {quoted(written)} is taken to mean {quoted(family)}")

    def _name(self, row: int) -> str:
        return self._table.value(row, "id", name_of, True) or f"row {row}"

    def _lot(self, key: str | int, steps: list[tuple[str, int]]) -> list[tuple[int, Job]]:
        """A step without a weight has that of its lot."""
        table = self._table
        if isinstance(key, int):
            jobs = self._on_route(key) if table.cell(key, "route") is not None else self._job(key)
            return [(key, job) for job in jobs]
        found: list[tuple[int, Job]] = []
        for name, row in in_order(table, steps, f"lot {quoted(key)}"):
            for job in self._job(row, found[-1][1].id if found else None):
                found.append((row, replace(job, id=f"{key}{SEPARATOR}{name}")))
        weights = [job.weight for row, job in found if table.cell(row, "weight") is not None]
        return [
            (
                row,
                replace(job, weight=weights[-1])
                if weights and table.cell(row, "weight") is None
                else job,
            )
            for row, job in found
        ]

    def _job(self, row: int, after: str | None = None, family: str | None = None) -> list[Job]:
        """A row's job, unless it has no recipe that reading could go on with."""
        table, time, recipes = self._table, self._time, self._recipes
        if not (family := family or self._family(row)):
            return []

        def duration(field: str) -> Number | None:
            return table.value(row, field, time.duration(table, field))

        def number(field: str) -> Number:
            return 1 if (value := table.value(row, field, time.numbers(table))) is None else value

        release, due = time.moment(table, row, "release") or 0, time.moment(table, row, "due")
        if time.is_never(release):
            table.complain("says that the lot never arrives: take it out", row, "release")
        latest = time.moment(table, row, "latest_start")
        has_machines = recipes.is_left_to_lots(family, "machines")
        allowed = table.value(row, "machines", self._machines.several) if has_machines else None
        has_time = recipes.is_left_to_lots(family, "processing_time")
        job = Job(
            *(self._name(row), family, due, release, number("weight")),
            size=number("size"),
            processing_time=duration("processing_time") if has_time else None,
            max_processing_time=duration("max_processing_time"),
            machines=None if allowed is self._machines.listed else allowed,
            latest_start=None if time.is_never(latest) else latest,
            hold=table.value(row, "hold", _is_held) or False,
        )
        return [_with_waits(job, after, *waits_in(table, row, time))]

    def _family(self, row: int) -> str | None:
        written, names = self._table.value(row, "family", name_of, True), self._recipes.names
        family = names.find(written or "") or written
        if written and family and family != written:
            self._respelt[written] = family
        return family or next(iter(names.listed), None)

    def _on_route(self, row: int) -> list[Job]:
        """The row's own times and limits are those of the step that the lot is at."""
        table = self._table
        route = table.value(row, "route", self._route_names.known("route"))
        if not (steps := self._routes.get(route or "")):
            return []
        names = [step.name for step in steps]
        if (name := table.value(row, "step", step_finder(names, False)) or names[0]) not in names:
            cause = f"unknown step {quoted(name)}: route {quoted(route)} has {some_of(names, 12)}"
            table.complain(cause, row, "step")
            return []
        (own,), at = self._job(row, family=steps[names.index(name)].family), names.index(name)
        ids = [f"{own.id}{SEPARATOR}{name}" for name in names]
        first = at - len(list(takewhile(self._begun.__contains__, reversed(ids[:at]))))
        jobs = []
        for place, step in enumerate(steps[first:], first):
            job = Job(ids[place], step.family, weight=own.weight, size=own.size)
            if place == at:
                job = replace(own, id=job.id, due=None)
            elif place == first:
                job = replace(job, release=min(own.release, self._begun[job.id]))
            # Without a release there is nothing for the first step's limit to count from.
            is_counted = place > first or (place == at and table.cell(row, "release") is not None)
            after = ids[place - 1] if place > first else None
            jobs.append(
                _with_waits(job, after, step.min_wait, step.max_wait if is_counted else None)
            )
        return [*jobs[:-1], replace(jobs[-1], due=own.due)]

    def warn_of_due_dates(self) -> None:
        """A lot without a due date may be an oversight, and so may one that has it at each step."""
        table, row_of = (
            self._table,
            dict(zip((job.id for job in self.jobs), self.rows, strict=True)),
        )
        chains = chains_of(self.jobs)
        empty = [row_of[c[-1].id] for c in chains if table.cell(row_of[c[-1].id], "due") is None]
        if empty and any(True for _ in table.cells("due")):
            others = f", nor are {len(empty) - 1} more without one" * (len(empty) > 1)
            noun = "step" if any(job.after for job in self.jobs) else "lot"
            warn(table.at(f"is empty, so this {noun} is never late{others}", min(empty), "due"))
        repeating = (
            c for c in chains if len(c) > 1 and c[0].due is not None and c[0].due == c[-1].due
        )
        if chain := next(repeating, None):
            cause = (
                "is that of the lot's last step too, so the lot can be late at each: leave it empty"
            )
            warn(table.at(cause, row_of[chain[0].id], "due"))

    def own_columns(self) -> dict[str, dict[str, str]]:
        """The text of each column that is not read, by job."""
        pairs = list(zip(self.rows, self.jobs, strict=True))
        return {
            name: {job.id: _shown(cells[row]) for row, job in pairs if cells[row] is not None}
            for name, cells in self._table.unread_columns().items()
        }

    def without_release(self) -> frozenset[str]:
        """The ids of the jobs that are there from the start."""
        pairs = zip(self.rows, self.jobs, strict=True)
        return frozenset(job.id for row, job in pairs if not self._table.cell(row, "release"))


def _with_waits(job: Job, after: str | None, least: Number, most: Number | None) -> Job:
    """Without a step before it, a job's queue-time limit counts from its release."""
    if after is not None:
        return replace(job, after=after, min_wait=least, max_wait=most)
    if most is None:
        return job
    limit, own = job.release + most, job.latest_start
    return replace(job, latest_start=limit if own is None else min(own, limit))


def _is_held(cell: Any) -> bool:
    return loose(str(cell)) in ("hold", "on hold", "held") or yes_or_no(cell)


def _shown(cell: Any) -> str:
    """A cell as a spreadsheet would show it."""
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M}"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
