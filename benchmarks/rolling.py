"""Living through a fab's day: replan every two hours, as lots arrive and furnaces fail.

On the first day every plan is followed. On the second the floor departs from it, and says so
through the actuals. The first day also runs on a release that has neither actuals nor a tolerance.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import note, warm_up
from shop_floor import Floor

import furnaceopt
from furnaceopt import Instance, Result

INTERVAL, FORESIGHT, REPAIR = 120, 480, 240
FAILURE_TIMES = (360, 840)


def failures_of(day: Instance) -> dict[str, int]:
    """When each of two furnaces fails: one of each of the two groups with most lots."""
    groups = Counter(day.family(job.family).machines for job in day.jobs)
    names = [(machines or ())[0] for machines, _ in groups.most_common(2)]
    return dict(zip(names, FAILURE_TIMES, strict=True))


def known_at(day: Instance, now: float) -> Instance:
    """The lots that are due to arrive soon, and the failures that have happened."""
    failed = {name: time for name, time in failures_of(day).items() if time <= now}
    machines = [
        replace(m, downtime=[*m.downtime, (failed[m.name], failed[m.name] + REPAIR)])
        if m.name in failed
        else m
        for m in day.machines
    ]
    jobs = [job for job in day.jobs if job.release <= now + FORESIGHT]
    return replace(day, jobs=jobs, machines=machines)


def changed_lots(old: Result, new: Result) -> tuple[int, int]:
    """How many open lots have another furnace or start, and how many both plans have."""
    was = {job: (batch.machine, batch.start) for batch in old.schedule for job in batch.jobs}
    standing = set(new.changes.standing if new.changes else ())
    kept = [
        was[job] == (batch.machine, batch.start)
        for batch in new.schedule
        for job in batch.jobs
        if job in was and batch not in standing
    ]
    return kept.count(False), len(kept)


def live(day: Instance, floor: Floor | None, **options: Any) -> tuple[Instance, str]:
    """The day as it turned out, and a line on it."""
    first = {key: value for key, value in options.items() if key != "tolerance"}
    plan, changed, open_lots = furnaceopt.solve(known_at(day, 0), **first), 0, 0
    last_release, now = max(job.release for job in day.jobs), 0
    while now + INTERVAL <= last_release or (floor and not floor.is_finished(now)):
        if floor:
            floor.work(plan, now, now + INTERVAL)
        now += INTERVAL
        instance = floor.report(known_at(day, now), now) if floor else known_at(day, now)
        old, plan = plan, furnaceopt.replan(instance, plan, now, **options)
        verdict = furnaceopt.check(instance, plan.schedule)
        assert verdict.feasible and verdict.objective == plan.objective
        count, of = changed_lots(old, plan)
        changed, open_lots = changed + count, open_lots + of
        note(f"{now}: {count} of {of} changed, {plan}")
    if floor:
        assert floor.lots_run() == Counter(job.id for job in day.jobs)
        plan = furnaceopt.solve(floor.report(known_at(day, now), now, whole=True))
    assert len(plan.instance.jobs) == len(day.jobs)
    share = f"{changed} of {open_lots} open lots changed ({changed / open_lots:.1%})"
    return known_at(day, now), f"cost {plan.objective}, {share} in {now // INTERVAL} replans"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="an instance in minutes")
    parser.add_argument("--seconds", type=float, default=10.0, help="for each replan")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--tolerance", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--second-day", action="store_true", help="the floor departs from the plans"
    )
    parser.add_argument("--hindsight", action="store_true", help="also solve the day as it was")
    arguments = parser.parse_args()
    day = furnaceopt.read(arguments.path)
    warnings.simplefilter("ignore", furnaceopt.InputWarning)
    warm_up()
    options = {"method": arguments.method, "time_limit": arguments.seconds, "seed": arguments.seed}
    options |= {"tolerance": arguments.tolerance} if arguments.tolerance else {}
    floor = Floor(day, failures_of(day), REPAIR, arguments.seed) if arguments.second_day else None
    as_it_was, line = live(day, floor, **options)
    print(f"{arguments.method}: {line}" + (f". {floor}" if floor else ""))
    if arguments.hindsight:
        print(f"with hindsight: {furnaceopt.solve(as_it_was, time_limit=30)}")


if __name__ == "__main__":
    main()
