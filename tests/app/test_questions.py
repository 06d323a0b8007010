"""What it costs to have a lot on time, and what a variant saves, against brute force."""

import json
from dataclasses import replace

import pytest
from support import EXAMPLES, brute_force, floor_instance, run_cli, tiny_instance

import furnaceopt
from furnaceopt import Family, InputError, Instance, Job, Machine, Run

pytestmark = pytest.mark.filterwarnings("ignore::furnaceopt.InputWarning")


def test_the_price_of_being_on_time_is_the_least_there_is():
    verdicts = []
    for seed in range(50):
        instance = floor_instance(seed, jobs=(5, 7), scale=1, share=0.25)
        jobs = [replace(j, due=max(j.release, instance.now) + 5 + seed % 5) for j in instance.jobs]
        plan = furnaceopt.solve(instance := replace(instance, jobs=jobs))
        late = [row["lot"] for row in plan.rows() if row["tardiness"] and not row["state"]]
        for lot in late[:2] if plan.valid else ():
            found = furnaceopt.explain(instance, plan, lot, time_limit=0.6)
            least = brute_force(instance, on_time=lot)
            verdicts.append(found.verdict)
            assert sum(found.causes.values()) == found.late
            if least is None:
                assert found.verdict in ("impossible", "not found")
            else:
                assert found.least_extra_cost <= found.extra_cost == least - plan.objective
                assert furnaceopt.check(instance, found.result.schedule).objective == least
    assert min(verdicts.count("possible"), verdicts.count("impossible")) > 3


LINE = Instance(
    [Job("dear", "F", 4, weight=5), Job("cheap", "F", 4), Job("held", "F", 0, hold=True)],
    [Family("F", 4)],
    1,
)


def test_who_pays_and_what_cannot_be_helped():
    plan = furnaceopt.solve(LINE)
    found = furnaceopt.explain(LINE, plan, "CHEAP")
    assert (found.causes, found.extra_cost, found.least_extra_cost) == ({"busy": 4}, 16, 16)
    assert [tuple(payer) for payer in found.payers] == [("dear", 20, 0, 4), ("cheap", -4, 4, 0)]
    verdicts = [furnaceopt.explain(LINE, plan, "cheap", now).verdict for now in (1, 5)]
    verdicts += [furnaceopt.explain(LINE, plan, lot).verdict for lot in ("dear", "held")]
    pinned = replace(LINE, runs=[Run("M1", ["cheap"], 4, "pinned")])
    verdicts += [furnaceopt.explain(pinned, plan, "cheap").verdict]
    assert verdicts == ["impossible", "started", "on time", "on hold", "pinned"]
    with pytest.raises(InputError, match="has no lot 'other'"):
        furnaceopt.explain(LINE, plan, "other")
    with pytest.raises(InputError, match="not valid for the data"):
        furnaceopt.explain(replace(LINE, machines=[Machine("M1", 1)]), plan, "cheap")


@pytest.mark.parametrize("seed", range(25))
def test_the_range_holds_the_difference_of_the_optima_however_short_the_time(seed):
    base = tiny_instance(seed, jobs=(5, 7))
    first, *others = base.machines
    variants = [
        replace(base, machines=[replace(first, downtime=[(3, 9)]), *others]),
        replace(base, machines=[*base.machines, Machine("new")], jobs=base.jobs[1:]),
    ]
    for seconds in (1e-6, 30):
        found = furnaceopt.compare(base, *variants, time_limit=seconds)
        for variant, own in zip(variants, found.differences, strict=True):
            truth = brute_force(variant) - brute_force(base)
            assert own.low <= truth <= own.high and (seconds < 1 or own.low == own.high)
            sign = "same" if truth == 0 else "dearer" if truth > 0 else "cheaper"
            assert own.verdict in (sign, "cannot tell")


def test_a_group_that_the_variant_leaves_alone_adds_no_noise():
    hard = furnaceopt.generate(600, machines=3, max_release=200, max_slack=20)
    families = [replace(f, machines=[m.name for m in hard.machines]) for f in hard.families]
    base = replace(
        hard,
        jobs=[*hard.jobs, Job("a", "own", 2), Job("b", "own", 2)],
        families=[*families, Family("own", 2, 1, ["X", "Y"])],
        machines=[*hard.machines, Machine("X"), Machine("Y", 99)],
    )
    variant = replace(base, machines=[*base.machines[:-1], Machine("Y")])
    later = replace(
        base, machines=[replace(hard.machines[0], available_from=3), *base.machines[1:]]
    )
    found = furnaceopt.compare(base, variant, later, time_limit=1.5)
    assert found.results[0].status == "feasible"
    assert found.differences[0][1:] == (-2, -2, -2, "cheaper")
    # Whatever the variant finds, the base can run too.
    assert found.differences[1].verdict == "cannot tell" and found.differences[1].difference >= 0


def test_compare_on_the_command_line(tmp_path):
    bay = furnaceopt.read(EXAMPLES / "diffusion-bay")
    furnaceopt.write(
        replace(bay, machines=[replace(m, downtime=()) for m in bay.machines]), tmp_path / "v.json"
    )
    command = ("compare", EXAMPLES / "diffusion-bay", "v.json")
    said = json.loads(run_cli(*command, "--json", "--out", "plans", cwd=tmp_path).stdout)
    (variant,) = said["variants"]
    assert variant["low"] == variant["high"] == variant["objective"] - said["base"]["objective"] < 0
    assert len(list((tmp_path / "plans").iterdir())) == 4
