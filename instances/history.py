"""The batches of a plan that an earlier plan had already settled, and what they are excused."""

from dataclasses import replace

from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.schedule import Batch, Schedule

# What a batch may break for having lost jobs. Their sizes and times are no longer known, and the
# data may no longer reach back to when they ran.
FOR_LOST_JOBS = {"empty_batch", "min_load", "duration", "unknown_family", "availability", "shift"}


def as_it_stands(batch: Batch, known: set[str]) -> Batch:
    """An earlier batch without the jobs that have left the instance."""
    gone = [job for job in (*batch.dropped, *batch.jobs) if job not in known]
    return replace(batch, jobs=[job for job in batch.jobs if job in known], dropped=gone)


def confirmed(
    instance: Instance, schedule: Schedule, previous: Schedule | None, now: Number | None
) -> tuple[Schedule, set[int]]:
    """The schedule with `dropped` as far as `previous` bears it out, and its started batches.

    Those are given by their places, and are the ones that `previous` began before `now`.
    """
    known = {job.id for job in instance.jobs}
    earlier = {_identity(old): old for old in (as_it_stands(b, known) for b in previous or ())}
    batches, started = [], set()
    for place, batch in enumerate(schedule):
        old = earlier.get(_identity(batch))
        begun = old is not None and now is not None and begin_of(old) < now
        claims = batch.dropped or not batch.jobs
        dropped = old.dropped if old and (begun or (now is None and claims)) else ()
        batches.append(batch if batch.dropped == dropped else replace(batch, dropped=dropped))
        started |= {place} if begun else set()
    return Schedule(batches), started


def begin_of(batch: Batch) -> Number:
    """When a batch starts, counting its setup."""
    return batch.start if batch.setup_start is None else batch.setup_start


def _identity(batch: Batch) -> object:
    return batch.machine, batch.family, batch.start, batch.end, frozenset(batch.jobs)
