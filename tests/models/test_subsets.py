"""The dynamic programme over subsets, from a poor first plan, against brute force."""

import pytest
from support import checked_cost, poor_incumbent, solved_ruled

from furnaceopt import Family, Instance, Job, Machine
from furnaceopt.core.problem import NEVER
from furnaceopt.core.timing import solo_bound
from furnaceopt.models.exact import subsets


@pytest.mark.parametrize("seed", range(300))
def test_it_finds_the_optimum_or_that_there_is_none(seed):
    instance, optimum = solved_ruled(seed)
    grid, incumbent = poor_incumbent(instance)
    list(subsets.prove_by_subsets(incumbent))
    if optimum is None:
        assert incumbent.bound == incumbent.cost == NEVER
    else:
        assert checked_cost(grid, incumbent.plan) == grid.cost(incumbent.bound) == optimum


@pytest.mark.parametrize("seed", range(60))
def test_an_optimum_just_one_below_the_incumbent_is_found(seed):
    instance, optimum = solved_ruled(seed)
    grid, incumbent = poor_incumbent(instance)
    steps = NEVER if optimum is None else int(optimum / grid.cost(1))
    if optimum is not None:
        incumbent.best = incumbent.best._replace(cost=steps + 1, breach=0)
    list(subsets.prove_by_subsets(incumbent))
    assert incumbent.cost == incumbent.bound == steps


def test_without_room_it_claims_nothing(monkeypatch):
    monkeypatch.setattr(subsets, "_MOST_LABELS", 4)
    _, incumbent = poor_incumbent(solved_ruled(0, jobs=(6, 6), share=0)[0])
    incumbent.best = incumbent.best._replace(breach=1)
    list(subsets.prove_by_subsets(incumbent))
    assert incumbent.bound == 0


@pytest.mark.parametrize(("closes", "bound"), [(5, 2), (4, NEVER)])
def test_a_job_alone_may_end_just_as_the_last_shift_does(closes, bound):
    machine = Machine("M", shifts=[(2, closes)])
    grid, _ = poor_incumbent(Instance([Job("a", "F", due=3)], [Family("F", 3)], 1, [machine]))
    assert solo_bound(grid.problem) == bound
