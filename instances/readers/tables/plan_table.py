"""A schedule from a plan that was written as a table, and perhaps edited since."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from furnaceopt.instances.chains import SEPARATOR, lot_and_step
from furnaceopt.instances.costs import with_setups
from furnaceopt.instances.errors import InputError, listing
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.tables.columns import PLAN
from furnaceopt.instances.readers.tables.dates import Dates
from furnaceopt.instances.readers.tables.settings import Settings
from furnaceopt.instances.readers.tables.sheets import Sheet
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.values import Names, Numbers, loose, name_of, step_of
from furnaceopt.instances.records import STATES
from furnaceopt.instances.schedule import ABORTED_RUN, DROPPED, EARLIER_RUN, HELD, Batch, Schedule


def schedule_from(sheet: Sheet, instance: Instance, settings: Settings) -> Schedule:
    """Rows with the same machine, family, start and end are one batch.

    Without a family or an end, a row has its job's.
    """
    problems: list[str] = []
    table, escaped = Table(sheet, PLAN, problems), sheet.delimiter is not None
    job_in = job_reader(table, [job.id for job in instance.jobs])
    machine_named = finder((machine.name for machine in instance.machines), escaped)
    family_named = finder((family.name for family in instance.families), escaped)
    moment = _time_reader(table, instance, settings)
    jobs, known = {job.id: job for job in instance.jobs}, {f.name: f for f in instance.families}
    # For each batch: its jobs, and those that were dropped from it.
    batches: dict[tuple[str, str, Number, Number | None], tuple[list[str], list[str]]] = {}
    background: dict[str, list[Batch]] = {ABORTED_RUN: [], EARLIER_RUN: []}
    states: dict[tuple[str, Number], str] = {}
    for row in range(len(table)):
        change, state = (loose(str(table.cell(row, field))) for field in ("change", "state"))
        if state == HELD and table.cell(row, "start") is None:
            continue
        name = job_in(row, change not in background and state not in STATES)
        machine = table.value(row, "machine", machine_named, True)
        family = table.value(row, "family", family_named) or (
            jobs[name].family if name in jobs else ""
        )
        start, end = table.value(row, "start", moment, True), table.value(row, "end", moment)
        if machine is None or start is None:
            continue
        states |= {(machine, start): state} if state in STATES else {}
        if change in background:
            background[change].append(
                Batch(machine, family, start, start if end is None else end, ())
            )
        elif name:
            lists = batches.setdefault((machine, family, start, end), ([], []))
            lists[change == DROPPED].append(name)
    for key in [key for key in batches if key[3] is None]:
        (machine, family, start, _), (own, gone) = key, batches.pop(key)
        usual = (known[family].time_on(machine) if family in known else 0) or 0
        length = max((jobs[n].processing_time or usual for n in own if n in jobs), default=usual)
        # Rows without an end join the batch that starts with them, if there is one.
        alike = (other for other in batches if other[:3] == key[:3] and other[3] is not None)
        lists = batches.setdefault(next(alike, (machine, family, start, start + length)), ([], []))
        lists[0].extend(own)
        lists[1].extend(gone)
    if problems:
        raise InputError(listing(problems))
    found = [
        Batch(*key[:3], key[3] or 0, own, dropped=gone, state=states.get((key[0], key[2])))
        for key, (own, gone) in batches.items()
    ]
    aborted, earlier = background.values()
    return with_setups(instance, Schedule(found, aborted=aborted, earlier=earlier))


def step_finder(names: Iterable[str], escaped: bool) -> Callable[[Any], str]:
    """The same for the name of a step."""
    find = finder(names, escaped)
    return lambda cell: find(step_of(cell))


def job_reader(table: Table, ids: list[str]) -> Callable[[int, bool], str | None]:
    """What reads a row's job from its lot and its step, and is told whether it must have one.

    Without a step, a lot's name also stands for its only step.
    """
    escaped = table.delimiter is not None
    steps: dict[str, list[str]] = defaultdict(list)
    for lot, step in map(lot_and_step, ids):
        steps[lot] += [step] if step else []
    job_named, lot_named, known = finder(ids, escaped), finder(steps, escaped), set(ids)

    def read(row: int, required: bool) -> str | None:
        has_step = table.cell(row, "step") is not None
        if (name := table.value(row, "id", job_named, required)) is None:
            return None
        if name in known and not has_step:
            return name
        own = steps.get(lot := lot_named(table.cell(row, "id")), [])
        step = table.value(row, "step", step_finder(own, escaped)) if has_step else None
        if name in known and not own:  # The column says nothing of lots that have no steps.
            return name
        step = step or (own[0] if len(own) == 1 else None)
        return f"{lot}{SEPARATOR}{step}" if step else name

    return read


def finder(names: Iterable[str], escaped: bool) -> Callable[[Any], str]:
    """Reads a name as it was before a CSV file's guard against formulas, or a spreadsheet."""
    listed = list(names)
    known = Names(listed)
    unpadded = defaultdict(list)
    for name in filter(str.isdigit, listed):
        unpadded[name.lstrip("0")].append(name)

    def find(cell: Any) -> str:
        text = cell if isinstance(cell, str) else name_of(cell)
        unguarded = name_of(text).removeprefix("'")
        guarded = escaped and text.startswith("'")
        for spelling in (text[1:], text) if guarded else (text, unguarded):
            if name := known.find(spelling):
                return name
        numbered = unpadded.get(unguarded.lstrip("0"), [])
        return numbered[0] if len(numbered) == 1 else name_of(text)

    return find


def _time_reader(table: Table, instance: Instance, settings: Settings) -> Callable[[Any], Number]:
    clock, cells = instance.clock, list(table.cells("start", "end"))
    if clock is None:
        return Numbers(cells, table.delimiter, settings.mark)
    dates = Dates(cells, settings.date_order, clock.origin.tzinfo)
    return lambda cell: clock.number(dates(cell))
