"""The table of actuals: a row for each lot of a run that is done, running, aborted or pinned."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from furnaceopt.instances.chains import lot_and_step
from furnaceopt.instances.errors import Fault, quoted, some_of, warn
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.tables.plan_table import finder, job_reader
from furnaceopt.instances.readers.tables.sheets import Sheet
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Timebase
from furnaceopt.instances.readers.tables.values import Names, loose, name_of
from furnaceopt.instances.records import ABORTED, DONE, PINNED, RUNNING, STATES, Job, Run

# The template's sheet of actuals has this line above its header.
NOT_IN_USE = (
    "While this line stands and no run is listed, replan takes the last plan to have happened."
)
# Rows may be copied from a plan, whose other columns then need no warning.
COLUMNS_OF_A_PLAN = {"run", "release", "due", "weight", "tardiness", "cost", "size", "change"}
COLUMNS_OF_A_PLAN |= {"lateststart", "overstay", "stands", "setupstart", "load", "shortload"}
_SPELLINGS = {
    DONE: ("finished", "complete", "completed"),
    RUNNING: ("started", "in progress", "processing"),
    ABORTED: ("abort",),
    PINNED: ("pin", "fixed"),
}
_STATES = {word: state for state, words in _SPELLINGS.items() for word in (state, *words)}
_DIFFER = {"end": "end", "state": "state", "family": "recipe"}


def is_in_use(sheet: Sheet | None, table: Table) -> bool:
    """Whether there is a table that says all that has happened, even if that is nothing."""
    if sheet is None:
        return False
    if sheet.delimiter and not sheet.rows:  # A failed export must not have every lot run again.
        table.complain("is empty: to say that nothing has run, leave the header in it")
    return len(table) > 0 or not any(NOT_IN_USE in cells for _, cells in sheet.rows[:1])


def has_started(table: Table, row: int) -> bool:
    """Whether a row's own state says so."""
    return _STATES.get(loose(str(table.cell(row, "state")))) in (DONE, RUNNING, ABORTED)


def starts_in(table: Table, times: Timebase) -> dict[str, Number]:
    """When each listed job started, unless it was aborted. Ids are taken as they are typed."""
    job_in, starts = job_reader(table, []), dict[str, Number]()
    for row in range(len(table)):
        job, start = job_in(row, False), times.moment(table, row, "start")
        if job and start is not None and table.value(row, "state", _state) != ABORTED:
            starts[job] = start
    return starts


@dataclass
class _Draft:
    """A run's first row, the row of each of its lots, and the first row with each other value."""

    row: int
    lots: dict[str, int] = field(default_factory=dict)
    said: dict[str, tuple[int, Any]] = field(default_factory=dict)


class Actuals:
    """Rows with the same furnace and start are one of the `runs`."""

    def __init__(
        self, table: Table, times: Timebase, jobs: list[Job], machines: Names, recipes: Names
    ) -> None:
        self._table, self._ids = table, {job.id for job in jobs}
        escaped = table.delimiter is not None
        job_in, recipe_named = (
            job_reader(table, [job.id for job in jobs]),
            finder(recipes.listed, escaped),
        )
        machine_named = finder(machines.listed, escaped)
        drafts: dict[tuple[str, Number, object], _Draft] = {}
        for row in range(len(table)):
            lot = job_in(row, table.cell(row, "family") is None)
            machine = table.value(row, "machine", machine_named, True)
            start = times.moment(table, row, "start", True)
            said = {
                "end": times.moment(table, row, "end"),
                "state": table.value(row, "state", _state),
                "family": table.value(row, "family", recipe_named),
            }
            if machine and start is not None:
                # A run that took no time may share its start with the next.
                key = machine, start, said["end"] == start and (said["state"],)
                self._add(drafts.setdefault(key, _Draft(row)), row, lot, said)
        self._drafts = list(drafts.values())
        self.runs = [
            Run(machine, list(draft.lots), start, **{k: v for k, (_, v) in draft.said.items()})
            for (machine, start, _), draft in drafts.items()
        ]
        self._refused: set[int] = set()
        self._check_steps(jobs)

    def _check_steps(self, jobs: list[Job]) -> None:
        """An unknown step passes for one that has left the list, and the true one would run twice.

        With a recipe that may be so. It is in doubt only if the lot's next step has that recipe.
        """
        steps, table, doubts = defaultdict[str, list[Job]](list), self._table, []
        for job in jobs:
            steps[lot_and_step(job.id)[0]].append(job)
        reported = {None, *(name for draft in self._drafts for name in draft.lots)}
        for draft, run in zip(self._drafts, self.runs, strict=True):
            for name, row in draft.lots.items():
                lot, step = lot_and_step(name)
                own = [job for job in steps.get(lot, ()) if job.id != lot]
                if name in self._ids or not own:
                    continue
                names = some_of([job.id.removeprefix(lot)[1:] for job in own], 12)
                has = f"the steps of lot {quoted(lot)} are {names}"
                coming = [job for job in own if job.id not in reported and job.after in reported]
                if step is None:
                    table.complain(f"needs a step: {has}", row)
                    self._refused.add(row)
                elif run.family is None and run.state != ABORTED:
                    advice = "If this one has left the list, give its recipe"
                    table.complain(f"unknown step {quoted(step)}: {has}. {advice}", row)
                    self._refused.add(row)
                elif any(job.family == run.family for job in coming):
                    cause = f"{has}, so step {quoted(step)} is taken to have left the list"
                    doubts.append(table.at(f"{cause}, and its recipe is planned again", row))
        for doubt in doubts[:5]:
            warn(doubt)

    def _add(self, draft: _Draft, row: int, lot: str | None, said: dict[str, Any]) -> None:
        if lot and draft.lots.setdefault(lot, row) != row:
            cause = f"lot {quoted(lot)} is listed twice in one run"
            self._table.complain_of_two(cause, (draft.lots[lot], row))
        for key, value in said.items():
            if (
                value is not None
                and (first := draft.said.setdefault(key, (row, value)))[1] != value
            ):
                cause = f"they start together on one furnace, but differ in their {_DIFFER[key]}"
                self._table.complain_of_two(cause, (first[0], row))

    def locate(self, fault: Fault) -> None:
        """Complain of a fault in a run, at the rows that it is about."""
        if fault.position is None:
            self._table.complain(fault.cause)
            return
        draft, cause = self._drafts[fault.position], fault.cause
        cause = cause.replace("the run's family", "its recipe").replace(
            "unknown family", "unknown recipe"
        )
        cause = re.sub(r"\bjob (?=['\"])", "lot ", cause)
        if fault.other is not None:
            both = self._drafts[fault.other], draft
            shared = [lot for lot in draft.lots if lot in both[0].lots and fault.field == "jobs"]
            named = [lot for lot in shared if quoted(lot) in cause]
            self._table.complain_of_two(cause, [d.lots[named[0]] if named else d.row for d in both])
        elif fault.field == "jobs":
            unknown = (row for lot, row in draft.lots.items() if lot not in self._ids)
            if (row := next(unknown, draft.row)) not in self._refused:
                self._table.complain(cause, row, "id")
        else:
            self._table.complain(cause, draft.said.get(fault.field, [draft.row])[0], fault.field)


def _state(cell: Any) -> str:
    if (state := _STATES.get(loose(name_of(cell)))) is None:
        raise ValueError(f"unknown state {quoted(cell)}: use {', '.join(STATES)}")
    return state
