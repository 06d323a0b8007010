"""How often the search reaches the published costs of the OR-Library instances."""

import argparse
from pathlib import Path

from common import note, peak_megabytes, warm_up

import furnaceopt

PUBLISHED = {"wt40.txt": "wtopt40.txt", "wt50.txt": "wtopt50.txt", "wt100.txt": "wtbest100b.txt"}


def published(folder: Path, name: str) -> list[tuple[furnaceopt.Instance, int]]:
    """The instances of one file, each with its published cost."""
    costs = map(int, (folder / PUBLISHED[name]).read_text().split())
    return [(furnaceopt.read(folder / name, instance=k), cost) for k, cost in enumerate(costs, 1)]


def search_until(instance: furnaceopt.Instance, target: int, seconds: float) -> furnaceopt.Result:
    """Search for the time given, but no further than the target."""

    def stop_at_target(progress: furnaceopt.Progress) -> None:
        if progress.objective <= target:
            raise KeyboardInterrupt

    try:
        return furnaceopt.solve(instance, "search", seconds, threads=1, progress=stop_at_target)
    except furnaceopt.Interrupted as stopped:
        if stopped.result.objective > target:
            raise
        return stopped.result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=2.0)
    arguments = parser.parse_args()
    warm_up()
    for name in PUBLISHED:
        cases, reached = published(arguments.folder, name), 0
        for instance, cost in cases:
            result = search_until(instance, cost, arguments.seconds)
            assert result.lower_bound <= cost <= result.objective, instance.name
            note(f"{instance.name} published {cost} {result}")
            reached += result.objective == cost
        print(f"{name}: the published cost on {reached} of {len(cases)}")
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
