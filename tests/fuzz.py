"""Compare every prover with brute force, on odd scales, offsets, ties and mixes of rules.

python tests/fuzz.py SECONDS [--seed N]

Each wrong claim is printed with the seed of its instance, and the exit status is then 1.
"""

import argparse
import itertools
import sys
import time
import warnings
from collections import Counter

from support import brute_force, odd_instance, ruled_instance

import furnaceopt
from furnaceopt.instances.costs import exact_cost
from furnaceopt.instances.quantities import plain

OUTCOMES = {"optimal": "proved", "infeasible": "proved", "feasible": "open", "unknown": "open"}
PROVERS = {
    "auto": {"method": "auto"},
    "exact": {"method": "exact"},
    "mip by time": {"method": "mip", "formulation": "time"},
    "mip by position": {"method": "mip", "formulation": "position"},
}


def verdicts(seed, seconds=3):
    """For each prover: "proved", "open", "refused", or what is wrong with its answer."""
    instance = ruled_instance(seed) if seed % 3 == 2 else odd_instance(seed)
    optimum = brute_force(instance)
    return {name: verdict(instance, optimum, seconds, PROVERS[name]) for name in PROVERS}


def verdict(instance, optimum, seconds, options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = furnaceopt.solve(instance, time_limit=seconds, threads=1, **options)
        except furnaceopt.InputError:
            return "refused"
        except furnaceopt.SolverError as error:
            return f"WRONG: {error}"
    if failures := [str(each.message) for each in said if "failed" in str(each.message)]:
        return f"WRONG: {failures[0]}"
    if optimum is None:
        return "WRONG: valid, with no schedule" if result.valid else OUTCOMES[result.status]
    if not result.valid:
        return "open" if result.status == "unknown" else f"WRONG: infeasible, but {optimum} is not"
    cost = exact_cost(instance, result.schedule)
    if result.lower_bound > plain(optimum) or cost < optimum:
        return f"WRONG: bound {result.lower_bound} and cost {cost}, but the optimum is {optimum}"
    if result.status == "optimal" and cost != optimum:
        return f"WRONG: optimal at {cost}, but the optimum is {optimum}"
    return OUTCOMES[result.status]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--seed", type=int, default=0, help="of the first instance")
    arguments = parser.parse_args()
    end, tally = time.monotonic() + arguments.seconds, {name: Counter() for name in PROVERS}
    for seed in itertools.count(arguments.seed):
        for name, outcome in verdicts(seed).items():
            tally[name][outcome.partition(":")[0]] += 1
            if outcome.startswith("WRONG"):
                print(f"seed {seed}, {name}: {outcome}", flush=True)
        if time.monotonic() > end:
            break
    for name, counts in tally.items():
        print(f"{name}: {dict(counts)}")
    return int(any(counts["WRONG"] for counts in tally.values()))


if __name__ == "__main__":
    sys.exit(main())
