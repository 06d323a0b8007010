"""Sum up the runs that specialists.py wrote: figures, new records, and cost against time."""

import argparse
import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from published import SETS
from specialists import summary


def cost_at(run: dict[str, Any], share: float) -> float:
    """The cost after a share of the limit, or the first known if that came later."""
    costs = [
        cost for seconds, cost in run["trace"] if seconds <= share * run["limit"] or share == 1
    ]
    return float(costs[-1] if costs else run["trace"][0][1])


def plot(sets: dict[str, list[dict[str, Any]]], path: Path) -> None:
    """A panel for each set."""
    figure, shares = Figure(figsize=(10, 5.2), layout="constrained"), np.linspace(0.1, 1, 19)
    for axes, (name, runs) in zip(figure.subplots(2, 3).flat, sets.items(), strict=False):
        best = sum(run["best"] for run in runs)
        totals = [sum(cost_at(run, share) for run in runs) / best for share in shares]
        axes.plot(shares * np.mean([run["limit"] for run in runs]), totals, label="furnaceopt")
        axes.axhline(1, color="#c4161c", linestyle="--", label="published")
        axes.set(title=f"{name}, {len(runs)} instances", xlabel="Mean seconds", xlim=(0, None))
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
    figure.supylabel("Total cost / published total")
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder that specialists.py wrote to")
    folder = parser.parse_args().out
    sets = {
        name: [
            run
            for path in folder.glob(f"runs-{name}-*.json")
            for run in json.loads(path.read_text())
        ]
        for name in SETS
    }
    sets = {name: sorted(runs, key=lambda run: run["name"]) for name, runs in sets.items() if runs}
    for name, runs in sets.items():
        print(summary(name, runs))
        for count in sorted({run["families"] for run in runs}) if name == "chiang" else ():
            print(summary(f"  {count} families", [run for run in runs if run["families"] == count]))
    with (folder / "records.csv").open("w", newline="") as file:
        rows = [
            (run["name"], run["cost"])
            for name in ("oven", "sizes", "parallel")
            for run in sets.get(name, ())
            if run["cost"] < run["best"]
        ]
        csv.writer(file, lineterminator="\n").writerows([("instance", "cost"), *rows])
    plot(sets, folder / "curves.png")


if __name__ == "__main__":
    main()
