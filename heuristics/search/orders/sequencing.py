"""A pool of orders, bred by crossing two and improved by iterated descent."""

import numpy as np

from furnaceopt.core.arrays import Ints, ints
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.problem import NEVER, Plan, Problem, least_times
from furnaceopt.heuristics.search.chance import new_stream
from furnaceopt.heuristics.search.episode import Episode
from furnaceopt.heuristics.search.orders.descent import Jobs, iterate
from furnaceopt.heuristics.search.population import Member, Population

_MOST_JOBS, _KICKS, _APART = 300, 15, 0.3
# A kick and its descent count as so many moves per job.
_MOVES_PER_KICK = 10
# With setups, jobs that follow each other cheaply must be able to move together.
_REACH, _REACH_WITH_SETUPS = 2, 20
_TEMPERATURE = 0.02


def is_sequencing(problem: Problem) -> bool:
    """Whether one machine without stops runs single jobs, all ready, for their tardiness."""
    jobs, machines = problem.jobs, problem.machines
    return bool(
        len(machines) == 1
        and len(jobs) <= _MOST_JOBS
        and (problem.runs["capacity"][jobs["family"], 0] < 2 * jobs["size"].min()).all()
        and jobs["release"].max() <= _begin(problem)
        and min(jobs["latest"].min(), machines["closes"][0]) == NEVER
        and not (len(problem.stops) or jobs["fine"].any() or jobs["holding"].any())
        and not problem.setups["cost"].any()
    )


def _begin(problem: Problem) -> int:
    """Without setups, nothing can be done before the first release."""
    first_release = 0 if problem.setups["time"].any() else problem.jobs["release"].min()
    return int(max(problem.machines["available"][0], first_release))


class Sequencing:
    """Hands out episodes, and keeps the pool that they draw on."""

    def __init__(self, incumbent: Incumbent) -> None:
        problem = incumbent.problem
        jobs, begin, initial = problem.jobs, _begin(problem), problem.machines["state"][0]
        states = np.r_[problem.families["state"][jobs["family"]], initial, 0]
        times = least_times(problem)
        time = problem.setups["time"][states[:, None], states] + np.r_[times, 0, 0]
        reach = _REACH_WITH_SETUPS if problem.setups["time"].any() else _REACH
        self._jobs = Jobs(
            ints(time), np.r_[jobs["due"] - begin, 0, 0], np.r_[jobs["weight"], 0, 0], reach
        )
        self._incumbent, self._population = incumbent, Population(_APART)
        self._stake = float((jobs["weight"] * times).mean())

    def draw(self, random: np.random.Generator, progress: float, most_moves: int) -> Episode:
        """The next episode, when a share `progress` of the search is over."""
        population, starts = self._population, self._incumbent.plan.start
        per_kick, count = _MOVES_PER_KICK * len(starts), len(starts)
        founds = population.wants_founder(progress, _KICKS * per_kick)
        if founds or len(parents := population.parents(random)) < 2:
            order = np.argsort(starts * (random.uniform(0.3, 1.7, count) if founds else 1))
        else:
            begin, end = np.sort(random.integers(count + 1, size=2))
            order = _crossed(parents[0].layout, parents[1].layout, begin, end)
        kicks = max(1, min(_KICKS, most_moves // per_kick))
        temperature = _TEMPERATURE * min(self._stake, self._incumbent.cost)
        population.spend(kicks * per_kick)

        def run(deadline: Deadline) -> Plan:
            iterate(self._jobs, order, kicks, temperature, new_stream(random))
            return Plan(np.zeros_like(order), ints(np.argsort(order)))

        def absorb(plan: Plan) -> None:
            arcs = frozenset(zip(order[:-1].tolist(), order[1:].tolist(), strict=True))
            population.admit(Member(self._incumbent.offer(plan).cost, order, arcs))

        return Episode(kicks * per_kick, run, absorb)


def _crossed(one: Ints, other: Ints, begin: int, end: int) -> Ints:
    """A stretch of one order in its place, and the other jobs as the other order has them."""
    rest = other[~np.isin(other, one[begin:end])]
    return ints(np.r_[rest[:begin], one[begin:end], rest[begin:]])
