"""One method on a folder of instances whose answers are in expected.csv."""

import argparse
import time
from collections import defaultdict
from pathlib import Path

from common import note, peak_megabytes, rows_of, warm_up

import furnaceopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="exact")
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--prefix", default="", help="only the names that start so")
    arguments = parser.parse_args()
    warm_up()
    groups = defaultdict(list)
    for row in rows_of(arguments.folder / "expected.csv"):
        if row["name"].startswith(arguments.prefix):
            began = time.perf_counter()
            instance = furnaceopt.read(arguments.folder / f"{row['name']}.json")
            result = furnaceopt.solve(
                instance, arguments.method, arguments.seconds, threads=arguments.threads
            )
            seconds = time.perf_counter() - began
            optimum = None if row["optimum"] == "infeasible" else int(row["optimum"])
            if optimum is not None:
                assert result.lower_bound <= optimum, row["name"]
            assert not result.valid or (optimum is not None and optimum <= result.objective)
            note(f"{row['name']} optimum {optimum} {result}")
            for group in dict.fromkeys(("all", row["name"].split("-")[0])):
                groups[group].append(
                    (
                        result.objective == optimum,
                        result.status in ("optimal", "infeasible"),
                        seconds,
                    )
                )
    for group, runs in groups.items():
        found, proved, times = zip(*runs, strict=True)
        print(
            f"{group}: {len(runs)} instances, optimum found on {sum(found)}, "
            f"proved on {sum(proved)}, "
            f"{sum(times):.1f} s in all, {max(times):.2f} s at worst"
        )
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
