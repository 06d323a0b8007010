"""Which formulation suits a problem, decided from its size before anything is built."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from furnaceopt.core.problem import Plan, Problem, batches_of, downtime_of, machine_classes
from furnaceopt.instances.errors import InputError, quoted
from furnaceopt.models.horizon import latest_starts

MOST_VARIABLES = 1_000_000
# With more start times than this, a grid counts as fine.
_MOST_COARSE_TIMES = 800

# The start times of each (family, machine class).
Starts = dict[tuple[int, int], list[int]]


class Shape(NamedTuple):
    """A model's dimensions: `starts` if it is time-indexed, else `positions` per machine.

    `horizon` is the last start, and `size` the number of assignment variables.
    """

    starts: Starts | None
    positions: int
    horizon: int
    size: int


def check_formulation(name: str) -> None:
    """Refuse a name that is not a formulation's."""
    if name not in ("auto", "time", "position"):
        raise InputError(f"unknown formulation {quoted(name)}: use auto, time or position")


def choose(
    problem: Problem, formulation: str, plan: Plan | None = None, reduced: bool = True
) -> Shape:
    """The shape of the model, with room for `plan`.

    If `reduced`, it holds only schedules that waste no time, among which there is an optimal one.

    Raises
    ------
    InputError
        If the model would be beyond the size limit.
    """
    check_formulation(formulation)
    unbatched = problem._replace(capacity=np.ones_like(problem.capacity))
    latest = latest_starts(problem if reduced else unbatched)
    by_position = _position_shape(problem, max(latest.max(), plan.start.max() if plan else 0))
    fallback = formulation == "auto" and by_position.size <= MOST_VARIABLES
    shape = by_position if formulation == "position" or fallback else None
    if formulation != "position":
        most = _MOST_COARSE_TIMES if fallback else 4 * MOST_VARIABLES // len(problem.family)
        by_time = _time_shape(problem, latest.tolist(), most, plan, reduced)
        shape = by_time if by_time and by_time.size <= MOST_VARIABLES else shape
    if shape is None or shape.size > MOST_VARIABLES:
        raise InputError(
            f"the MIP would be too large: it needs over {MOST_VARIABLES:,} assignment variables "
            "(the model size limit); use method auto"
        )
    return shape


def _position_shape(problem: Problem, horizon: int) -> Shape:
    jobs = len(problem.family)
    positions = min(jobs, int((horizon - problem.release.min()) // problem.duration.min()) + 1)
    pairs = int(problem.eligible.sum(axis=1)[problem.family].sum())
    windows = int((problem.downtime[:, 0] < horizon + problem.duration.max()).sum())
    return Shape(None, positions, int(horizon), positions * (pairs + windows))


def _time_shape(
    problem: Problem, latest: list[int], most: int, plan: Plan | None, reduced: bool
) -> Shape | None:
    classes = machine_classes(problem)
    starts: Starts = {}
    for kind in np.unique(classes).tolist():
        opens = problem.available[classes == kind].tolist()
        found = _class_starts(problem, kind, opens, latest, most, reduced)
        if found is None:
            return None
        starts |= {(family, kind): sorted(times) for family, times in found.items()}
    if plan:
        for job, *_ in batches_of(plan):
            key = (int(problem.family[job]), int(classes[plan.machine[job]]))
            starts[key] = sorted({*starts[key], int(plan.start[job])})
    size = 0
    for family, times in enumerate(family_starts(problem, starts)):
        releases = problem.release[problem.first[family] : problem.first[family + 1]]
        size += int((len(times) - np.searchsorted(times, releases)).sum())
    return Shape(starts, 0, max(latest), size)


def family_starts(problem: Problem, starts: Starts) -> list[list[int]]:
    """Each family's start times on any machine."""
    times: list[set[int]] = [set() for _ in problem.duration]
    for (family, _), own in starts.items():
        times[family].update(own)
    return [sorted(own) for own in times]


def _class_starts(
    problem: Problem, machine: int, opens: list[int], latest: list[int], most: int, reduced: bool
) -> dict[int, set[int]] | None:
    """A batch starts when its machine is free, at one of its family's releases, or after downtime.

    Returns None once there are more than `most` such times.
    """
    down_starts, down_ends = downtime_of(problem, machine).T.tolist()
    durations, first_release = (
        problem.duration.tolist(),
        problem.release[problem.first[:-1]].tolist(),
    )
    families = np.flatnonzero(problem.eligible[:, machine]).tolist()
    starts: dict[int, set[int]] = {family: set() for family in families}
    free_times, pending = set(opens), list(opens)

    def open_slot(family: int, start: int) -> None:
        window = bisect_right(down_ends, start)
        while window < len(down_ends) and down_starts[window] < start + durations[family]:
            start, window = down_ends[window], window + 1
        if first_release[family] <= start <= latest[family]:
            starts[family].add(start)
            free = start + (durations[family] if reduced else 1)
            if free not in free_times:
                free_times.add(free)
                pending.append(free)

    for family, release in zip(problem.family.tolist(), problem.release.tolist(), strict=True):
        if family in starts:
            open_slot(family, max(release, min(opens)))
    while pending:
        if len(free_times) > most or len(free_times) * len(families) > 4 * MOST_VARIABLES:
            return None
        free = pending.pop()
        for family in families:
            open_slot(family, free)
    return starts
