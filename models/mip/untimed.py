"""A relaxation by whole batches and counts of setups, in which no batch delays another.

Where the prices of batches and setups decide, and time does not, it is exact.
"""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from furnaceopt.core.problem import Plan, Problem
from furnaceopt.models.mip.choice import Offer
from furnaceopt.models.mip.constraints import chosen, constrain


class Untimed:
    """z[b] takes offer b, and y[m, g, h] counts machine m's setups from state g to state h."""

    def __init__(self, problem: Problem, offers: list[Offer]) -> None:
        self._problem, self._offers = problem, offers
        self._state = problem.families["state"][problem.jobs["family"]].tolist()
        self.model = model = pyo.ConcreteModel("untimed")
        model.z = pyo.Var(range(len(offers)), domain=pyo.Binary)
        model.nothing = pyo.Var(bounds=(0, 0))
        self._holding: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for offer, z in zip(offers, model.z.values(), strict=True):
            for job in offer.jobs:
                self._holding[job, offer.machine].append(z)

        def once(model: Any, j: int) -> Any:
            places = (
                z for m in range(len(problem.machines)) for z in self._holding.get((j, m), ())
            )
            return pyo.quicksum(places) + model.nothing == 1

        constrain(model, range(len(problem.jobs)), once)
        cost = pyo.quicksum(
            offer.cost * z for offer, z in zip(offers, model.z.values(), strict=True)
        )
        model.weighted_tardiness = pyo.Objective(expr=cost + self._add_setups())

    def _add_setups(self) -> Any:
        """The setups of a machine form one walk from its first state."""
        problem, model = self._problem, self.model
        first, states = problem.machines["state"].tolist(), range(len(problem.setups))
        runs: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for offer, z in zip(self._offers, model.z.values(), strict=True):
            runs[offer.machine, self._state[offer.jobs[0]]].append(z)
        pairs = list(product(range(len(first)), states))
        model.y = pyo.Var(
            pairs, states, domain=pyo.NonNegativeIntegers, bounds=(0, len(problem.jobs))
        )
        model.visits = pyo.Var(pairs, domain=pyo.Binary)

        def entered(model: Any, m: int, h: int) -> Any:
            return sum(model.y[m, g, h] for g in states) == pyo.quicksum(runs[m, h])

        def left(model: Any, m: int, g: int) -> Any:
            balance = sum(model.y[m, g, h] - model.y[m, h, g] for h in states)
            return balance + model.nothing <= int(g == first[m])

        def visited(model: Any, j: int, m: int) -> Any:
            return pyo.quicksum(self._holding[j, m]) <= model.visits[m, self._state[j]]

        def connected(model: Any, m: int, h: int, group: int) -> Any:
            inside = [g for g in states if group >> g & 1]
            ways_in = (model.y[m, g, k] for g in states if g not in inside for k in inside)
            return sum(ways_in) >= model.visits[m, h]

        groups = product(pairs, range(1 << len(states)))
        constrain(model, pairs, entered, left)
        constrain(model, self._holding, visited)
        constrain(
            model,
            [(m, h, u) for (m, h), u in groups if u >> h & 1 and not u >> first[m] & 1],
            connected,
        )
        return pyo.quicksum(
            int(problem.setups["cost"][g, h]) * y for (_, g, h), y in model.y.items()
        )

    def plan(self) -> Plan | None:
        """The chosen batches along each machine's walk, those of a state in order of their ends."""
        plan = Plan(*np.full((2, len(self._state)), -1))
        waiting: dict[tuple[int, int], list[Offer]] = defaultdict(list)
        for offer in sorted((self._offers[b] for b in chosen(self.model.z)), key=lambda o: -o.end):
            waiting[offer.machine, self._state[offer.jobs[0]]].append(offer)
        for machine in range(len(self._problem.machines)):
            for place, state in enumerate(self._walk(machine)):
                jobs = waiting[machine, state].pop().jobs
                plan.machine[jobs], plan.start[jobs] = machine, place
        return plan if plan.machine.min() >= 0 else None

    def _walk(self, machine: int) -> list[int]:
        """Hierholzer's algorithm."""
        states = range(len(self._problem.setups))
        ways = [
            [h for h in states for _ in range(round(self.model.y[machine, g, h].value or 0))]
            for g in states
        ]
        trail, walk = [int(self._problem.machines["state"][machine])], []
        while trail:
            if ways[trail[-1]]:
                trail.append(ways[trail[-1]].pop())
            else:
                walk.append(trail.pop())
        return walk[-2::-1]
