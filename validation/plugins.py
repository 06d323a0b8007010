"""Users' own heuristics: whole functions, or index rules for the GHM."""

import contextlib
import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from furnaceopt.core.arrays import Floats
from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline
from furnaceopt.heuristics.constructive.ghm import greedy_plans
from furnaceopt.heuristics.constructive.indices import Jobs
from furnaceopt.instances.checker import check
from furnaceopt.instances.errors import InputError, quoted
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.result import Checked
from furnaceopt.instances.schedule import Schedule

Heuristic = Callable[..., Any] | str


@dataclass(frozen=True)
class Plugin:
    """A function, or the "module:function" and the folder from which any process can load it."""

    name: str
    target: Heuristic
    folder: Path

    def fingerprint(self) -> str:
        """A digest of the function's source, by which a study notices that it was edited."""
        function = self._function()
        self._arguments(function)
        try:
            source = inspect.getsource(function)
        except (OSError, TypeError):
            source = self.name
        return hashlib.sha256(source.encode()).hexdigest()[:16]

    def outcome(self, grid: Grid) -> int | float | str:
        """The cost of its schedule, or why there is none."""
        try:
            with contextlib.redirect_stdout(sys.stderr):
                schedule = self._schedule(grid)
            verdict = check(grid.instance, schedule)
        except (Exception, SystemExit) as error:
            return f"{type(error).__name__}: {error}"[:300]
        if verdict.feasible:
            return verdict.objective
        return f"infeasible ({len(verdict.violations)} violations): {verdict.violations[0]}"

    def _schedule(self, grid: Grid) -> Schedule:
        function = self._function()
        arguments = self._arguments(function)
        if arguments == 1:
            found = function(grid.instance)
            if isinstance(found, Schedule | Checked):
                return found.schedule if isinstance(found, Checked) else found
            if isinstance(found, list | tuple):
                return Schedule(found)
            raise TypeError(f"it must return a Schedule, not {type(found).__name__}")
        rest: tuple[Instance, ...] = (grid.instance,)[: arguments - 2]

        def rule(jobs: Jobs, t: float) -> Floats:
            priority = np.zeros(len(jobs.due))
            for job in np.flatnonzero(jobs.machine < 0):
                priority[job] = function(grid.instance.jobs[grid.order[job]], t, *rest)
            if np.isnan(priority).any():
                raise ValueError("the index is not a number")
            return priority

        return grid.schedule(next(greedy_plans(grid, [rule], Deadline())))

    def _arguments(self, function: Callable[..., Any]) -> int:
        parameters = inspect.signature(function).parameters.values()
        count = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
        if not 1 <= count <= 3:
            shapes = "(instance), or as an index rule (job, t) or (job, t, instance)"
            raise InputError(f"heuristic {quoted(self.name)} must take {shapes}")
        return count

    def _function(self) -> Callable[..., Any]:
        if callable(self.target):
            return self.target
        module, _, attribute = self.target.rpartition(":")
        if not module:
            raise InputError(f"heuristic {quoted(self.target)}: write it as module:function")
        folder = self.folder
        if module.endswith(".py"):
            folder, module = (folder / module).parent, Path(module).stem
        if sys.path[:1] != [str(folder)]:
            sys.path.insert(0, str(folder))
        try:
            with contextlib.redirect_stdout(sys.stderr):
                function = getattr(importlib.import_module(module), attribute)
        except (Exception, SystemExit) as error:
            cause = f"cannot be loaded: {type(error).__name__}: {error}"
            raise InputError(f"heuristic {quoted(self.target)} {cause}") from None
        if callable(function):
            return function  # type: ignore[no-any-return]
        raise InputError(f"heuristic {quoted(self.target)} is not a function")


def plugins_of(
    heuristics: Mapping[str, Heuristic] | Iterable[Heuristic], taken: Iterable[str]
) -> list[Plugin]:
    """Name each heuristic: by its key, or else by its function's name."""
    if isinstance(heuristics, str) or callable(heuristics):
        heuristics = [heuristics]
    pairs = (
        heuristics.items()
        if isinstance(heuristics, Mapping)
        else [(_name(h), h) for h in heuristics]
    )
    names, plugins = set(taken), []
    for name, target in pairs:
        if not (callable(target) or isinstance(target, str)):
            raise InputError(f"heuristic {quoted(name)} is not a function")
        if name in names:
            raise InputError(f"heuristic {quoted(name)} needs another name: this one is taken")
        names.add(name)
        plugins.append(Plugin(str(name), target, Path.cwd()))
    return plugins


def _name(heuristic: Heuristic) -> str:
    if isinstance(heuristic, str):
        return heuristic.rpartition(":")[2]
    return getattr(heuristic, "__name__", type(heuristic).__name__)
