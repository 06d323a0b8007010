import os
import signal

import highspy
import pyomo.environ as pyo
import pytest
from support import (
    DATA,
    brute_force,
    checked_cost,
    known_cases,
    poor_incumbent,
    run_cli,
    tiny_instance,
)

import furnaceopt
from furnaceopt import Family, Instance, Job
from furnaceopt.instances.incumbent import Deadline
from furnaceopt.models.mip import runner
from furnaceopt.models.mip.choice import choose
from furnaceopt.models.mip.public import formulate

FORMULATIONS = ["time", "position"]


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_each_formulation_agrees_with_brute_force(formulation, seed):
    grid, incumbent = poor_incumbent(tiny_instance(seed, jobs=(1, 5)))
    shape = choose(grid.problem, formulation, incumbent.plan)
    runner.solve_mip(incumbent, shape, incumbent.plan, Deadline(120), 0)
    assert (
        checked_cost(grid, incumbent.plan)
        == grid.cost(incumbent.bound)
        == brute_force(grid.instance)
    )


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_warm_start_satisfies_the_model(formulation, seed):
    grid, incumbent = poor_incumbent(tiny_instance(seed))
    formulated = formulate(grid.problem, choose(grid.problem, formulation, incumbent.plan))
    formulated.load(incumbent.plan)
    for row in formulated.model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) >= 0, row.name
    assert pyo.value(formulated.model.weighted_tardiness) == incumbent.cost


@pytest.mark.parametrize(
    ("path", "row"), known_cases("small-cases") + known_cases("paper-design")[:2]
)
def test_known_optima(path, row):
    result = furnaceopt.solve(furnaceopt.read(path), "mip", 120)
    assert (result.status, result.objective) == ("optimal", int(row["optimum"]))


def test_a_fine_grid_gets_the_position_model():
    fine = furnaceopt.generate(25, max_release=900, max_due=2400, processing_times=(187, 353, 541))
    assert choose(poor_incumbent(fine)[0].problem, "auto").starts is None
    assert choose(poor_incumbent(furnaceopt.generate(25))[0].problem, "auto").starts


def test_at_the_time_limit_there_is_a_schedule_and_a_true_bound():
    path, row = known_cases("paper-design")[-1]
    result = furnaceopt.solve(furnaceopt.read(path), "mip", 1.5)
    assert result.lower_bound <= int(row["optimum"]) <= result.objective


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_a_solver_that_never_answers_is_killed(monkeypatch):
    worker = runner._Worker()
    worker._process.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(runner, "_take_worker", lambda: worker)
    grid, incumbent = poor_incumbent(furnaceopt.generate(25))
    runner.solve_mip(
        incumbent, choose(grid.problem, "auto", incumbent.plan), incumbent.plan, Deadline(0.3), 0
    )
    assert not worker.usable
    assert incumbent.bound == 0


def test_too_large_a_model_is_refused():
    with pytest.raises(furnaceopt.InputError, match="too large"):
        furnaceopt.solve(furnaceopt.generate(3000, max_release=3000, max_slack=9), "mip")


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_users_constraint_may_need_a_start_that_wastes_time(formulation):
    jobs = [Job("a", "F", due=2, weight=1.5), Job("b", "F", due=2.5), Job("c", "F", due=9)]
    model = furnaceopt.build_model(Instance(jobs, [Family("F", 2)], 3), formulation)
    model.hold = pyo.Constraint(expr=model.completion["a"] >= 4.5)
    pyo.SolverFactory("appsi_highs").solve(model)
    ends = {job: batch.end for batch in furnaceopt.schedule_from_model(model) for job in batch.jobs}
    assert ends["a"] == 4.5
    assert ends["b"] <= 2.5
    assert pyo.value(model.weighted_tardiness) == pytest.approx(1.5 * 2.5)


def test_an_unsolved_model_has_no_schedule():
    with pytest.raises(furnaceopt.InputError, match="solve it first"):
        furnaceopt.schedule_from_model(furnaceopt.build_model(furnaceopt.generate(4)))


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_has_the_optimum(name, tmp_path):
    assert (
        run_cli("export", DATA / "small-cases" / "case-05.json", "-o", tmp_path / name).returncode
        == 0
    )
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(753)
