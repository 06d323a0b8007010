"""No bound may exceed the optimum, on the full grid or a coarse one."""

import pytest
from support import brute_force, known_cases, poor_incumbent, tiny_instance

import furnaceopt
from furnaceopt import Family, Instance, Job
from furnaceopt.instances.timing import solo_bound
from furnaceopt.models import blocks, family_bound, relaxation


def bound_by(method, instance):
    grid, incumbent = poor_incumbent(instance)
    ascent = method(incumbent)
    while ascent.step():
        pass
    return grid.cost(incumbent.bound)


@pytest.mark.parametrize("seed", range(150))
def test_bounds_on_the_full_grid(seed):
    instance = tiny_instance(seed)
    grid, optimum = poor_incumbent(instance)[0], brute_force(instance)
    assert grid.cost(solo_bound(grid.problem)) <= optimum
    assert bound_by(relaxation.Relaxation, instance) <= optimum
    assert bound_by(family_bound.FamilyBound, instance) <= optimum


@pytest.mark.parametrize("seed", range(150))
def test_bounds_on_coarse_cells(seed, monkeypatch):
    monkeypatch.setattr(relaxation, "_cell_width", lambda *_: 2 + seed % 40)
    monkeypatch.setattr(family_bound, "_COARSEST_CELLS_PER_BATCH", 1 + seed % 3)
    instance = tiny_instance(seed, scale=11)
    optimum = brute_force(instance)
    assert bound_by(relaxation.Relaxation, instance) <= optimum
    assert bound_by(family_bound.FamilyBound, instance) <= optimum


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_by_blocks(seed, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_SIZES", (2,))
    grid, incumbent = poor_incumbent(tiny_instance(seed, jobs=(5, 7)))
    list(blocks.bound_by_blocks(incumbent))
    assert grid.cost(incumbent.bound) <= brute_force(grid.instance)


@pytest.mark.parametrize("method", [relaxation.Relaxation, family_bound.FamilyBound])
def test_bounds_are_close_to_known_optima(method):
    pairs = [
        (bound_by(method, furnaceopt.read(p)), int(row["optimum"]))
        for p, row in known_cases("small-cases")
    ]
    assert all(bound <= optimum for bound, optimum in pairs)
    assert sum(bound for bound, _ in pairs) >= 0.95 * sum(optimum for _, optimum in pairs)


def test_whole_batches_close_a_gap_that_the_lp_leaves():
    # Two families of three jobs at capacity 2 need four batches, where the LP needs three.
    jobs = [Job(f"{family}{j}", family, due=3) for family in "AB" for j in range(3)]
    instance = Instance(jobs, [Family("A", 1), Family("B", 1)], 2)
    assert bound_by(relaxation.Relaxation, instance) == 0
    assert bound_by(family_bound.FamilyBound, instance) == brute_force(instance) == 1
