"""A prover for a few jobs under every rule: dynamic programming over the sets of jobs done.

The machines are filled one after another. A label is a way to have run a set of jobs, with the
present machine free at some time and in some state. No cost falls and no rule gets easier when a
machine is free later, so a label that is both later and dearer than another in its state goes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Ints, Records
from furnaceopt.core.batch import BATCH, NONE, can_run, clear, join, new_links
from furnaceopt.core.incumbent import Incumbent
from furnaceopt.core.jit import inline, kernel, layout, widened
from furnaceopt.core.problem import NEVER, Plan, Problem
from furnaceopt.core.timing import run_next, solo_costs

SUBSETS = "the dynamic programme over subsets"
_MOST_JOBS, _MOST_LABELS = 18, 4_000_000
_FEW_PAIRS, _MOST_PAIRS = 1e7, 1e9
_SETS_PER_CALL = 512
_LABEL = layout("free", "state", "cost", "parent", "jobs", "machine")


class _Table(NamedTuple):
    """On the present machine, set s has the labels `first[s]:first[s + 1]`.

    `before[s]` is its cheapest label on the machines before, or NONE. `rest[s]` is the least
    that the jobs outside it can cost. A set has a bit for each job.
    """

    labels: Records
    first: Ints
    before: Ints
    rest: Ints
    links: Ints
    spare: Records


def suits_subsets(problem: Problem, patiently: bool) -> bool:
    """Whether the pairs of a set and a batch in it are few enough: for seconds, or for a moment."""
    if (jobs := len(problem.jobs)) > _MOST_JOBS:
        return False
    pairs = 2.0**jobs * (1.5 ** np.diff(problem.first)).sum() * len(problem.machines)
    return bool(pairs <= (_MOST_PAIRS if patiently else _FEW_PAIRS))


def prove_by_subsets(incumbent: Incumbent) -> Iterator[None]:
    """Find an optimal plan or show that there is none, in short steps, unless room runs out."""
    problem, sets = incumbent.problem, 1 << len(incumbent.problem.jobs)
    ceiling, rest = incumbent.cost, np.zeros(1, np.int64)
    for cost in (solo := solo_costs(problem)) * (solo < NEVER):
        rest = np.r_[rest + cost, rest]
    labels, first, before = (
        np.empty(_MOST_LABELS, _LABEL),
        np.ones(sets + 1, np.int64),
        np.full(sets, NONE),
    )
    labels[0], before[0] = (0, 0, 0, NONE, 0, 0), 0
    table = _Table(labels, first, before, rest, new_links(problem), np.zeros(1, BATCH))
    for machine in range(len(problem.machines)):
        first[0] = first[-1]
        for low in range(0, sets, _SETS_PER_CALL):
            ceiling = incumbent.cost
            if not _label_sets(
                problem, table, machine, low, min(sets, low + _SETS_PER_CALL), ceiling
            ):
                return
            yield
    if (best := before[-1]) != NONE:
        ceiling = min(ceiling, int(labels["cost"][best]))
        incumbent.offer(_plan_of(labels, best, len(problem.jobs)))
    incumbent.raise_bound(ceiling, SUBSETS)


@kernel
def _label_sets(
    problem: Problem, table: _Table, machine: int, low: int, high: int, ceiling: int
) -> bool:
    """Find the labels of some sets that could lead to a cost under `ceiling`."""
    record = problem.machines[machine]
    for done in range(low, high):
        end = table.first[done]
        if end + 1 >= len(table.labels):
            return False
        if table.before[done] != NONE:
            label = table.labels[end]
            label.parent = table.before[done]
            label.free, label.state, label.jobs = record.available, record.state, 0
            label.cost, end = table.labels[table.before[done]].cost, end + 1
        for family in range(len(problem.families)):
            own = done & ((1 << problem.first[family + 1]) - (1 << problem.first[family]))
            jobs = own if problem.runs[family, machine].capacity else 0
            while jobs:
                rest = done ^ jobs
                if end + table.first[rest + 1] - table.first[rest] + 1 >= len(table.labels):
                    return False
                if table.first[rest] < table.first[rest + 1]:
                    end = _extend(problem, table, machine, (done, jobs, family), end, ceiling)
                jobs = (jobs - 1) & own
        table.first[done + 1] = end
        for number in range(table.first[done], end):
            best = table.before[done]
            if best == NONE or table.labels[number].cost < table.labels[best].cost:
                table.before[done] = number
    return True


@inline
def _extend(
    problem: Problem,
    table: _Table,
    machine: int,
    move: tuple[int, int, int],
    end: int,
    ceiling: int,
) -> int:
    """Add the labels of a set in which some jobs of a family are the last batch."""
    (done, jobs, family), batch = move, table.spare[0]
    clear(problem, batch, family, widened(0))
    for job in range(problem.first[family], problem.first[family + 1]):
        if jobs >> job & 1:
            join(problem, table.links, batch, job)
    if not can_run(problem, table.links, batch, machine):
        return end
    for parent in range(table.first[done ^ jobs], table.first[(done ^ jobs) + 1]):
        old = table.labels[parent]
        _, free, cost, breach = run_next(problem, table.links, batch, machine, old.free, old.state)
        if breach == 0 and old.cost + cost + table.rest[done] < ceiling:
            new = table.labels[end]
            new.free, new.state, new.cost = free, batch.state, old.cost + cost
            new.parent, new.jobs, new.machine = parent, jobs, machine
            end = _admit(table.labels, table.first[done], end)
    return end


@inline
def _admit(labels: Records, begin: int, end: int) -> int:
    """Keep the label at `end` unless another beats it, and drop those that it beats."""
    new = labels[end]
    for old in labels[begin:end]:
        if old.state == new.state and old.free <= new.free and old.cost <= new.cost:
            return end
    kept = begin
    for number in range(begin, end + 1):
        old = labels[number]
        if number == end or old.state != new.state or old.free < new.free or old.cost < new.cost:
            labels[kept] = old
            kept += 1
    return kept


def _plan_of(labels: Records, number: int, count: int) -> Plan:
    plan = Plan(*np.zeros((2, count), np.int64))
    while number != NONE:
        label = labels[number]
        members = np.flatnonzero(label["jobs"] >> np.arange(count) & 1)
        plan.machine[members], plan.start[members] = label["machine"], label["free"]
        number = label["parent"]
    return plan
