"""The tables of downtime and of shifts, which may repeat every week."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import count
from typing import Any, NamedTuple

from furnaceopt.instances import limits
from furnaceopt.instances.clock import Clock
from furnaceopt.instances.errors import quoted, warn
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.readers.tables.dates import has_time_of_day, time_of_day
from furnaceopt.instances.readers.tables.split_dates import NextDayIfEarlier
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.timebase import Exact, Timebase
from furnaceopt.instances.readers.tables.values import Names, tidy
from furnaceopt.instances.records import Machine

Window = tuple[Number, Number]
_DAY = timedelta(days=1)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"daily": "mon-sun", "every day": "mon-sun", "all": "mon-sun"}
_DAY_GROUPS |= {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
# Beyond what any plan needs, so that the same instance can be planned again later.
_SPARE = timedelta(weeks=26)


class Weekly(NamedTuple):
    """A shift on some days of the week, from Monday as 0. Both times count from that midnight."""

    days: frozenset[int]
    start: timedelta
    end: timedelta


def windows_in(
    table: Table, noun: str, times: Timebase, machines: Names
) -> dict[str, list[Window]]:
    """The windows of each machine that has any."""
    found: dict[str, list[Window]] = defaultdict(list)
    for row in range(len(table)):
        names = _machines_in(table, row, machines, required=noun == "downtime")
        start, end = (times.moment(table, row, field, True) for field in ("start", "end"))
        if start is None or end is None:
            continue
        first, last = table.cell(row, "start"), table.cell(row, "end")
        if times.clock and isinstance(last, NextDayIfEarlier):
            end = _day_later(times.clock, end) if end <= start else end
        elif times.clock and not has_time_of_day(first) and not has_time_of_day(last):
            if start == end:
                end = _day_later(times.clock, end)
                warn(
                    table.at(f"the {noun} has no time of day, so it is taken as the whole day", row)
                )
            elif start < end:
                cause = f"the {noun} has no time of day, so it ends as that day begins"
                warn(table.at(f"{cause}: to include the whole day, add 24:00", row, "end"))
        if end < start:
            table.complain(f"the {noun} ends before it starts", row, "end")
        for name in names if start <= end else ():
            found[name].append((start, end))
    return found


def _day_later(clock: Clock, moment: Number) -> Exact:
    return clock.number(clock.moment(moment) + _DAY)


def _machines_in(table: Table, row: int, machines: Names, required: bool) -> Sequence[str]:
    """None named means every machine."""
    if table.cell(row, "machine") is None and not required:
        return machines.listed
    names = table.value(row, "machine", machines.several, True) or []
    for name in names:
        if not machines.find(name):
            table.complain(f"unknown machine {quoted(name)}", row, "machine")
    return names


def weekly_in(table: Table, times: Timebase, machines: Names) -> dict[str, list[Weekly]]:
    """The weekly shifts of each machine that has any. One that ends by its start ends next day."""
    found = defaultdict(list)
    if len(table) and not times.dated:
        table.complain("weekly shifts need the other times to be dates", field="days")
    for row in range(len(table)):
        names, days = _machines_in(table, row, machines, False), table.value(row, "days", _days)
        start, end = (table.value(row, field, time_of_day, True) for field in ("start", "end"))
        for name in names if days else ():
            if start is not None and end is not None:
                found[name].append(Weekly(days or frozenset(), start, end + _DAY * (end <= start)))
    return found


def _days(cell: Any) -> frozenset[int]:
    text = tidy(str(cell)).lower().replace(".", "")
    text = re.sub(r" ?([-–—]|\b(to|through|thru)\b) ?", "-", _DAY_GROUPS.get(text, text))
    days = set()
    for piece in re.split(r"(?:[ ,;/&+|]|\band\b)+", text.strip(" ,;")):
        ends = [
            [day for day, name in enumerate(_DAY_NAMES) if f"{name}s".startswith(word)]
            for word in piece.split("-")
        ]
        if len(ends) > 2 or any(len(matches) != 1 for matches in ends):
            raise ValueError(f"{quoted(cell)} is not days of the week, such as Mon-Fri or Sat, Sun")
        first, last = ends[0][0], ends[-1][0]
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return frozenset(days)


def with_weekly(instance: Instance, weekly: dict[str, list[Weekly]]) -> Instance:
    """The instance with its weekly shifts written out for as long as any plan could need."""
    if not weekly or not instance.clock:
        return instance
    clock, setup = instance.clock, max((setup.time for setup in instance.setups), default=0)
    last_release = max((job.release for job in instance.jobs), default=0)

    def extended(machine: Machine) -> Machine:
        times = [
            job.processing_time or family.time_on(machine.name) or 0
            for job in instance.jobs
            for family in [instance.family(job.family)]
            if machine.name in (job.machines or family.machines or [machine.name])
        ]
        settled = max(last_release, machine.available_from, *(b for _, b in machine.downtime))
        longest = max(times, default=0) + setup
        shifts = _enough(clock, weekly[machine.name], settled, longest, len(times))
        return replace(machine, shifts=[*(machine.shifts or ()), *shifts])

    machines = [extended(each) if each.name in weekly else each for each in instance.machines]
    return replace(instance, machines=machines)


def _enough(
    clock: Clock, weekly: list[Weekly], settled: Number, longest: Number, batches: int
) -> Iterator[Window]:
    """Shifts until, after `settled`, so many of the longest batches that any holds have fitted."""
    midnight = datetime.combine(clock.origin.date() - _DAY, time(), clock.origin.tzinfo)
    naive = Clock(datetime.min, clock.unit)
    lengths = [naive.number(datetime.min + (shift.end - shift.start)) for shift in weekly]
    length, until, written = min(longest, max(lengths)) or 1, None, 0
    for day in (midnight + number * _DAY for number in count()):
        shifts = [
            (clock.number(day + shift.start), clock.number(day + shift.end))
            for shift in weekly
            if day.weekday() in shift.days
        ]
        yield from (shift for shift in shifts if shift[0] < shift[1] and shift[1] > 0)
        # Shifts may overlap, so only a day's longest is sure to add to those before.
        batches -= max((int((b - a) // length) for a, b in shifts if a >= settled), default=0)
        written += len(shifts)
        if until is None and batches <= 0 and clock.number(day) >= settled:
            until = day + _SPARE
        if (until and day > until) or written > limits.WINDOWS:
            return
