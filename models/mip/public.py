"""The Pyomo model as users get it: to add constraints to, or as a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from furnaceopt.core.grid import Grid
from furnaceopt.core.parts import Part, part_of
from furnaceopt.core.plain import as_plain
from furnaceopt.core.problem import Problem
from furnaceopt.instances.checker import check
from furnaceopt.instances.errors import InputError, SolverError, listing
from furnaceopt.instances.files import replacing
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import plain
from furnaceopt.instances.schedule import Schedule
from furnaceopt.models.mip.choice import Shape, choose
from furnaceopt.models.mip.constraints import Formulation
from furnaceopt.models.mip.flow import Flow
from furnaceopt.models.mip.network import Network
from furnaceopt.models.mip.positional import Positional
from furnaceopt.models.mip.time_indexed import TimeIndexed


def formulate(problem: Problem, shape: Shape, open_ended: bool = False) -> Formulation:
    """The formulation that a shape describes."""
    if shape.times is None:
        return Positional(problem, shape, open_ended)
    if isinstance(shape.times, Network):
        return Flow(problem, shape.times)
    return TimeIndexed(as_plain(problem), shape.times, open_ended)


def build_model(instance: Instance, formulation: str = "auto") -> Any:
    """The MIP as a Pyomo model to which constraints can be added.

    `model.completion[job_id]` is a job's end and `model.weighted_tardiness` the objective, with
    all its terms. Both are in the instance's units. No start time is ruled out on the grounds
    that it wastes time, since an added constraint may need it.

    Parameters
    ----------
    formulation
        "time", "position", or "auto" to choose by the number of start times.
    """
    grid, part, formulated = _formulated(instance, formulation, open_ended=True)
    model, step = formulated.model, plain(grid.units.time)
    ends = {
        instance.jobs[place].id: step * (formulated.end_of(job) + part.origin)
        for job, place in enumerate(grid.order)
    }
    model.completion = pyo.Expression([job.id for job in instance.jobs], initialize=ends)
    model.furnaceopt = grid, part, formulated
    return model


def schedule_from_model(model: Any) -> Schedule:
    """The checked schedule in the variables of a solved model from `build_model`."""
    grid, part, formulated = model.furnaceopt
    plan = formulated.plan()
    if plan is None:
        raise InputError("the model's variables hold no schedule: solve it first")
    part.copy_into(plan, plan)
    schedule: Schedule = grid.schedule(plan)
    if violations := check(grid.instance, schedule).violations:
        raise SolverError(f"the model's solution is infeasible:\n{listing(map(str, violations))}")
    return schedule


def export(instance: Instance, path: Path, formulation: str = "auto") -> None:
    """Write the model that method `mip` solves, as LP or MPS."""
    *_, formulated = _formulated(instance, formulation, open_ended=False)
    with replacing(path) as draft:
        options = {"symbolic_solver_labels": True}
        if path.suffix.lower() == ".mps":
            options["skip_objective_sense"] = True  # Not every reader knows that section.
        formulated.model.write(str(draft), format=path.suffix[1:].lower(), io_options=options)


def _formulated(
    instance: Instance, formulation: str, open_ended: bool
) -> tuple[Grid, Part, Formulation]:
    if not instance.jobs:
        raise InputError(f"{instance.name}: has no jobs, so there is no model")
    grid = Grid(instance)
    part = part_of(grid.problem, np.arange(len(instance.jobs)), coarsest=not open_ended)
    shape = choose(part.problem, formulation, reduced=not open_ended)
    formulated = formulate(part.problem, shape, open_ended)
    objective = formulated.model.weighted_tardiness
    objective.expr = plain(grid.cost(part.unit)) * objective.expr + plain(grid.cost(part.sunk))
    return grid, part, formulated
