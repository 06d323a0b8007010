"""The integer arrays that solvers work on, with every rule in them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from furnaceopt.core.arrays import Bools, Ints, Records, ints
from furnaceopt.core.jit import layout

# In place of a limit that is not set. It lies beyond every time, and sums of two still fit.
NEVER = 2**60

JOB = layout(
    "family",
    "release",
    "due",
    "size",
    "time",  # Its own processing time, or 0 if it takes its family's.
    "longest",  # How long its batch may last.
    "latest",  # When its batch must start.
    "machines",  # Its row of `Problem.allowed`.
    "weight",  # The cost of each step that it ends late.
    "fine",  # The cost of ending late at all.
    "holding",  # The cost of each step from its release to its end.
    "importance",  # Its weight in the instance, whatever the prices.
    "target",  # The end from which it adds to the maximum lateness, or NEVER.
)
FAMILY = layout(
    "min_load",
    "state",  # Its row and column of `Problem.setups`.
    "mixed",  # Whether its jobs differ in what they may share or where they may run.
)
MACHINE = layout(
    "available",
    "closes",  # When its last batch must have ended.
    "state",
    "last_start",  # If it runs on unattended, when its last shift closes. Otherwise NEVER.
    *("first_gap", "end_gap"),  # Its rows of `Problem.gaps`.
)
# A family on a machine. The capacity is 0 if none of its jobs may run there.
RUN = layout("time", "capacity")
SETUP = layout("time", "cost")
# A job as a step of its lot: the steps before and after it, or -1, and the waits before it.
LINK = layout("before", "after", "min_wait", "max_wait")


class Prices(NamedTuple):
    """The cost of a batch, and of a step of its length, of overstay and of missing load.

    Where a rule is hard it has no price, and a step adds so much to a plan's breach instead.
    Only the search for a valid plan sets the last two: the breach of a step of time warp, and of
    warping at all. A batch's breach is then multiplied by the greatest importance of its jobs.
    """

    batch: int
    batch_time: int
    overstay: int
    short_load: int
    overstay_breach: int
    short_load_breach: int
    time_warp: int = 0
    warping: int = 0


class Maxima(NamedTuple):
    """The prices of the terms that are a maximum over all jobs, for each step above a floor.

    `makespan` is paid from the time `finish` on, and `lateness` for the job that ends longest
    after its target. No plan stays below a floor, so a solver's costs are never negative.
    """

    makespan: int = 0
    lateness: int = 0
    finish: int = 0

    @property
    def price(self) -> int:
        """What it costs if the job that decides both ends a step later."""
        return self.makespan + self.lateness

    def scaled(self, factor: int, divisor: int = 1) -> "Maxima":
        """The same with both prices times a factor, and divided by a divisor of theirs."""
        makespan, lateness = (own * factor // divisor for own in (self.makespan, self.lateness))
        return Maxima(makespan, lateness, self.finish)


NO_MAXIMA = Maxima()
_NO_GAPS, NO_CHAINS = np.zeros((0, 2), np.int64), np.zeros(0, LINK)


class Problem(NamedTuple):
    """An instance in whole steps of time, size and cost.

    Jobs are sorted by family and then by release, so family f owns `first[f]:first[f + 1]`.
    Every family has a job. Row 0 of `allowed` has every machine, and state 0 has no setups.

    Machine m's stops are the rows `stop_first[m]:stop_first[m + 1]` of `stops`. For each (a, b)
    a batch either ends by a or begins its setup from b on. That describes downtime, the time
    between shifts and, with b <= a, shifts that touch or overlap. Both columns rise.

    A machine that runs on unattended has `gaps` between its shifts instead. They are like stops,
    but a batch need only start by a.

    `chains` has a row for each job if any lot has several steps, and otherwise none at all.
    """

    jobs: Records
    first: Ints
    families: Records
    machines: Records
    runs: Records
    allowed: Bools
    setups: Records
    stop_first: Ints
    stops: Ints
    prices: Prices
    maxima: Maxima = NO_MAXIMA
    gaps: Ints = _NO_GAPS
    chains: Records = NO_CHAINS


class Plan(NamedTuple):
    """Each job's machine and start. Jobs that share both form a batch."""

    machine: Ints
    start: Ints


class Stopping(Protocol):
    """A problem of either kind, as far as its machines' stops go."""

    @property
    def stop_first(self) -> Ints: ...

    @property
    def stops(self) -> Ints: ...


def stops_of(problem: Stopping, machine: int) -> Ints:
    """A machine's rows of `stops`."""
    return problem.stops[problem.stop_first[machine] : problem.stop_first[machine + 1]]


def opening_of(problem: Problem, machine: int) -> tuple[int, int]:
    """When and in what state a machine is first free."""
    record = problem.machines[machine]
    return int(record["available"]), int(record["state"])


def gaps_of(problem: Problem, machine: int) -> Ints:
    """A machine's rows of `gaps`."""
    record = problem.machines[machine]
    return problem.gaps[record["first_gap"] : record["end_gap"]]


def joined_stops(each: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The fields `stop_first` and `stops`, from each machine's rows."""
    first = ints([0, *np.cumsum([len(rows) for rows in each])])
    return first, ints(np.concatenate([rows.reshape(-1, 2) for rows in each]))


def restricted(problem: Problem, jobs: Ints, machines: Ints) -> Problem:
    """The problem of some jobs, given in order, on some machines.

    Families without jobs are left out, and the rest are renumbered.
    """
    rows, kept = problem.jobs[jobs], problem.machines[machines]
    used, first, rows["family"] = np.unique(rows["family"], return_index=True, return_inverse=True)
    families, runs = (
        problem.families[used],
        np.ascontiguousarray(problem.runs[used[:, None], machines]),
    )
    setups = problem.setups
    if len(setups) > 1:
        states = np.unique(np.r_[0, families["state"], kept["state"]])
        setups = np.ascontiguousarray(setups[states[:, None], states])
        for table in (families, kept):
            table["state"] = np.searchsorted(states, table["state"])
    if len(rows):
        room = np.add.reduceat(rows["size"], first)
        np.minimum(runs["capacity"], room[:, None], out=runs["capacity"])
    gap_first, gaps = joined_stops([gaps_of(problem, machine) for machine in machines])
    kept["first_gap"], kept["end_gap"] = gap_first[:-1], gap_first[1:]
    return Problem(
        *(rows, ints([*first, len(rows)]), families, kept, runs),
        np.ascontiguousarray(problem.allowed[:, machines]),
        setups,
        *joined_stops([stops_of(problem, machine) for machine in machines]),
        problem.prices,
        problem.maxima,
        gaps,
        _chains_among(problem.chains, jobs),
    )


def _chains_among(chains: Records, jobs: Ints) -> Records:
    """A step whose neighbour is not among the jobs no longer has it."""
    if not len(chains):
        return chains
    number, kept = np.full(len(chains) + 1, -1), chains[jobs]
    number[jobs] = np.arange(len(jobs))
    kept["before"], kept["after"] = number[kept["before"]], number[kept["after"]]
    is_first = kept["before"] < 0
    kept["min_wait"][is_first], kept["max_wait"][is_first] = 0, NEVER
    return NO_CHAINS if is_first.all() else kept


def times_alone(problem: Problem, jobs: Records, machine: int | Ints | None = None) -> Ints:
    """How long each of some jobs takes alone on a machine, or NEVER if it cannot run there.

    Without a machine there is a column for each. Large problems must use `fitting` instead.
    """
    if machine is None:
        jobs, machine = jobs[:, None], np.arange(len(problem.machines))
    runs = problem.runs[jobs["family"], machine]
    time = np.where(jobs["time"] > 0, jobs["time"], runs["time"])
    fits = (jobs["size"] <= runs["capacity"]) & (time <= jobs["longest"])
    return np.where(fits & problem.allowed[jobs["machines"], machine], time, NEVER)


def job_kinds(problem: Problem) -> tuple[Records, Ints]:
    """One job of each kind, and every job's kind. Jobs of a kind fit into the same batches."""
    jobs = problem.jobs
    if not problem.families["mixed"].any():
        return jobs[problem.first[:-1]], jobs["family"]
    traits = np.column_stack([jobs[f] for f in ("family", "size", "time", "longest", "machines")])
    order = np.lexsort(traits.T[::-1])
    is_new = np.r_[True, np.diff(traits[order], axis=0).any(axis=1)]
    kind = np.empty_like(order)
    kind[order] = is_new.cumsum() - 1
    return jobs[order[is_new]], kind


def widest_batch(problem: Problem) -> int:
    """The most jobs that one batch could hold."""
    return int(min(len(problem.jobs), problem.runs["capacity"].max() // problem.jobs["size"].min()))


def has_setups(problem: Problem) -> bool:
    """Whether a machine's state matters."""
    return bool(problem.setups["time"].any() or problem.setups["cost"].any())


def least_setup_costs(problem: Problem) -> Ints:
    """For each state, the least that the setup of a batch costs."""
    reached = np.union1d(problem.families["state"], problem.machines["state"])
    return ints(problem.setups["cost"][reached].min(axis=0))


def has_hard_limits(problem: Problem) -> bool:
    """Whether a plan could be invalid though its batches are timed as their sequence demands."""
    prices, jobs = problem.prices, problem.jobs
    return bool(
        (prices.overstay_breach and jobs["latest"].min() < NEVER)
        or (prices.short_load_breach and problem.families["min_load"].any())
        or problem.machines["closes"].min() < NEVER
        or problem.machines["last_start"].min() < NEVER
        or (problem.chains["max_wait"] < NEVER).any()
    )


def batches_of(plan: Plan) -> list[Ints]:
    """The jobs of each batch, by machine and then by start."""
    order = np.lexsort((plan.start, plan.machine))
    changes = (np.diff(plan.machine[order]) != 0) | (np.diff(plan.start[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


def classes_by(problem: Stopping, *tables: Records) -> Ints:
    """For each machine, the first one with the same stops and the same column in each table."""
    first: dict[tuple[bytes, ...], int] = {}
    traits = (
        (stops_of(problem, machine).tobytes(), *(table[..., machine].tobytes() for table in tables))
        for machine in range(len(problem.stop_first) - 1)
    )
    return ints([first.setdefault(trait, machine) for machine, trait in enumerate(traits)])


def twins(problem: Problem) -> Ints:
    """For each machine, the first one that differs at most in when and how it is first free."""
    machines = problem.machines
    gaps = [gaps_of(problem, machine).tobytes() for machine in range(len(machines))]
    first = {own: machine for machine, own in enumerate(gaps)}
    hours = machines["closes"], machines["last_start"], ints([first[own] for own in gaps])
    return classes_by(problem, problem.runs, problem.allowed, *hours)


def last_steps(problem: Problem) -> Ints:
    """For each job of a problem with steps, the last step of its lot."""
    last = np.where(
        problem.chains["after"] < 0, np.arange(len(problem.jobs)), problem.chains["after"]
    )
    while (last != (further := last[last])).any():
        last = further
    return last
