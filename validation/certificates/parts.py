"""Evidence of the kind `pseudo-schedules`: the multipliers that the solvers' own relaxation finds.

Its networks are built here without a ceiling and are never cut down by reduced cost, since the
verifier knows nothing of either.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from furnaceopt.core.arrays import Floats, ints
from furnaceopt.core.batch import excess, job_cost
from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline, Incumbent, finished
from furnaceopt.core.parts import part_of
from furnaceopt.core.problem import NEVER, Problem
from furnaceopt.instances.result import Checked
from furnaceopt.models.lagrangian.ascent import STEADY, new_volume
from furnaceopt.models.lagrangian.first_multipliers import guessed_duals, weight_scales
from furnaceopt.models.prover import ROOM
from furnaceopt.models.pseudo_schedules.build import network_of
from furnaceopt.models.pseudo_schedules.network import Network, costs_beyond
from furnaceopt.models.pseudo_schedules.proving import relaxation_on
from furnaceopt.models.pseudo_schedules.relaxation import PseudoScheduleRelaxation
from furnaceopt.models.pseudo_schedules.scope import (
    batching_part,
    can_thin,
    scope_of,
    timeless,
    timing_part,
)
from furnaceopt.validation.certificates import verify

_TIMING = ["tardiness", "late_jobs", "flow_time", "completion_time", "overstay"]
_BATCHING = [term for term in verify.TERMS if term not in _TIMING]
# More multipliers than this are for the volume algorithm. Either gets so many rounds for each.
_MOST_FOR_R_ALGORITHM, _ROUNDS_PER_DUAL = 1_000, 20
# Where a job's multiplier gains it nothing, the verifier has no seat. So a network that is thinned
# may be larger than one that the verifier must follow in full.
_ROOM_IN_FULL = ROOM // 3
# An ascent that shows that there is no schedule rises to so many times the cost of the closest
# plan.
_RAY = 10_000


def each_job_alone(problem: verify.Problem) -> dict[str, Any]:
    """The evidence that takes no search: each job's multiplier is its cost if nothing delays it."""
    prices = (
        problem.prices | {"overstay": 0}
        if problem.prices["overstay"] == verify.NEVER
        else problem.prices
    )
    duals = [
        verify.job_cost(prices, job, job.release, min(k.times[job.number] for k in problem.kinds))
        for job in problem.jobs.values()
    ]
    return _evidence([{"terms": _TIMING, "width": 1, "cells": 0, "multipliers": duals}])


def _evidence(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {"method": "pseudo-schedules", "parts": parts}


class Parts:
    """The solvers' view of an instance, and the way from their numbers to the verifier's."""

    def __init__(self, result: Checked, exact: verify.Problem) -> None:
        self._exact, self._grid, self._result = exact, Grid(result.instance), result
        self._part = part_of(self._grid.problem, np.arange(len(exact.jobs)))
        self._plan = self._part.share_of(self._grid.plan(result.schedule))
        self._tick = int(self._grid.units.time / exact.reader.steps["time"]) or 1

    def evidence(self, deadline: Deadline) -> Iterator[dict[str, Any]]:
        """For all terms at once, and before that with the cost split, which is far less work."""
        problem = self._part.problem
        is_whole_cheap = can_thin(problem) or self._result.lower_bound is None
        if not is_whole_cheap:
            batching = batching_part(problem)
            network = finished(network_of(batching, timeless(batching), NEVER, ROOM))
            parts = self._parts(batching, [network], _BATCHING, deadline.share(0.2))
            timings = [timing_part(problem, with_setups) for with_setups in (True, False)]
            for timing in timings:
                timing.setups["cost"] = 0
                if found := self._parts(
                    timing, self._networks(timing, deadline), _TIMING, deadline.share(0.6)
                ):
                    break
            yield _evidence(found + parts)
        hard = [term for term, price in self._exact.prices.items() if price == verify.NEVER]
        free = [term for term, price in self._exact.prices.items() if price == 0]
        terms = hard + free if self._result.lower_bound is None else list(verify.TERMS)
        yield _evidence(self._parts(problem, self._networks(problem, deadline), terms, deadline))

    def _networks(self, problem: Problem, deadline: Deadline) -> Iterator[Network | None]:
        """On ever wider cells, with None for each that takes too much room."""
        plan, width = Incumbent(problem, self._plan).plan, 1
        while not deadline.passed and (scope := scope_of(problem, plan, width)) and width < NEVER:
            room = ROOM if scope.thinned else _ROOM_IN_FULL
            yield finished(network_of(problem, scope, NEVER, room))
            width += (width + 1) // 2

    def _parts(
        self,
        problem: Problem,
        networks: Iterable[Network | None],
        terms: list[str],
        deadline: Deadline,
    ) -> list[dict[str, Any]]:
        """The one part that the first of some networks gives, or none."""
        if not (network := next(filter(None, networks), None)):
            return []
        duals, part, exact = self._ascended(problem, network, deadline), self._part, self._exact
        horizon = part.origin + part.step * network.grid.cells * network.grid.width
        shortest = min(min(kind.times) for kind in exact.kinds)
        width = min(self._tick * part.step * network.grid.width, shortest)
        cells = -((exact.first_moment - self._tick * horizon) // width) if network.grid.cells else 0
        multipliers = self._converted(problem, duals, terms)
        return [
            {"terms": terms, "width": width, "cells": max(0, cells), "multipliers": multipliers}
        ]

    def _ascended(self, problem: Problem, network: Network, deadline: Deadline) -> Floats:
        incumbent, count = Incumbent(problem, self._plan), len(problem.jobs)
        if self._result.lower_bound is None:
            aim = min(_RAY * (incumbent.best.cost + count), 2**40)
            incumbent.best = incumbent.best._replace(cost=aim, breach=0)
        # A job that costs less beyond the horizon would be sent there, so more would gain nothing.
        most = costs_beyond(network, count) if can_thin(problem) else np.full(count, np.inf)
        if count <= _MOST_FOR_R_ALGORITHM:
            relaxation = relaxation_on(incumbent, network)
        else:
            duals, scales = (
                guessed_duals(problem, incumbent.plan),
                weight_scales(problem.jobs["importance"]),
            )
            relaxation = PseudoScheduleRelaxation(
                incumbent, network, new_volume(duals, scales, STEADY, most)
            )
        for _ in relaxation.ascending(_ROUNDS_PER_DUAL * count + 100):
            if deadline.passed:
                break
        return np.minimum(relaxation.duals, most)

    def _converted(self, problem: Problem, duals: Floats, terms: list[str]) -> list[int]:
        """The solvers set aside what a job costs in any plan. Its multiplier gets that back."""
        part, exact, order = self._part, self._exact, self._grid.order
        factor = part.unit * self._grid.units.cost / exact.unit
        prices = {t: p if t in terms and p < verify.NEVER else 0 for t, p in exact.prices.items()}
        late = (
            int(
                max(
                    problem.jobs[field].max(where=problem.jobs[field] < NEVER, initial=0)
                    for field in ("due", "latest", "release")
                )
            )
            + 1
        )
        theirs = job_cost(problem.jobs, ints([late])) + problem.prices.overstay * excess(
            late, problem.jobs["latest"]
        )
        theirs *= any(prices[term] for term in _TIMING)
        moment, jobs = self._tick * (part.origin + part.step * late), list(exact.jobs.values())
        found = [0] * len(jobs)
        for place, dual, cost in zip(order.tolist(), duals.tolist(), theirs.tolist(), strict=True):
            aside = verify.job_cost(prices, jobs[place], moment, 0) - factor * cost
            found[place] = int(aside + int(dual * factor))
        return found
