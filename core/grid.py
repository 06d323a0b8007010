"""The exact conversion between an instance and the solvers' integers."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from furnaceopt.core.arrays import Ints, Records, ints
from furnaceopt.core.fitting import fitting_of
from furnaceopt.core.problem import (
    FAMILY,
    JOB,
    MACHINE,
    NEVER,
    RUN,
    SETUP,
    Maxima,
    Plan,
    Prices,
    Problem,
    batches_of,
    joined_stops,
    restricted,
)
from furnaceopt.core.timing import left_shifted
from furnaceopt.instances.costs import MAXIMA, floor_of, with_setups
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number, simplest
from furnaceopt.instances.records import Machine
from furnaceopt.instances.schedule import Batch, Schedule
from furnaceopt.instances.units import horizon_of, units_of


class Grid:
    """An instance's `problem`, and the way back from it.

    Common factors are divided out, so the unit of time makes no difference to a solver.
    A `time_step` keeps a finer grid than that.
    `order[j]` is the place in the instance of the problem's job j. Every plan costs `offset`
    steps more than the problem says: the maxima's floors, and completion time up to the releases.
    """

    def __init__(self, instance: Instance, time_step: Fraction | None = None) -> None:
        self.instance, self.units = instance, units_of(instance, time_step)
        self._price = {
            term: _in(price, self.units.cost) for term, price in self.units.prices.items()
        }
        self._machine_number = {machine.name: m for m, machine in enumerate(instance.machines)}
        self._machine_sets: dict[Sequence[str] | None, int] = {None: 0}
        named = (name for setup in instance.setups for name in (setup.from_, setup.to))
        self._state = {name: state for state, name in enumerate(dict.fromkeys(named), 1)}
        self._floor = {
            term: self.steps(floor_of(term, instance)) if self._price[term] else 0
            for term in MAXIMA
        }
        jobs = self._jobs()
        self.offset = sum(self._price[term] * floor for term, floor in self._floor.items())
        if price := self._price["completion_time"]:
            self.offset += price * int(jobs["importance"] @ jobs["release"])
        self.order = ints(np.lexsort((jobs["release"], jobs["family"])))
        everything = Problem(
            *(jobs, ints([]), self._families(), self._machines(), self._runs()),
            np.array([self._row_of(names) for names in self._machine_sets]),
            self._setups(),
            *joined_stops([self._stops(machine) for machine in instance.machines]),
            self._prices(jobs),
            self._maxima(jobs),
        )
        self.problem = restricted(everything, self.order, np.arange(len(instance.machines)))
        _mark_what_fits(self.problem)

    def steps(self, time: Number | None, otherwise: int = 0) -> int:
        """A time in whole steps, rounded down."""
        return otherwise if time is None else min(_in(time, self.units.time), NEVER)

    def cost(self, steps: int) -> Number:
        """A solver's cost in the instance's units."""
        return simplest((self.offset + steps) * self.units.cost)

    def schedule(self, plan: Plan) -> Schedule:
        """A solver's plan in the instance's names and units."""
        instance, batches = self.instance, []
        for members in batches_of(plan):
            jobs = [instance.jobs[j] for j in sorted(self.order[members].tolist())]
            family = instance.family(jobs[0].family)
            machine = instance.machines[int(plan.machine[members[0]])].name
            start = simplest(int(plan.start[members[0]]) * self.units.time)
            end = start + max(job.processing_time or family.time_on(machine) or 0 for job in jobs)
            batches.append(Batch(machine, family.name, start, end, [job.id for job in jobs]))
        return with_setups(instance, Schedule(batches))

    def plan(self, schedule: Schedule) -> Plan:
        """A feasible schedule's batches in their order, each started as early as it can be.

        Its own times may lie off the grid, or beyond the limits that the instance keeps to.
        """
        batches = sorted(schedule, key=lambda batch: batch.start)
        rank_of = {name: rank for rank, batch in enumerate(batches) for name in batch.jobs}
        ranks = [rank_of[self.instance.jobs[j].id] for j in self.order.tolist()]
        machine = ints([self._machine_number[batches[rank].machine] for rank in ranks])
        return left_shifted(self.problem, Plan(machine, ints(ranks))).plan

    def _jobs(self) -> Records:
        number = {family.name: f for f, family in enumerate(self.instance.families)}
        steps, units, sets = self.steps, self.units, self._machine_sets
        undated = np.array([job.due is None for job in self.instance.jobs], np.bool_)
        rows = [
            (
                *(number[job.family], steps(job.release), steps(job.due)),
                *(_in(job.size, units.size), steps(job.processing_time)),
                *(steps(job.max_processing_time, NEVER), steps(job.latest_start, NEVER)),
                *(sets.setdefault(job.machines, len(sets)), 0, 0, 0),
                *(_in(job.weight, units.weight), NEVER),
            )
            for job in self.instance.jobs
        ]
        jobs, price = np.array(rows, JOB), {t: min(own, NEVER) for t, own in self._price.items()}
        jobs["weight"] = jobs["importance"] * ~undated * price["tardiness"]
        jobs["fine"] = jobs["importance"] * ~undated * price["late_jobs"]
        jobs["holding"] = jobs["importance"] * (price["flow_time"] + price["completion_time"])
        if price["max_lateness"]:
            jobs["target"] = np.where(undated, NEVER, jobs["due"] + self._floor["max_lateness"])
        if undated.any():  # Such jobs come last wherever a rule or a search sorts by due date.
            jobs["due"][undated] = max(steps(horizon_of(self.instance)), jobs["due"].max())
        return jobs

    def _maxima(self, jobs: Records) -> Maxima:
        makespan = self._price["makespan"] * bool(len(jobs))
        lateness = self._price["max_lateness"] * bool((jobs["target"] < NEVER).any())
        return Maxima(makespan, lateness, self._floor["makespan"] * bool(makespan))

    def _families(self) -> Records:
        rows = [
            (min(_in(family.min_load, self.units.size), NEVER), self._state.get(family.name, 0), 0)
            for family in self.instance.families
        ]
        return np.array(rows, FAMILY)

    def _machines(self) -> Records:
        def closes(machine: Machine) -> int:
            ends = [end for _, end in machine.shifts or ()]
            return NEVER if machine.shifts is None else self.steps(max([0, *ends]))

        rows = [
            (self.steps(m.available_from), closes(m), self._state.get(m.initial_family or "", 0))
            for m in self.instance.machines
        ]
        return np.array(rows, MACHINE)

    def _runs(self) -> Records:
        instance = self.instance
        runs = np.zeros((len(instance.families), len(instance.machines)), RUN)
        own = ints([self._room(machine.capacity) for machine in instance.machines])
        for row, family in zip(runs, instance.families, strict=True):
            room = np.minimum(own, self._room(family.capacity or instance.capacity))
            row["capacity"] = room * self._row_of(family.machines)
            row["time"] = self.steps(family.processing_time)
            for name, time in (family.processing_times or {}).items():
                row["time"][self._machine_number[name]] = self.steps(time)
        return runs

    def _room(self, capacity: Number | None) -> int:
        return NEVER if capacity is None else min(_in(capacity, self.units.size), NEVER)

    def _row_of(self, names: Sequence[str] | None) -> Records:
        row = np.full(len(self._machine_number), names is None)
        row[[self._machine_number[name] for name in names or ()]] = True
        return row

    def _setups(self) -> Records:
        table = np.zeros((len(self._state) + 1,) * 2, SETUP)
        price = self.instance.objective.get("setup_cost", 0)
        for setup in self.instance.setups if self.instance.jobs else ():
            cost = _in(price * setup.cost, self.units.cost)
            table[self._state[setup.from_], self._state[setup.to]] = self.steps(setup.time), cost
        return table

    def _prices(self, jobs: Records) -> Prices:
        price, objective = self._price, self.instance.objective
        # Breaches are added up in steps of time, so a missing job counts as a wait to match.
        times = [self.steps(family.processing_time) for family in self.instance.families]
        longest = max([1, *times, jobs["time"].max(initial=0)])
        per_size = min(max(1, int(longest // jobs["size"].max(initial=1))), 1000)
        return Prices(
            *(price["batches"], price["batch_time"], price["overstay"], price["short_load"]),
            overstay_breach=int("overstay" not in objective),
            short_load_breach=per_size * ("short_load" not in objective),
        )

    def _stops(self, machine: Machine) -> Ints:
        """Those that no other implies, in order."""
        stops = [(self.steps(a), self.steps(b)) for a, b in (*machine.downtime, *_gaps(machine))]
        kept: list[tuple[int, int]] = []
        for stop in sorted(stops, key=lambda stop: (stop[0], -stop[1])):
            if stop[1] > (kept[-1][1] if kept else 0):
                kept.append(stop)
        return ints(kept)


def _gaps(machine: Machine) -> Iterator[tuple[Number, Number]]:
    """From the end of each shift to the start of the next that ends later."""
    open_until: Number = 0
    for start, end in machine.shifts or ():
        if end > open_until:
            yield open_until, start
            open_until = end


def _mark_what_fits(problem: Problem) -> None:
    """Fill in which families are mixed, and on which machines none of a family's jobs may run."""
    jobs, leaders = problem.jobs, problem.jobs[problem.first[problem.jobs["family"]]]
    for field in ("size", "time", "longest", "machines"):
        problem.families["mixed"][jobs["family"][jobs[field] != leaders[field]]] = True
    problem.runs[~fitting_of(problem).suits] = 0


def _in(value: Number, step: Fraction) -> int:
    return int(value * step.denominator // step.numerator)
