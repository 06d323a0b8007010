"""What makes an instance valid."""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from furnaceopt.instances import limits
from furnaceopt.instances.clock import UNIT_SECONDS, Clock
from furnaceopt.instances.errors import Fault, quoted
from furnaceopt.instances.quantities import Number, common_step, exact, plain
from furnaceopt.instances.records import Family, Job, Machine

T = TypeVar("T")


class Inspector:
    """Returns records in their normal form, and collects the faults that it meets."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._section = ""
        self._position: int | None = None
        self._names: set[str] = set()

    def each(
        self, section: str, records: Sequence[T], kind: type[T], most: int, tidy: Callable[[T], T]
    ) -> tuple[T, ...]:
        """Inspect one section of the instance."""
        self._section, self._position, self._names = section, None, set()
        if len(records) > most:
            self._fault("", f"{len(records):,} is too many: the limit is {most:,}")
            return ()
        tidied = []
        for self._position, record in enumerate(records):
            if isinstance(record, kind):
                tidied.append(tidy(record))
            else:
                self._fault("", f"must be a {kind.__name__}, not {quoted(record)}")
        return tuple(tidied)

    def machine(self, machine: Machine) -> Machine:
        """A machine with its downtime sorted and merged."""
        name = self._name("name", machine.name)
        available = self._not_negative("available_from", machine.available_from)
        merged: list[tuple[Number, Number]] = []
        for start, end in sorted(self._windows(machine.downtime)):
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], end))
            elif start < end:
                merged.append((start, end))
        return Machine(name, available, tuple(merged))

    def family(self, family: Family, machines: Collection[str], has_default: bool) -> Family:
        """A family whose machines exist and whose capacity is known."""
        name = self._name("name", family.name)
        time = self._number("processing_time", family.processing_time, instead=1)
        if time <= 0:
            self._fault("processing_time", f"must be positive, not {plain(time)}")
        if family.capacity is None and not has_default:
            self._fault("capacity", f"family {quoted(name)} has none, and there is no default")
        allowed = self._eligible(name, family.machines, machines)
        return Family(name, time, self.capacity(family.capacity), allowed)

    def job(self, job: Job, families: Collection[str]) -> Job:
        """A job of a known family."""
        name = self._name("id", job.id)
        if not isinstance(job.family, str) or job.family not in families:
            self._fault("family", f"job {quoted(name)} has unknown family {quoted(job.family)}")
        release = self._not_negative("release", job.release)
        weight = self._not_negative("weight", job.weight)
        return Job(name, job.family, self._number("due", job.due), release, weight)

    def capacity(self, value: object) -> int | None:
        """A batch capacity, which may be absent."""
        if value is None:
            return None
        number = self._number("capacity", value, instead=1)
        if number < 1 or number != int(number):
            self._fault("capacity", f"must be a whole number of at least 1, not {plain(number)}")
        return int(number)

    def _eligible(
        self, family: str, names: object, machines: Collection[str]
    ) -> tuple[str, ...] | None:
        if names is None:
            return None
        if not isinstance(names, list | tuple):
            self._fault("machines", f"must be a list of machine names, not {quoted(names)}")
            return None
        if not names:
            self._fault("machines", f"no machine may run family {quoted(family)}")
        for name in names:
            if not isinstance(name, str) or name not in machines:
                cause = f"family {quoted(family)} names unknown machine {quoted(name)}"
                self._fault("machines", cause)
        return tuple(dict.fromkeys(map(str, names)))

    def _windows(self, windows: Any) -> list[tuple[Number, Number]]:
        pairs = isinstance(windows, list | tuple) and all(
            isinstance(window, list | tuple) and len(window) == 2 for window in windows
        )
        if not pairs or len(windows) > limits.DOWNTIMES:
            self._fault("downtime", f"must be at most {limits.DOWNTIMES:,} [start, end] pairs")
            return []
        found = []
        for position, window in enumerate(windows):
            field = f"downtime[{position}]"
            start, end = self._number(field, window[0]), self._number(field, window[1])
            if end < start:
                self._fault(field, "the downtime ends before it starts")
            found.append((start, end))
        return found

    def _name(self, field: str, name: object) -> str:
        if not isinstance(name, str) or not name.strip():
            self._fault(field, f"must be a text that is not empty, not {quoted(name)}")
            return ""
        if len(name) > limits.NAME_LENGTH:
            self._fault(field, f"is longer than {limits.NAME_LENGTH:,} characters")
        elif name.encode(errors="replace").decode() != name:
            self._fault(field, f"{quoted(name)} is not valid Unicode")
        elif name in self._names:
            self._fault(field, f"duplicate {field} {quoted(name)}")
        self._names.add(name)
        return name

    def _not_negative(self, field: str, value: object) -> Number:
        number = self._number(field, value)
        if number < 0:
            self._fault(field, f"must not be negative, but is {plain(number)}")
        return number

    def _number(self, field: str, value: object, instead: int = 0) -> Number:
        try:
            return exact(value)
        except ValueError as error:
            self._fault(field, str(error))
            return instead

    def _fault(self, field: str, cause: str) -> None:
        self.faults.append(Fault(self._section, self._position, field, cause))


def all_times(
    jobs: Sequence[Job], families: Sequence[Family], machines: Sequence[Machine]
) -> list[Number]:
    """Every time and duration of an instance."""
    times = [time for job in jobs for time in (job.release, job.due)]
    times += [family.processing_time for family in families]
    times += [machine.available_from for machine in machines]
    return times + [time for machine in machines for window in machine.downtime for time in window]


def overflow(
    jobs: Sequence[Job],
    families: Sequence[Family],
    machines: Sequence[Machine],
    clock: Clock | None,
) -> Fault | None:
    """The fault, if a time or cost of some schedule could not be held exactly."""
    if not jobs:
        return None
    times = all_times(jobs, families, machines)
    step = common_step(times)
    duration = {family.name: family.processing_time for family in families}
    opens = [job.release for job in jobs] + [machine.available_from for machine in machines]
    opens += [end for machine in machines for _, end in machine.downtime]
    horizon = max(opens) + sum(duration[job.family] for job in jobs)
    advice = "use fewer decimals or a coarser unit"
    if max(horizon, max(times), -min(times)) * step.denominator > limits.MAGNITUDE:
        cause = f"times up to {float(horizon):.3g} in steps of {float(step):.3g} would overflow"
        return Fault("jobs", None, "", f"{cause}: {advice}")
    weights = sum(job.weight for job in jobs) / common_step(job.weight for job in jobs)
    span = (horizon - min(min(job.due, job.release) for job in jobs)) / step
    if weights * span > limits.COST:
        cause = f"weight times tardiness could reach {float(weights * span):.3g} steps"
        return Fault("jobs", None, "", f"{cause} and overflow (the limit is 2^53): {advice}")
    return _beyond_calendar(clock, step, min(times), max(horizon, *times)) if clock else None


def _beyond_calendar(clock: Clock, step: Fraction, first: Number, last: Number) -> Fault | None:
    if (step * UNIT_SECONDS[clock.unit] * 1000).denominator != 1:
        cause = "with dates, every time and processing time must be whole milliseconds"
        return Fault("jobs", None, "", f"{cause}: write a duration such as 7:20 or 440 min")
    try:
        clock.moment(first)
        clock.moment(last)
    except OverflowError:
        return Fault("jobs", None, "", "the schedule could run beyond the year 9999")
    return None
