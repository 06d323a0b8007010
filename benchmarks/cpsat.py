"""CP-SAT on a one-machine instance with whole times, in a process of its own.

It reads {"instance", "hint", "model", "seconds", "threads"} as JSON and writes its answer as JSON.
It does not import furnaceopt, since OR-Tools and highspy each bring their own HiGHS.
"""

import json
import math
import sys
import time
from collections import defaultdict
from typing import Any, NamedTuple

from ortools.sat.python import cp_model


class Data(NamedTuple):
    """Per family: its duration, and its jobs. Then the capacity, the last start, and the hint."""

    families: dict[str, tuple[int, list[dict[str, Any]]]]
    capacity: int
    horizon: int
    hint: list[dict[str, Any]]


def time_indexed(model: Any, data: Data) -> dict[str, Any]:
    """The strongest LP: a variable per batch start and per job start. Returns each job's start."""
    starts, running, costs = {}, defaultdict(list), []
    hinted = {job: batch["start"] for batch in data.hint for job in batch["jobs"]}
    for duration, jobs in data.families.values():
        places, choices = defaultdict(list), {}
        for job in jobs:
            choices[job["id"]] = own = {
                t: model.new_bool_var("") for t in range(job["release"], data.horizon + 1)
            }
            model.add_exactly_one(own.values())
            starts[job["id"]] = sum(t * x for t, x in own.items())
            for t, x in own.items():
                places[t].append(x)
                model.add_hint(x, t == hinted[job["id"]])
                costs.append(job["weight"] * max(0, t + duration - job["due"]) * x)
        batches = []
        for t, members in places.items():
            batches.append(opened := model.new_bool_var(""))
            model.add_hint(opened, any(hinted[job["id"]] == t for job in jobs))
            model.add(sum(members) <= data.capacity * opened)
            for x in members:
                model.add_implication(x, opened)
            for moment in range(t, t + duration):
                running[moment].append(opened)
        model.add(sum(batches) >= math.ceil(len(jobs) / data.capacity))
    for batches in running.values():
        model.add_at_most_one(batches)
    model.minimize(sum(costs))
    return starts


def intervals(model: Any, data: Data) -> dict[str, Any]:
    """Each family's batches as ordered optional intervals. Returns each job's start."""
    starts, spans, costs = {}, [], []
    for family, (duration, jobs) in data.families.items():
        hint = [batch for batch in data.hint if batch["family"] == family]
        needed, last_release = math.ceil(len(jobs) / data.capacity), max(j["release"] for j in jobs)
        # Only batches that start before the last release, and the last one, have spare room.
        count = max(len(hint), min(len(jobs), needed + last_release // duration + 1))
        begins = [model.new_int_var(0, data.horizon, "") for _ in range(count)]
        used = [model.new_bool_var("") for _ in range(count)]
        seats = {job["id"]: [model.new_bool_var("") for _ in range(count)] for job in jobs}
        model.add_bool_and(used[:needed])
        for k in range(count):
            spans.append(
                model.new_optional_fixed_size_interval_var(begins[k], duration, used[k], "")
            )
            load = sum(own[k] for own in seats.values())
            model.add(load <= data.capacity * used[k])
            model.add(load >= used[k])
            model.add_hint(used[k], k < len(hint))
            model.add_hint(begins[k], hint[k]["start"] if k < len(hint) else 0)
            if k:
                model.add_implication(used[k], used[k - 1])
                model.add(begins[k] >= begins[k - 1] + duration).only_enforce_if(used[k])
        for job in jobs:
            start = starts[job["id"]] = model.new_int_var(job["release"], data.horizon, "")
            late = model.new_int_var(0, data.horizon + duration, "")
            model.add_max_equality(late, [0, start + duration - job["due"]])
            model.add_exactly_one(seats[job["id"]])
            for k, seat in enumerate(seats[job["id"]]):
                model.add(start == begins[k]).only_enforce_if(seat)
                model.add_hint(seat, k < len(hint) and job["id"] in hint[k]["jobs"])
            costs.append(job["weight"] * late)
    model.add_no_overlap(spans)
    model.minimize(sum(costs))
    return starts


def main() -> None:
    request = json.load(sys.stdin)
    began, instance = time.perf_counter(), request["instance"]
    families = {
        family["name"]: (family["processing_time"], jobs)
        for family in instance["families"]
        if (jobs := [job for job in instance["jobs"] if job["family"] == family["name"]])
    }
    work = sum(p * math.ceil(len(jobs) / instance["capacity"]) for p, jobs in families.values())
    horizon = (
        max(job["release"] for job in instance["jobs"])
        + work
        + max(p for p, _ in families.values())
    )
    horizon = max(horizon, *(batch["start"] for batch in request["hint"]))
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    build = {"time": time_indexed, "intervals": intervals}[request["model"]]
    starts = build(model, Data(families, instance["capacity"], horizon, request["hint"]))
    solver.parameters.max_time_in_seconds = request["seconds"]
    solver.parameters.num_workers = request["threads"]
    if request["model"] == "time":
        # With few workers the default search leaves the implications out of the LP.
        solver.parameters.linearization_level = 2
        solver.parameters.subsolvers.append("max_lp")
        # On a model of this size these steps use up most of the limit, and leave a weaker bound.
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
    status = solver.solve(model)
    solved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    answer = {
        "seconds": time.perf_counter() - began,
        "bound": max(0, math.ceil(solver.best_objective_bound - 1e-6)),
        "starts": {job: solver.value(start) for job, start in starts.items()} if solved else None,
    }
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
