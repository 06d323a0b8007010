"""Compiling or loading the kernels ahead of a solve, by running each on a tiny instance."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import Popen

from furnaceopt.heuristics.batc import batc_plans
from furnaceopt.heuristics.first_come import first_come_plan
from furnaceopt.heuristics.ghm import greedy_plans, random_rules
from furnaceopt.instances.child import start_child
from furnaceopt.instances.generator import generate
from furnaceopt.instances.grid import Grid
from furnaceopt.instances.incumbent import Deadline, Incumbent
from furnaceopt.instances.jit import cache_folder
from furnaceopt.instances.timing import left_shifted, solo_bound
from furnaceopt.solving.options import available_cores

_ready: set[str] = set()
_lock = threading.Lock()


def _rules(grid: Grid, incumbent: Incumbent) -> None:
    solo_bound(grid.problem)
    left_shifted(grid.problem, incumbent.plan)
    next(batc_plans(grid.problem, Deadline()))
    next(greedy_plans(grid, random_rules(0), Deadline()))


def _search(grid: Grid, incumbent: Incumbent) -> None:
    from furnaceopt.heuristics.search.driver import exercise_kernels

    exercise_kernels(incumbent)


def _proofs(grid: Grid, incumbent: Incumbent) -> None:
    from furnaceopt.models.exact.warm_up import exercise_kernels
    from furnaceopt.models.family_bound import FamilyBound
    from furnaceopt.models.relaxation import Relaxation
    from furnaceopt.models.tails import prove_by_tails

    exercise_kernels(incumbent)
    Relaxation(incumbent).step()
    FamilyBound(incumbent).step()
    order = Grid(generate(4, capacity=1, max_release=1)).problem
    list(prove_by_tails(Incumbent(order, first_come_plan(order))))


# Each group of kernels: the layer whose cache holds it, and how to run it.
_GROUPS: dict[str, tuple[str, Callable[[Grid, Incumbent], None]]] = {
    "rules": ("heuristics", _rules),
    "search": ("heuristics", _search),
    "proofs": ("models", _proofs),
}


def _groups_of(method: str) -> list[str]:
    needed = {"auto": 3, "exact": 3, "search": 2}.get(method, 1)
    return [group for group in list(_GROUPS)[:needed] if group not in _ready]


def _marker(group: str) -> Path:
    return cache_folder(_GROUPS[group][0]) / f"{group}.compiled"


def must_compile(method: str) -> bool:
    """Whether a method has kernels that have never been compiled here."""
    return not all(_marker(group).exists() for group in _groups_of(method))


def is_ready(method: str) -> bool:
    """Whether this process has a method's kernels loaded."""
    return not _groups_of(method)


def prepare(method: str, deadline: Deadline) -> None:
    """Make a method's kernels ready, once per process, unless the deadline is cancelled."""
    if is_ready(method):  # Then it need not wait while another thread compiles.
        return
    with _lock, _helper_for(groups := _groups_of(method)) as helper:
        for group in groups:
            while group == groups[-1] and helper and helper.poll() is None and not deadline.passed:
                time.sleep(0.1)
            if not deadline.passed:
                _exercise(group)


@contextlib.contextmanager
def _helper_for(groups: list[str]) -> Iterator[Popen[bytes] | None]:
    """A second process that compiles the last group into the cache, if that would save time.

    Numba compiles on one thread only. Whatever the helper fails to do is then done here.
    """
    helper = None
    if available_cores() > 1 and sum(not _marker(group).exists() for group in groups) > 1:
        with contextlib.suppress(OSError):
            helper = start_child(__name__, groups[-1])
    with helper or contextlib.nullcontext():
        yield helper


def _exercise(group: str) -> None:
    grid = Grid(generate(12, max_due=17, capacity=2))
    _GROUPS[group][1](grid, Incumbent(grid.problem, first_come_plan(grid.problem)))
    _ready.add(group)
    with contextlib.suppress(OSError):
        _marker(group).touch()


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _exercise(sys.argv[1])
