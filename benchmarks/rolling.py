"""Living through a fab's day: replan every two hours, as lots arrive and furnaces fail."""

import argparse
import statistics
from collections import Counter
from dataclasses import replace
from pathlib import Path

from common import note, warm_up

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


def live(day: Instance, method: str, seconds: float) -> tuple[Result, list[int]]:
    """The last plan, and the lots that each replan moved."""
    plan, moved = furnaceopt.solve(known_at(day, 0), method, seconds), []
    for now in range(INTERVAL, int(max(job.release for job in day.jobs)) + 1, INTERVAL):
        instance = known_at(day, now)
        plan = furnaceopt.replan(instance, plan, now, method=method, time_limit=seconds)
        assert (
            plan.changes and furnaceopt.check(instance, plan.schedule).objective == plan.objective
        )
        assert furnaceopt.check(instance, plan.schedule).feasible
        moved.append(len(plan.changes.moved))
        note(f"{now}: {len(instance.jobs)} lots, {plan}; {plan.changes}")
    return plan, moved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="an instance in minutes")
    parser.add_argument("--seconds", type=float, default=10.0, help="for each replan")
    arguments = parser.parse_args()
    day = furnaceopt.read(arguments.path)
    warm_up()
    for method in ("auto", "BATC"):
        plan, moved = live(day, method, arguments.seconds)
        assert len(plan.instance.jobs) == len(day.jobs)
        print(
            f"{method}: cost {plan.objective}, {statistics.mean(moved):.0f} lots moved per replan"
        )
    print(f"with hindsight: {furnaceopt.solve(plan.instance, time_limit=30)}")


if __name__ == "__main__":
    main()
