"""The formulation by batch position. docs/mip.md has the mathematics, under the same names."""

from collections import Counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from furnaceopt.core.problem import Plan, Problem, batches_of, downtime_of, job_costs
from furnaceopt.models.mip.choice import Shape


class Positional:
    """y[f, m, b] makes machine m's b-th batch one of family f, and x[j, m, b] puts j in it.

    Its size does not depend on the grid of time. If it is `open_ended`, open to more constraints,
    starts are whole steps and each job's is a variable of its own.
    """

    def __init__(self, problem: Problem, shape: Shape, open_ended: bool) -> None:
        self._problem, self._open_ended = problem, open_ended
        family, release = problem.family.tolist(), problem.release.tolist()
        duration, capacity = problem.duration.tolist(), problem.capacity.tolist()
        due, weight, opens = (
            problem.due.tolist(),
            problem.weight.tolist(),
            problem.available.tolist(),
        )
        jobs, positions, first = range(len(family)), range(shape.positions), problem.first.tolist()
        runs = [np.flatnonzero(column).tolist() for column in problem.eligible.T]
        machines = [m for m, families in enumerate(runs) if families]
        last_end = max(shape.horizon + max(duration), *opens)
        self._windows = windows = {
            m: [(a, min(b, last_end)) for a, b in downtime_of(problem, m).tolist() if a < last_end]
            for m in machines
        }
        places = [
            [(m, b) for m in machines if f in runs[m] for b in positions]
            for f in range(len(duration))
        ]

        def used(model: Any, m: int, b: int) -> Any:
            return sum(model.y[f, m, b] for f in runs[m])

        def earliest(j: int, m: int, b: int) -> int:
            return int(max(release[j], max(opens[m], min(release)) + b * min(duration)))

        def once(model: Any, j: int) -> Any:
            return pyo.quicksum(model.x[j, m, b] for m, b in places[family[j]]) == 1

        def opened(model: Any, j: int, m: int, b: int) -> Any:
            return model.x[j, m, b] <= model.y[family[j], m, b]

        def batch_capacity(model: Any, f: int, m: int, b: int) -> Any:
            load = pyo.quicksum(model.x[j, m, b] for j in range(first[f], first[f + 1]))
            return load <= capacity[f] * model.y[f, m, b]

        def one_family(model: Any, m: int, b: int) -> Any:
            return used(model, m, b) <= (used(model, m, b - 1) if b else 1)

        def processing(model: Any, m: int, b: int) -> Any:
            length = sum(duration[f] * model.y[f, m, b] for f in runs[m])
            return model.end[m, b] == model.start[m, b] + length

        def sequence(model: Any, m: int, b: int) -> Any:
            return model.start[m, b] >= (model.end[m, b - 1] if b else opens[m])

        def released(model: Any, j: int, m: int, b: int) -> Any:
            return model.start[m, b] >= release[j] * model.x[j, m, b]

        def before_downtime(model: Any, m: int, b: int, w: int) -> Any:
            begin = windows[m][w][0]
            return model.end[m, b] <= begin + (last_end - begin) * model.after[m, b, w]

        def after_downtime(model: Any, m: int, b: int, w: int) -> Any:
            return model.start[m, b] >= windows[m][w][1] * model.after[m, b, w]

        def lateness(model: Any, j: int, m: int, b: int) -> Any:
            if due[j] >= last_end:
                return pyo.Constraint.Skip
            excuse = (last_end - due[j]) * (1 - model.x[j, m, b])
            return model.late[j] >= model.end[m, b] - due[j] - excuse

        def least_lateness(model: Any, j: int) -> Any:
            return model.late[j] >= pyo.quicksum(
                max(0, earliest(j, m, b) + duration[family[j]] - due[j]) * model.x[j, m, b]
                for m, b in places[family[j]]
            )

        self.model = model = pyo.ConcreteModel("positional")
        batches = [(m, b) for m in machines for b in positions]
        slots = [(f, m, b) for f, own in enumerate(places) for m, b in own]
        seats = [(j, m, b) for j in jobs for m, b in places[family[j]]]
        sides = [(m, b, w) for m, b in batches for w in range(len(windows[m]))]
        time = pyo.Integers if open_ended else pyo.Reals
        model.x, model.y = pyo.Var(seats, domain=pyo.Binary), pyo.Var(slots, domain=pyo.Binary)
        model.after = pyo.Var(sides, domain=pyo.Binary)
        model.start = pyo.Var(batches, domain=time, bounds=(0, last_end))
        model.end = pyo.Var(batches, bounds=(0, last_end))
        model.late = pyo.Var(jobs, domain=pyo.NonNegativeReals)
        for indices, rules in (
            (jobs, (once, least_lateness)),
            (seats, (opened, released, lateness)),
            (slots, (batch_capacity,)),
            (batches, (one_family, processing, sequence)),
            (sides, (before_downtime, after_downtime)),
        ):
            for rule in rules:
                model.add_component(rule.__name__, pyo.Constraint(indices, rule=rule))
        model.weighted_tardiness = pyo.Objective(
            expr=pyo.quicksum(weight[j] * model.late[j] for j in jobs)
        )
        if open_ended:
            self._add_job_starts(seats, last_end)

    def _add_job_starts(self, seats: list[tuple[int, int, int]], last_end: int) -> None:
        def same_start(model: Any, j: int, m: int, b: int, sign: int) -> Any:
            difference = sign * (model.job_start[j] - model.start[m, b])
            return difference <= last_end * (1 - model.x[j, m, b])

        self.model.job_start = pyo.Var(range(len(self._problem.family)), bounds=(0, last_end))
        self.model.same_start = pyo.Constraint(seats, (-1, 1), rule=same_start)

    def start_of(self, job: int) -> Any:
        """A job's start, as an expression."""
        return self.model.job_start[job]

    def load(self, plan: Plan) -> None:
        """Set the variables to a plan."""
        problem, model = self._problem, self.model
        for variable in model.component_data_objects(pyo.Var):
            variable.value = 0
        count: Counter[int] = Counter()
        spans = {}
        for batch in batches_of(plan):
            f, m, start = (int(row[batch[0]]) for row in (problem.family, *plan))
            spans[m, count[m]] = start, start + int(problem.duration[f])
            model.y[f, m, count[m]].value = 1
            for job in batch.tolist():
                model.x[job, m, count[m]].value = 1
            count[m] += 1
        for m, b in model.start:
            idle = spans[m, b - 1][1] if b else int(problem.available[m])
            idle = max([idle, *(end for begin, end in self._windows[m] if begin < idle)])
            model.start[m, b].value, model.end[m, b].value = spans.setdefault((m, b), (idle, idle))
        for (m, b, w), after in model.after.items():
            after.value = int(spans[m, b][0] >= self._windows[m][w][1])
        unweighted = problem._replace(weight=np.ones_like(problem.weight))
        model.late.set_values(dict(enumerate(job_costs(unweighted, plan.start).tolist())))

    def plan(self) -> Plan | None:
        """The plan in the variables' values, if they hold one.

        Unless the model is open-ended, its starts are just positions, to be left-shifted.
        """
        plan = Plan(np.full_like(self._problem.family, -1), np.zeros_like(self._problem.family))
        for (job, m, b), x in self.model.x.items():
            if (x.value or 0) > 0.5:
                plan.machine[job] = m
                plan.start[job] = round(self.model.start[m, b].value) if self._open_ended else b
        return plan if plan.machine.min() >= 0 else None
