"""Greedy shrinking: an instance is replaced by a simpler one for as long as that is still wrong."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields, replace
from typing import Any, TypeVar

from furnaceopt.core.incumbent import Deadline
from furnaceopt.instances.errors import InputError
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.records import Job

T = TypeVar("T")
Changes = dict[str, Any]
_SECTIONS = ("machines", "jobs", "families", "setups")


def shrunk(
    instance: Instance, finding: T, still_wrong: Callable[[Instance], T | None], deadline: Deadline
) -> T:
    """The finding on an instance of which no single simplification is still wrong."""
    tried = {instance}
    while not deadline.passed:
        for simpler in _simpler(instance):
            if simpler in tried:
                continue
            tried.add(simpler)
            if deadline.passed or (found := still_wrong(simpler)) is not None:
                break
        else:
            break
        if not deadline.passed and found is not None:
            instance, finding = simpler, found
    return finding


def _simpler(instance: Instance) -> Iterator[Instance]:
    """The boldest changes come first."""
    for kind in (_without_records, _with_families_merged, _with_smaller_values, _renamed):
        for changes in kind(instance):
            with contextlib.suppress(InputError):
                yield replace(instance, **changes)


def _without_records(instance: Instance) -> Iterator[Changes]:
    jobs, size = instance.jobs, len(instance.jobs) // 2
    while size:
        yield from (
            {"jobs": _relinked([*jobs[:low], *jobs[low + size :]])}
            for low in range(0, len(jobs), size)
        )
        size //= 2
    for section in ("machines", "families", "setups"):
        records = getattr(instance, section)
        for record in records:
            name = getattr(record, "name", None)
            setups = [s for s in instance.setups if name not in (s.from_, s.to)]
            yield {"setups": setups, section: [each for each in records if each is not record]}
    for term in instance.objective:
        if term not in ("tardiness", "setup_cost") and len(instance.objective) > 1:
            yield {"objective": {k: v for k, v in instance.objective.items() if k != term}}


def _relinked(jobs: list[Job]) -> list[Job]:
    """A step whose step before has gone becomes the first of a lot."""
    ids = {None, *(job.id for job in jobs)}
    return [
        j if j.after in ids else replace(j, after=None, min_wait=0, max_wait=None) for j in jobs
    ]


def _with_families_merged(instance: Instance) -> Iterator[Changes]:
    first = min(job.family for job in instance.jobs)
    for name in sorted({job.family for job in instance.jobs} - {first}):
        yield {"jobs": [replace(j, family=first) if j.family == name else j for j in instance.jobs]}


def _with_smaller_values(instance: Instance) -> Iterator[Changes]:
    for section in _SECTIONS:
        records = list(getattr(instance, section))
        for place, record in enumerate(records):
            for field in fields(record):
                now = getattr(record, field.name)
                # A heuristic for due dates may fairly count on every job to have one.
                stays = field.default in (MISSING, now) or field.name == "due"
                plainest = [] if stays else [field.default]
                for value in (*plainest, *_smaller(now, field.default)):
                    changed = replace(record, **{field.name: value})
                    yield {section: [*records[:place], changed, *records[place + 1 :]]}
    yield from ({"capacity": value} for value in _smaller(instance.capacity, None))
    # Times that depend on each other may shrink only together.
    for by in (4, 1):
        yield _earlier(instance, by)


def _smaller(value: Any, default: Any) -> list[Any]:
    """Each is nearer to the default, so that shrinking comes to an end."""
    if isinstance(value, int) and value != default:
        least = default if isinstance(default, int) else 0
        return [n for n in dict.fromkeys((least, 1, value // 2, value - 1)) if least <= n < value]
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):  # Windows of time.
        found = []
        for place, (start, end) in enumerate(value):
            others = (*value[:place], *value[place + 1 :])
            moved = [(early, early + end - start) for early in _smaller(start, 0)]
            found += [
                others,
                *((*others, w) for w in (*moved, (start, start + 1), (start, end - 1))),
            ]
        return [windows for windows in found if sorted(windows) != sorted(value)]
    return []


def _earlier(instance: Instance, by: int) -> Changes:
    def moved(time: Any) -> Any:
        return time if time is None else max(0, time - by)

    jobs = [
        replace(j, release=moved(j.release), due=moved(j.due), latest_start=moved(j.latest_start))
        for j in instance.jobs
    ]
    machines = [
        replace(
            m,
            available_from=moved(m.available_from),
            downtime=[(moved(a), moved(b)) for a, b in m.downtime],
        )
        for m in instance.machines
    ]
    return {"jobs": jobs, "machines": machines}


def _renamed(instance: Instance) -> Iterator[Changes]:
    names: dict[str | None, Any] = {job.id: f"J{n}" for n, job in enumerate(instance.jobs, 1)}
    yield {"jobs": [replace(j, id=names[j.id], after=names.get(j.after)) for j in instance.jobs]}
