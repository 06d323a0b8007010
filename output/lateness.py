"""Why a lot is late: its lateness, split into causes that add up.

A lot had to start by its due date less its own time. If it arrived after that, so much is due to
its arrival. From the later of the two until its start, each moment is put down to what its furnace
was doing then.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from furnaceopt.instances import costs
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.records import Job, Machine, Windows, all_downtime, between_shifts
from furnaceopt.instances.result import Checked
from furnaceopt.instances.schedule import Batch

CAUSES = {
    "arrival": "arrived too late",
    "batch_mates": "waited for batch-mates",
    "busy": "furnace busy",
    "setup": "setup",
    "closed": "furnace down or closed",
    "aborted": "its run was aborted",
    "overrun": "its run overran",
    "idle": "not started sooner",
}
# A stretch of a furnace's time: its start, its end, and the cause that it stands for.
Stretch = tuple[Number, Number, str]


def causes_of_lateness(result: Checked) -> dict[str, dict[str, Number]]:
    """For each late lot, the time that is due to each cause, in the order of `CAUSES`."""
    instance, lines = result.instance, defaultdict(list)
    stopped = {job: batch.end for batch in aborted_runs(result) for job in batch.jobs}
    for run in costs.runs_of(instance, result.schedule):
        lines[run.batch.machine].append(run)
    for batch in (*aborted_runs(result), *result.schedule.earlier):
        lines[batch.machine].append(costs.Placed(batch, None, [], 0, 0, 0, 0))
    found, first = {}, min((job.release for job in instance.jobs), default=0)
    for machine in instance.machines:
        runs = sorted(lines[machine.name], key=lambda run: run.batch.start)
        late = [(job, run) for run in runs for job in run.jobs if costs.tardiness(job, run.batch)]
        diary = _Diary(machine, runs, first, instance.now) if late else None
        for job, run in late:
            assert diary
            usual = instance.family(job.family).time_on(machine.name) or 0
            causes = _split(job, run, usual, diary, stopped.get(job.id, first))
            found[job.id] = {cause: causes[cause] for cause in CAUSES if causes[cause]}
    return found


def aborted_runs(result: Checked) -> list[Batch]:
    """The aborted runs that are known, with their lots where those are."""
    cut_off = result.changes.cut_off if result.changes else ()
    runs = (*result.schedule.aborted, *cut_off, *result.instance.floor.aborted)
    return list({(batch.machine, batch.start): batch for batch in runs}.values())


def _split(
    job: Job, run: costs.Placed, usual: Number, diary: "_Diary", stopped: Number
) -> dict[str, Number]:
    batch, causes = run.batch, defaultdict[str, Number](int)
    own = min(job.processing_time or usual, batch.end - batch.start)
    since = min(batch.start, max(job.release, job.due - own))
    causes["arrival"] = max(0, min(job.release, batch.start) + own - job.due)
    longer = batch.end - job.due - causes["arrival"] - (batch.start - since)
    longest = max(mate.processing_time or usual for mate in run.jobs)
    causes["batch_mates"] = min(longer, longest - own)
    causes["overrun"] = longer - causes["batch_mates"]
    causes["aborted"] = max(0, min(stopped, batch.start) - since)
    since += causes["aborted"]
    # While the furnace waited for the lots of another run, it was kept for that run.
    turn = max(since, min(batch.start, diary.free_for[batch]))
    for cause, time in diary.between(since, turn).items():
        causes["busy" if cause == "batch_mates" else cause] += time
    for cause, time in diary.between(turn, batch.start).items():
        causes[cause] += time
    return causes


class _Diary:
    """What one furnace does from `first` on. `free_for` has when each run's turn came."""

    def __init__(
        self, machine: Machine, runs: list[costs.Placed], first: Number, now: Number | None
    ) -> None:
        self._machine, self.free_for = machine, dict[Batch, Number]()
        shifts = machine.shifts or ()
        self._gaps = list(between_shifts(shifts, first - 1))
        # An availability that only repeats the present time closes nothing.
        unready = [] if machine.available_from == now else [(first - 1, machine.available_from)]
        self._stops = [
            *unready,
            *(w for w in all_downtime(machine) if w[1] > machine.available_from or not unready),
        ]
        stretches, free = list[Stretch](), first
        for run in runs:
            self.free_for[run.batch] = free
            begin, start, end = (max(free, t) for t in (run.begin, run.batch.start, run.batch.end))
            stretches += [
                *self._wait(run, free, begin),
                (begin, start, "setup"),
                (start, end, "busy"),
            ]
            free = end
        self._stretches = [own for own in stretches if own[0] < own[1]]
        self._totals = {
            cause: [0, *accumulate((b - a) * (own == cause) for a, b, own in self._stretches)]
            for cause in {cause for _, _, cause in self._stretches}
        }

    def between(self, start: Number, end: Number) -> dict[str, Number]:
        """How much of some time is due to each cause."""
        before, after = self._until(start), self._until(end)
        return {cause: after[cause] - before[cause] for cause in after}

    def _until(self, time: Number) -> dict[str, Number]:
        whole = bisect_right(self._stretches, time, key=lambda stretch: stretch[1])
        totals = {cause: own[whole] for cause, own in self._totals.items()}
        for start, _, cause in self._stretches[whole : whole + 1]:
            totals[cause] += max(0, time - start)
        return totals

    def _wait(self, run: costs.Placed, start: Number, end: Number) -> Iterator[Stretch]:
        """The idle time before a run. It is closed wherever that run could not have begun."""
        needs = run.batch.end - run.begin
        attended = run.setup_time if self._machine.unattended else needs
        blocked = [
            *_barring(self._stops, needs, start, end),
            *_barring(self._gaps, attended, start, end),
        ]
        ready = max((job.release for job in run.jobs), default=start) - run.setup_time
        for closes, opens in [*sorted(blocked), (end, end)]:
            closes, opens = max(start, closes), max(start, min(end, opens))
            complete = max(start, min(ready, closes))
            yield from ((start, complete, "batch_mates"), (complete, closes, "idle"))
            yield closes, opens, "closed"
            start = opens


def _barring(
    stops: Windows, needs: Number, start: Number, end: Number
) -> Iterator[tuple[Number, Number]]:
    """The stretches near two times in which nothing that `needs` so long can begin."""
    for place in range(bisect_right(stops, start, key=lambda stop: stop[1]), len(stops)):
        if stops[place][0] - needs >= end:
            return
        if stops[place][0] - needs < stops[place][1]:
            yield stops[place][0] - needs, stops[place][1]
