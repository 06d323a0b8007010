"""The instance file, format 1."""

from datetime import datetime
from pathlib import Path
from typing import Any

from furnaceopt.instances.clock import Clock, time_to_json
from furnaceopt.instances.errors import InputError, InvalidInstance, listing, quoted, warn
from furnaceopt.instances.inspection import all_times
from furnaceopt.instances.instance import ONE_MACHINE, Instance
from furnaceopt.instances.quantities import Number, exact, plain
from furnaceopt.instances.readers.json_text import as_name, as_time, dumps, parse_object, records
from furnaceopt.instances.records import Family, Job, Machine

INSTANCE_FORMAT = 1
_KEYS = {
    "": {"format", "name", "capacity", "families", "machines", "jobs", "origin", "time_unit"},
    "families": {"name", "processing_time", "capacity", "machines"},
    "machines": {"name", "available_from", "downtime"},
    "jobs": {"id", "family", "release", "due", "weight"},
}


def parse_instance(text: str, path: Path, capacity: int | None = None) -> Instance:
    """Read an instance file's text. `capacity` replaces the file's default capacity."""
    data = parse_object(text, path, INSTANCE_FORMAT)
    if "batches" in data and "jobs" not in data:
        raise InputError(f"{path}: is a result file, not an instance")
    problems: list[str] = []
    jobs = records(data, "jobs", ("id", "family", "due"), problems)
    families = records(data, "families", ("name", "processing_time"), problems)
    machines = records(data, "machines", ("name",), problems) if "machines" in data else None
    clock = _clock(data, problems)
    if not problems:
        _warn_of_unknown_keys(data, path)
        try:
            return Instance(
                [_job(job, clock) for job in jobs],
                [_family(family) for family in families],
                data.get("capacity") if capacity is None else capacity,
                ONE_MACHINE if machines is None else [_machine(each, clock) for each in machines],
                data.get("name") or path.stem,
                clock,
            )
        except InvalidInstance as error:
            problems = [str(fault) for fault in error.faults]
    raise InputError(listing(f"{path}: {problem}" for problem in problems))


def _clock(data: dict[str, Any], problems: list[str]) -> Clock | None:
    if "origin" not in data:
        return None
    try:
        return Clock(datetime.fromisoformat(data["origin"]), data.get("time_unit", ""))
    except InputError as error:
        problems.append(f"time_unit: {error}")
    except (TypeError, ValueError):
        problems.append(f"origin: must be an ISO 8601 date, not {quoted(data['origin'])}")
    return None


def _warn_of_unknown_keys(data: dict[str, Any], path: Path) -> None:
    for section, known in _KEYS.items():
        holders = data.get(section, []) if section else [data]
        for key in sorted({key for holder in holders for key in holder} - known):
            warn(f"{path}: {section or 'top level'}: the key {quoted(key)} is ignored")


def _job(job: dict[str, Any], clock: Clock | None) -> Job:
    due, release = as_time(job["due"], clock), as_time(job.get("release", 0), clock)
    return Job(as_name(job["id"]), as_name(job["family"]), due, release, job.get("weight", 1))


def _family(family: dict[str, Any]) -> Family:
    machines = family.get("machines")
    if isinstance(machines, list):
        machines = [as_name(name) for name in machines]
    name = as_name(family["name"])
    return Family(name, family["processing_time"], family.get("capacity"), machines)


def _machine(machine: dict[str, Any], clock: Clock | None) -> Machine:
    windows = machine.get("downtime", [])
    if isinstance(windows, list) and all(isinstance(window, list) for window in windows):
        windows = [[as_time(time, clock) for time in window] for window in windows]
    available = as_time(machine.get("available_from", 0), clock)
    return Machine(as_name(machine["name"]), available, windows)


def instance_text(instance: Instance) -> str:
    """The text of an instance file, from which the same instance is read."""
    clock = instance.clock
    _ensure_decimal(instance)
    data: dict[str, Any] = {"format": INSTANCE_FORMAT, "name": instance.name}
    if clock:
        data |= {"origin": clock.origin.isoformat(), "time_unit": clock.unit}
    if instance.capacity:
        data["capacity"] = instance.capacity
    data["families"] = [
        {"name": family.name, "processing_time": plain(family.processing_time)}
        | ({"capacity": family.capacity} if family.capacity else {})
        | ({"machines": list(family.machines)} if family.machines else {})
        for family in instance.families
    ]
    if instance.machines != ONE_MACHINE:
        data["machines"] = [
            {
                "name": machine.name,
                "available_from": time_to_json(machine.available_from, clock),
                "downtime": [[time_to_json(t, clock) for t in pair] for pair in machine.downtime],
            }
            for machine in instance.machines
        ]
    data["jobs"] = [
        {
            "id": job.id,
            "family": job.family,
            "release": time_to_json(job.release, clock),
            "due": time_to_json(job.due, clock),
            "weight": plain(job.weight),
        }
        for job in instance.jobs
    ]
    return dumps(data)


def _ensure_decimal(instance: Instance) -> None:
    dated = instance.clock is not None
    jobs, machines = ((), ()) if dated else (instance.jobs, instance.machines)
    numbers: list[Number] = all_times(jobs, instance.families, machines)
    for number in {*numbers, *(job.weight for job in instance.jobs)}:
        if exact(plain(number)) != number:
            cause = f"{number} has no exact decimal form, so JSON would round it"
            raise InputError(f"{instance.name}: {cause}; use a finer unit")
