"""Reading the schedule of a result file, format 1."""

from pathlib import Path

from furnaceopt.instances.clock import Clock
from furnaceopt.instances.errors import InputError, listing, quoted
from furnaceopt.instances.readers.json_text import as_name, as_time, parse_object, records
from furnaceopt.instances.result import RESULT_FORMAT
from furnaceopt.instances.schedule import Batch, Schedule


def parse_schedule(text: str, path: Path, clock: Clock | None) -> Schedule:
    """The batches of a result file. Its other fields are claims, and are not trusted."""
    data = parse_object(text, path, RESULT_FORMAT)
    problems: list[str] = []
    found = records(data, "batches", ("machine", "family", "start", "end", "jobs"), problems)
    batches = []
    for position, record in enumerate([] if problems else found):
        try:
            if not isinstance(record["jobs"], list):
                raise InputError("jobs: must be a list of job ids")
            machine, family = as_name(record["machine"]), as_name(record["family"])
            start, end = as_time(record["start"], clock), as_time(record["end"], clock)
            for time in (start, end):
                if clock and isinstance(time, str):
                    raise InputError(f"{quoted(time)} is not a date like 2027-03-04T14:30")
            batches.append(Batch(machine, family, start, end, list(map(as_name, record["jobs"]))))
        except InputError as error:
            problems.append(f"batches[{position}]: {error}")
    if problems:
        raise InputError(listing(f"{path}: {problem}" for problem in problems))
    return Schedule(batches)
