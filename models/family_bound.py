"""A stronger lower bound: each family schedules its own jobs, and pays for machine time.

A family's batches hold whole jobs, so 7 jobs at capacity 6 pay for two batches where the LP
pays for 7/6. That is most of the LP's gap when families are small. Besides a dual per job there
is a rent per cell of time on each pool of machines of one class.
"""

from typing import NamedTuple

import numpy as np

from furnaceopt.instances.incumbent import Incumbent
from furnaceopt.instances.jit import kernel, step, widened
from furnaceopt.instances.problem import (
    Bools,
    Floats,
    Ints,
    Problem,
    downtime_of,
    ints,
    job_costs,
    machine_classes,
    restricted,
)
from furnaceopt.models.ascent import (
    PATIENT,
    STEADY,
    STEP,
    VALUE,
    Ascent,
    Pace,
    advance,
    first_duals,
    job_scale,
    new_ascent,
    proved_bound,
)
from furnaceopt.models.pricing import Columns, new_ranks, rank_jobs, take_jobs

_COARSEST_CELLS_PER_BATCH = 20
_ZOOM = 4
_MOST_STATES = 2_000_000
_MOST_JOBS_IN_FAMILY = 1_000
_CONVERGED_STEP = 1e-3


class Pools(NamedTuple):
    """Machine time. Family f's column for cell k is `f * cells + k`.

    `supply[g, k]` machines of pool g can be running a batch in cell k, `runs[f, g]` says whether
    they run family f, and `beyond` is each job's cost if it starts after the last cell.
    """

    length: Ints
    runs: Bools
    supply: Floats
    beyond: Floats


class _Tables(NamedTuple):
    ranks: Floats
    pool: Ints
    totals: Floats
    onward: Floats
    released: Ints


class FamilyBound:
    """The ascent to the bound of one problem, a step at a time.

    Rents settle slowly on a fine grid, so the ascent starts on wide cells and zooms in.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        whole, plan = incumbent.problem, incumbent.plan
        self._incumbent = incumbent
        self._begin = int(max(whole.release.min(), whole.available.min()))
        self._span = int(plan.start.max() + whole.duration.max() // 2) + 1 - self._begin
        # A job that is still on time after the last cell would never take a place in one.
        jobs = np.flatnonzero(job_costs(whole, np.maximum(whole.release, self._begin + self._span)))
        self._problem = restricted(whole, jobs, np.arange(len(whole.available)))
        self._width = 1
        while self._width * _COARSEST_CELLS_PER_BATCH < whole.duration.mean():
            self._width *= _ZOOM
        largest = np.diff(self._problem.first).max(initial=0)
        self._useful = 0 < largest <= _MOST_JOBS_IN_FAMILY and self._fits(self._width)
        if self._useful:
            self._restart(first_duals(whole, plan)[jobs], None, STEADY)

    def step(self) -> bool:
        """Work briefly on the incumbent's bound, and say whether more work could raise it."""
        if not self._useful:
            return False
        incumbent, ascent, jobs = self._incumbent, self._ascent, len(self._problem.family)
        rounds = max(1, min(100, 2 * _MOST_STATES // (jobs * len(self._tables.pool))))
        arguments = (self._columns, self._pools, ascent, self._tables)
        _ascend(self._problem, *arguments, rounds, float(incumbent.cost))
        incumbent.raise_bound(proved_bound(ascent.status[VALUE], ascent.duals, incumbent.cost))
        if ascent.status[STEP] > _CONVERGED_STEP:
            return True
        supply = self._pools.supply
        rents = ascent.duals[jobs:].reshape(supply.shape) * (supply > 0)
        if self._width > 1 and self._fits(self._width // _ZOOM):
            self._width //= _ZOOM
            self._restart(ascent.duals[:jobs], np.repeat(rents, _ZOOM, axis=1) / _ZOOM, STEADY)
        elif ascent.pace == STEADY:
            self._restart(ascent.duals[:jobs], rents, PATIENT)
        else:
            return False
        return True

    def _fits(self, width: int) -> bool:
        problem = self._problem
        rows = len(problem.family) + len(problem.available)
        entries = len(problem.duration) * (int(problem.capacity.max()) + 1)
        return max(rows, entries // 4) * (self._span // width + 1) <= _MOST_STATES

    def _restart(self, duals: Floats, rents: Floats | None, pace: Pace) -> None:
        problem, width = self._problem, self._width
        cells, families = self._span // width + 1, len(problem.duration)
        starts = self._begin + width * np.arange(cells)
        first, counted = ints(cells * np.arange(families + 1)), np.ones(families, np.bool_)
        self._columns = Columns(first, np.tile(starts.astype(float), families), counted, width - 1)
        self._pools = pools = _pools(problem, starts, width)
        # Time that a pool does not have is priced out of reach from the start.
        rent = np.where(
            pools.supply > 0, 0.0 if rents is None else rents[:, :cells], self._incumbent.cost
        )
        scale = np.r_[job_scale(problem), np.full(rent.size, 1 / max(1.0, pools.length.mean()))]
        self._ascent = new_ascent(np.r_[duals, rent.ravel()], scale, pace)
        if rents is not None:
            self._ascent.status[STEP] /= 5
        ranks, most = new_ranks(problem, self._columns), np.diff(problem.first).max()
        pool, released = np.empty((2, cells), np.int64)
        totals, onward = np.empty((len(ranks), cells)), np.empty((most + 1, cells + 1))
        self._tables = _Tables(ranks, pool, totals, onward, released)


def _pools(problem: Problem, starts: Ints, width: int) -> Pools:
    """A batch pays for floor(p / w) cells, from the one that it starts in.

    It is running in the last step of each of them, which is where the supply is counted.
    """
    leaders, pool = np.unique(machine_classes(problem), return_inverse=True)
    runs = problem.eligible[:, leaders]
    supply, instants = np.zeros((runs.shape[1], len(starts))), starts + width - 1
    for machine, opens in enumerate(problem.available):
        down = np.searchsorted(downtime_of(problem, machine).ravel(), instants, side="right") % 2
        supply[pool[machine]] += (instants >= opens) & (down == 0)
    beyond = job_costs(problem, np.maximum(problem.release, starts[-1] + width)).astype(np.float64)
    return Pools(ints(problem.duration // width), np.ascontiguousarray(runs), supply, beyond)


@kernel
def _ascend(
    problem: Problem,
    columns: Columns,
    pools: Pools,
    ascent: Ascent,
    tables: _Tables,
    rounds: int,
    target: float,
) -> None:
    jobs, (kinds, cells) = len(problem.family), pools.supply.shape
    duals, rents = ascent.trial[:jobs], ascent.trial[jobs:].reshape(kinds, cells)
    missing, overuse = ascent.missing[:jobs], ascent.missing[jobs:].reshape(kinds, cells)
    paid = np.zeros((kinds, cells + 1))
    for _ in range(rounds):
        rank_jobs(problem, columns, duals, tables.ranks)
        value, missing[:] = duals.sum(), 1.0
        for pool in range(kinds):
            for cell in range(cells):
                paid[pool, cell + 1] = paid[pool, cell] + rents[pool, cell]
                value -= rents[pool, cell] * pools.supply[pool, cell]
                overuse[pool, cell] = -pools.supply[pool, cell]
        for family in range(len(problem.duration)):
            low, high = problem.first[family], problem.first[family + 1]
            _price_cells(problem, columns, pools, family, paid, tables)
            leftovers = _order(pools.beyond[low:high], duals[low:high])
            _best_batches(problem, pools, family, duals, leftovers, tables)
            value += tables.onward[0, 0]
            done = _follow_batches(problem, columns, pools, family, ascent, tables)
            for job in leftovers[: high - low - done]:
                missing[low + job] -= 1
        advance(ascent, value, target)


@step
def _follow_batches(
    problem: Problem, columns: Columns, pools: Pools, family: int, ascent: Ascent, tables: _Tables
) -> int:
    """Enter a family's best batches in the subgradient, and return how many jobs they hold."""
    cells, jobs = len(tables.pool), problem.first[family + 1] - problem.first[family]
    done = cell = 0
    while done < jobs and cell < cells:
        if tables.onward[done, cell] == tables.onward[done, cell + 1]:
            cell += 1
            continue
        size = min(problem.capacity[family], tables.released[cell] - done)
        slot = (family, family * cells + cell, size)
        take_jobs(problem, columns, ascent.trial, tables.ranks, slot, widened(1), ascent.missing)
        for held in range(cell, min(cells, cell + pools.length[family])):
            ascent.missing[len(problem.family) + tables.pool[cell] * cells + held] += 1
        done += size
    return done


@kernel
def _order(costs: Floats, duals: Floats) -> Ints:
    """Positions by rising reduced cost. A plain insertion sort compiles far sooner than argsort."""
    order = np.empty(len(costs), np.int64)
    for job in range(len(costs)):
        place = job
        while (
            place > 0
            and costs[order[place - 1]] - duals[order[place - 1]] > costs[job] - duals[job]
        ):
            order[place] = order[place - 1]
            place -= 1
        order[place] = job
    return order


@step
def _price_cells(
    problem: Problem, columns: Columns, pools: Pools, family: int, paid: Floats, tables: _Tables
) -> None:
    """Set `totals[k, c]` to the rent plus the reduced cost of a batch of k jobs in cell c."""
    cells, rent = len(tables.pool), tables.totals[0]
    rent[:] = np.inf
    for pool in range(len(paid)):
        if pools.runs[family, pool]:
            for cell in range(cells):
                due = paid[pool, min(cells, cell + pools.length[family])] - paid[pool, cell]
                if due < rent[cell]:
                    rent[cell], tables.pool[cell] = due, pool
    for size in range(problem.capacity[family]):
        ranks = tables.ranks[size, family * cells : (family + 1) * cells]
        fewer, more = tables.totals[size], tables.totals[size + 1]
        for cell in range(cells):
            more[cell] = fewer[cell] + ranks[cell]
    job = problem.first[family]
    for cell in range(cells):
        while (
            job < problem.first[family + 1]
            and problem.release[job] <= columns.start[cell] + columns.reach
        ):
            job += 1
        tables.released[cell] = job - problem.first[family]


@step
def _best_batches(
    problem: Problem, pools: Pools, family: int, duals: Floats, leftovers: Ints, tables: _Tables
) -> None:
    """Set `onward[k, c]` to the least cost of the rest, with k jobs done and cell c reached.

    A batch takes every waiting job until it is full, which loses no optimal schedule.
    """
    low, cells, capacity = problem.first[family], len(tables.pool), problem.capacity[family]
    jobs, onward, after_all = len(leftovers), tables.onward, 0.0
    onward[jobs] = 0.0
    for done in range(jobs - 1, -1, -1):
        job = low + leftovers[jobs - 1 - done]
        after_all += pools.beyond[job] - duals[job]
        best = onward[done, cells] = after_all
        for signed in range(cells - 1, -1, -1):
            cell, size = np.uint64(signed), min(capacity, tables.released[np.uint64(signed)] - done)
            if size > 0:
                value = tables.totals[np.uint64(size), cell] + onward[np.uint64(done + size), cell]
                best = value if value < best else best
            onward[done, cell] = best
