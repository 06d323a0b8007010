"""A replan changes as few jobs as it can, against brute force."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
from support import DATA, cheapest_by_changes, floor_instance

import furnaceopt
from furnaceopt import Batch, Family, InputError, Instance, Job, Machine, Run, Schedule

pytestmark = pytest.mark.filterwarnings("ignore::furnaceopt.InputWarning")


@pytest.mark.parametrize("seed", range(90))
def test_the_changes_are_the_fewest_within_the_tolerance(seed):
    draw, instance = random.Random(seed), floor_instance(seed, jobs=(5, 7), scale=1, share=0.3)
    jobs = [
        replace(job, weight=draw.randint(0, 5), release=job.release + draw.choice([0, 0, 0, 3]))
        for job in instance.jobs
    ]
    previous = furnaceopt.solve(replace(instance, jobs=jobs, runs=None)).schedule
    homes = {job: (batch.machine, batch.start) for batch in previous for job in batch.jobs}
    costs, tolerance = (
        cheapest_by_changes(instance, homes),
        Fraction(draw.choice([0, 0, 5, 30]), 100),
    )
    result = furnaceopt.replan(instance, previous, tolerance=tolerance)
    if not costs:
        assert result.status == "infeasible"
        return
    least = min(costs.values())
    fewest = min(count for count, cost in costs.items() if cost <= least + abs(least) * tolerance)
    assert (len(result.changes.changed), result.objective) == (fewest, costs[fewest])
    assert (result.lower_bound, result.status == "optimal") == (least, result.objective == least)


def test_the_tolerance_is_shared_among_groups_of_machines():
    """Each swap saves something, and only the one that saves least can be given up."""
    jobs = [
        Job(f"{f}{n}", f, 1 - n, weight=1 + n * w) for f, w in (("A", 3), ("B", 5)) for n in (0, 1)
    ]
    families = [Family(name, 1, machines=[name]) for name in "AB"]
    instance = Instance(jobs, families, 1, [Machine("A"), Machine("B")])
    plan = Schedule([Batch(f, f, n, n + 1, [f"{f}{n}"]) for f in "AB" for n in (0, 1)])
    for tolerance, cost, changed in (("0", 12, 4), ("25 %", 15, 2), (0.5, 15, 2), (0.7, 20, 0)):
        result = furnaceopt.replan(instance, plan, 0, tolerance=tolerance)
        assert (result.objective, len(result.changes.changed)) == (cost, changed)
    with pytest.raises(InputError, match="tolerance: must not be negative"):
        furnaceopt.replan(instance, plan, 0, tolerance=-1)


def test_runs_that_slip_are_listed_with_their_old_and_new_starts():
    case = DATA / "replans" / "shift-unreported"
    result = furnaceopt.replan(furnaceopt.read(case / "bay"), case / "plan.csv", "2027-03-01 11:00")
    changed = {change.pop("job"): change for change in result.to_dict()["changes"]["changed"]}
    assert sorted(changed) == ["A", "B"]
    assert changed["A"]["old_start"] == "2027-03-01T12:00:00" < changed["A"]["new_start"]
    assert changed["A"]["old_machine"] == changed["A"]["new_machine"] == "F1"


LINE = Instance([Job(j, "F", 99) for j in "abc"], [Family("F", 4)], 1)
PLAN = Schedule(
    [Batch("M1", "F", t, t + 4, [job]) for job, t in zip("abc", (0, 4, 20), strict=True)]
)


def starts(result):
    return {job: batch.start for batch in result.schedule for job in batch.jobs}


def test_a_batch_that_is_not_among_the_runs_has_not_run():
    result = furnaceopt.replan(replace(LINE, runs=[]), PLAN, 2)
    assert (starts(result), len(result.changes.changed)) == ({"b": 4, "a": 8, "c": 20}, 1)
    overrun = replace(LINE, runs=[Run("M1", ["a"], 0, "running", end=6)])
    assert starts(furnaceopt.replan(overrun, PLAN, 5, freeze=99)) == {"a": 0, "b": 6, "c": 20}


def test_a_hold_leaves_the_plan_and_a_frozen_batch_gives_way_to_a_pin():
    jobs = [replace(LINE.jobs[0], hold=True), *LINE.jobs[1:]]
    floor = replace(LINE, jobs=jobs, runs=[Run("M1", ["c"], 5, "pinned")])
    result = furnaceopt.replan(floor, PLAN, 0, freeze=99)
    assert (starts(result), result.changes.held) == ({"b": 0, "c": 5}, ("a",))
    assert not result.changes.dropped


def test_a_set_number_of_moves_gives_the_same_plan_again():
    old = furnaceopt.generate(60, machines=3, max_release=60, max_slack=20)
    plan = furnaceopt.solve(old, "BATC")
    results = [furnaceopt.replan(old, plan, 5, method="search", iterations=60_000) for _ in "12"]
    assert results[0].schedule == results[1].schedule != plan.schedule
