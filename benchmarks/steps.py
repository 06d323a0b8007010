"""Lots with several steps: the published set, also with queue-time limits, and a large case."""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import mean

from common import note, peak_megabytes, rows_of

import furnaceopt
from furnaceopt import Instance, Job

THREADS = 2


def with_limits(instance: Instance) -> Instance:
    """Each later step must start within twice the shortest time of the step before."""
    families = {job.id: instance.family(job.family) for job in instance.jobs}

    def limited(job: Job) -> Job:
        times = families[job.after].processing_times if job.after else None
        return replace(job, max_wait=2 * min(times.values())) if times else job

    return replace(instance, jobs=list(map(limited, instance.jobs)))


def repeated(instance: Instance, steps: int, every: int) -> Instance:
    """The lots arrive again and again, each time so much later, until there are so many steps."""
    jobs = [
        replace(
            job,
            id=f"{n}-{job.id}",
            after=job.after and f"{n}-{job.after}",
            release=job.release + n * every,
        )
        for n in range(-(-steps // len(instance.jobs)))
        for job in instance.jobs
    ]
    return replace(instance, jobs=jobs, objective={"flow_time": 1})


def published(arguments: argparse.Namespace) -> None:
    """Each instance's cost against the published one and a plain annealer's, and its bound."""
    ratios, no_worse, bounds = [], 0, []
    for row in rows_of(arguments.folder / "published.csv"):
        if row["name"].startswith(arguments.prefix):
            instance = furnaceopt.read(arguments.folder / f"{row['name']}.cjs.input")
            instance = with_limits(instance) if arguments.limits else instance
            result = furnaceopt.solve(instance, "auto", arguments.seconds or 60, threads=THREADS)
            assert result.valid and (arguments.limits or result.lower_bound <= int(row["best"]))
            ratios.append(result.objective / min(int(row["best"]), int(row["annealer"])))
            no_worse += result.objective <= int(row["best"])
            bounds.append(result.lower_bound / result.objective)
            note(f"{row['name']} published {row['best']}, annealer {row['annealer']}, {result}")
    print(
        f"{len(ratios)} valid plans, {no_worse} no worse than published, {mean(ratios):.4f} of the "
        f"lesser of that and the annealer's, bound {mean(bounds):.3f} of the cost"
    )


def large(arguments: argparse.Namespace) -> None:
    """10,000 steps against dispatching: a fab's snapshot for days on end, and drawn lots."""
    snapshot = furnaceopt.read(arguments.folder / "industry13.cjs.input")
    drawn = furnaceopt.generate(10_000, machines=20, max_release=550, max_slack=30, rules="steps")
    for instance in (repeated(snapshot, 10_000, 720), drawn):
        rule = min(furnaceopt.solve(instance, method).objective for method in ("BATC", "ghm"))
        result = furnaceopt.solve(instance, "auto", arguments.seconds or 30, threads=THREADS)
        print(f"{len(instance.jobs)} steps: {result}, {result.objective / rule:.3f} of dispatching")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="that of the published set")
    parser.add_argument("--seconds", type=float, help="instead of 60, or 30 for the large case")
    parser.add_argument("--prefix", default="", help="only the names that start so")
    parser.add_argument("--limits", action="store_true", help="add a max_wait to every later step")
    parser.add_argument("--large", action="store_true")
    arguments = parser.parse_args()
    (large if arguments.large else published)(arguments)
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
