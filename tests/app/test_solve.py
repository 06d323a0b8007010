import math
from dataclasses import replace

import pytest
from support import EXAMPLES, brute_force, tiny_instance

import furnaceopt
from furnaceopt import Family, Instance, Job, Machine
from furnaceopt.heuristics.rules import VARIANTS
from furnaceopt.instances.grid import Grid
from furnaceopt.instances.parts import split
from furnaceopt.solving import methods


@pytest.mark.parametrize("seed", range(1000, 1060))
@pytest.mark.parametrize("method", ["auto", "exact", "mip"])
def test_the_provers_agree_with_brute_force(method, seed):
    instance = tiny_instance(seed)
    result = furnaceopt.solve(instance, method, 120, threads=1 + seed % 3)
    assert (result.status, result.objective, result.lower_bound) == (
        "optimal",
        *[brute_force(instance)] * 2,
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_provers_agree_with_each_other_beyond_brute_force(seed):
    instance = tiny_instance(seed, jobs=(10, 16), scale=1)
    exact, mip = (furnaceopt.solve(instance, method, 120) for method in ("exact", "mip"))
    assert (exact.status, mip.status, exact.objective) == ("optimal", "optimal", mip.objective)


@pytest.mark.parametrize("method", furnaceopt.METHODS)
def test_no_jobs_cost_nothing(method):
    result = furnaceopt.solve(Instance([], [], 1), method)
    assert (result.method, result.status, result.objective, len(result.schedule)) == (
        method,
        "optimal",
        0,
        0,
    )


def test_every_variant_is_a_method():
    assert set(VARIANTS) < set(furnaceopt.METHODS)


def test_decimals_are_exact():
    jobs = [Job("a", "F", due=0.2, release=0.1, weight=0.7), Job("b", "F", due=0.3, weight=0.1)]
    result = furnaceopt.solve(Instance(jobs, [Family("F", 0.2)], 2)).to_dict()
    assert (result["objective"], result["batches"][0]["end"]) == (0.07, 0.3)


def test_machines_that_share_no_family_are_separate_problems():
    eligible = {"A": ["1", "4"], "B": ["2"], "C": ["4", "3"], "unused": ["1", "2"]}
    families = [Family(name, 2, machines=machines) for name, machines in eligible.items()]
    jobs = [Job(f"{family}{k}", family, due=1) for family in "ABC" for k in range(2)]
    instance = Instance(jobs, families, 1, [Machine(name) for name in "12345"])
    assert [part.machines.tolist() for part in split(Grid(instance).problem)] == [[0, 2, 3], [1]]
    assert furnaceopt.solve(instance).objective == brute_force(instance)


@pytest.mark.parametrize("method", ["auto", "exact", "search", "mip"])
def test_an_interrupt_carries_the_best_so_far(method):
    def interrupt(progress):
        raise KeyboardInterrupt

    instance = furnaceopt.generate(
        300, max_release=30, max_due=60, machines=4, processing_times=range(2, 12)
    )
    with pytest.raises(furnaceopt.Interrupted) as caught:
        furnaceopt.solve(instance, method, math.inf, progress=interrupt)
    assert (
        furnaceopt.check(instance, caught.value.result.schedule).objective
        == caught.value.result.objective
    )


def test_a_rule_that_was_cut_short_does_not_claim_the_schedule():
    with pytest.warns(furnaceopt.InputWarning, match="stopped before"):
        assert furnaceopt.solve(furnaceopt.generate(500), "EDD", 1e-4).method == "first-come"


def test_a_failure_in_a_method_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(methods, "solo_bound", lambda problem: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        furnaceopt.solve(furnaceopt.generate())


def test_a_large_instance_beats_the_rules_and_has_a_bound():
    instance = furnaceopt.generate(1000, max_release=1000, max_slack=20)
    result = furnaceopt.solve(instance, time_limit=4)
    assert 0 < result.lower_bound <= result.objective < furnaceopt.solve(instance, "ghm").objective


def test_a_start_off_the_grid_is_used():
    instance = furnaceopt.read(EXAMPLES / "paper-25.json")
    best = furnaceopt.solve(instance)
    late = furnaceopt.Schedule(
        [replace(b, start=b.start + 0.5, end=b.end + 0.5) for b in best.schedule]
    )
    assert (
        furnaceopt.solve(instance, "search", iterations=1, start=late).objective == best.objective
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"time_limit": math.nan},
        {"time_limit": 0},
        {"threads": 0},
        {"seed": -1},
        {"iterations": 5},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(furnaceopt.InputError, match=next(iter(options))):
        furnaceopt.solve(furnaceopt.generate(3), **options)
