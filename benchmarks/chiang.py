"""Costs and bounds on the Chiang instances, against the published best of PILS."""

import argparse
import os
from collections import defaultdict
from pathlib import Path

from common import megabytes_of, note, peak_megabytes, rows_of, warm_up

import furnaceopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the instances and published.csv")
    parser.add_argument("--per-job", type=float, default=0.01, help="seconds of search per job")
    parser.add_argument("--auto", type=float, help="run auto on two threads for so many seconds")
    parser.add_argument("--every", type=int, default=1, help="take one instance in so many")
    arguments = parser.parse_args()
    # The names cycle through nine release and due-date settings, so a plain stride would miss most.
    rows = [
        row
        for place, row in enumerate(rows_of(arguments.folder / "published.csv"))
        if place % arguments.every == place // arguments.every % arguments.every
    ]
    warm_up()
    groups, samples = defaultdict(list), []

    def watch_memory(_: furnaceopt.Progress) -> None:
        samples.append(megabytes_of(os.getpid()))  # HiGHS has a process of its own.

    for row in rows:
        instance = furnaceopt.read(arguments.folder / f"{row['name']}.txt")
        if arguments.auto:
            result = furnaceopt.solve(
                instance, "auto", arguments.auto, threads=2, progress=watch_memory
            )
        else:
            seconds = arguments.per_job * len(instance.jobs)
            result = furnaceopt.solve(instance, "search", seconds, threads=1)
        assert result.lower_bound <= float(row["best_known"]), row["name"]
        note(f"{row['name']} pils_best {row['pils_best']} {result}")
        for group in ("all", f"{len(instance.families)} families"):
            groups[group].append((result, float(row["pils_best"])))
    for group, runs in groups.items():
        published = sum(best for _, best in runs)
        print(
            f"{group}: {len(runs)} instances, "
            f"cost {sum(result.objective for result, _ in runs) / published:.4f} of pils_best, "
            f"no worse on {sum(result.objective <= best for result, best in runs)}, "
            f"better on {sum(result.objective < best for result, best in runs)}, "
            f"bound {sum(result.lower_bound for result, _ in runs) / published:.4f} of pils_best, "
            f"{sum(result.status == 'optimal' for result, _ in runs)} proved"
        )
    print(f"peak memory {max([peak_megabytes(), *samples]):.0f} MB")


if __name__ == "__main__":
    main()
