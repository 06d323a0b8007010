"""How long lots wait in the plan that is chosen among those of equal cost."""

import argparse
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from common import warm_up

import furnaceopt


def mean_wait(result: furnaceopt.Result) -> float:
    """From release to start, weighted."""
    start = {job: batch.start for batch in result.schedule for job in batch.jobs}
    jobs = result.instance.jobs
    return float(
        sum(j.weight * (start[j.id] - j.release) for j in jobs) / sum(j.weight for j in jobs)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path)
    parser.add_argument("--seconds", type=float, default=30.0)
    arguments = parser.parse_args()
    instance = furnaceopt.read(arguments.path)
    priced = replace(instance, objective={**instance.objective, "flow_time": Fraction(1, 100)})
    warm_up()
    for label, each in (("as it is", instance), ("flow time at 0.01", priced)):
        result = furnaceopt.solve(each, time_limit=arguments.seconds, threads=2)
        cost = furnaceopt.check(instance, result.schedule).objective
        print(
            f"{label}: cost {cost}, bound {result.lower_bound}, mean wait {mean_wait(result):.0f}"
        )


if __name__ == "__main__":
    main()
