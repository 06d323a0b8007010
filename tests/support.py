"""Independent answers and inputs that many tests share."""

import contextlib
import csv
import os
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations
from pathlib import Path

import pytest

import furnaceopt
from furnaceopt import Family, Instance, Job, Machine
from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.heuristics.constructive.first_come import first_come_plan
from furnaceopt.models.exact.build import first_graph
from furnaceopt.models.exact.tree import Tree

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "furnaceopt"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or permissions")


def brute_force(instance):
    """The optimum, by trying every batch next on every machine. It assumes no dominance rule."""

    @cache
    def rest(left, place, free):
        if not left:
            return 0
        best = float("inf")
        if place + 1 < len(instance.machines):
            best = rest(left, place + 1, instance.machines[place + 1].available_from)
        machine = instance.machines[place]
        for family in instance.families:
            if family.machines is not None and machine.name not in family.machines:
                continue
            own = [job for job in left if job.family == family.name]
            for size in range(1, min(len(own), family.capacity or instance.capacity) + 1):
                for batch in combinations(own, size):
                    start = max(free, *(job.release for job in batch))
                    for begin, end in machine.downtime:
                        if start < end and begin < start + family.processing_time:
                            start = end
                    end = start + family.processing_time
                    cost = sum(job.weight * max(0, end - job.due) for job in batch)
                    best = min(best, cost + rest(left - set(batch), place, end))
        return best

    return rest(frozenset(instance.jobs), 0, instance.machines[0].available_from)


def tiny_instance(seed, machines=None, jobs=(1, 7), scale=None):
    """A random instance that is likely to have the awkward cases: ties, zeros, tight windows."""
    draw = random.Random(seed)
    scale = scale or draw.choice([1, 1, 1, 7])
    names = [f"M{m}" for m in range(machines or draw.choice([1, 1, 2, 2, 3]))]

    def time(low, high):
        return draw.randint(low * scale, high * scale)

    def windows():
        starts = [time(0, 20) for _ in range(draw.choice([0, 0, 1, 3]))]
        return [(start, start + time(1, 4)) for start in starts]

    furnaces = [Machine(name, draw.choice([0, time(0, 6)]), windows()) for name in names]
    count, single = draw.randint(*jobs), draw.random() < 0.2
    families = [
        Family(
            f"F{f}",
            time(1, 6),
            draw.choice([None, None, 1, 2, 3]),
            draw.choice([None, draw.sample(names, draw.randint(1, len(names)))]),
        )
        for f in range(count if single else draw.randint(1, 3))
    ]
    spread = draw.choice([0, 3, 12, 25])
    lots = [
        Job(
            f"J{j}",
            (families[j] if single else draw.choice(families)).name,
            due=time(-2, 10 + spread),
            release=time(0, spread),
            weight=draw.choice([0, 1, 1, 2, 5, 9]),
        )
        for j in range(count)
    ]
    return Instance(lots, families, draw.randint(1, 4), furnaces, f"tiny-{seed}")


def odd_instance(seed):
    """A tiny instance on a scale, or at a distance from zero, that strains floating point."""
    draw = random.Random(f"odd {seed}")
    while True:
        with contextlib.suppress(furnaceopt.InputError):  # Beyond the limits: draw another.
            return _stretched(draw, seed)


def _stretched(draw, seed):
    scale = draw.choice([1, 1, 1, 7, 10**2, 10**3, 10**4, 10**5, 10**7])
    tiny = tiny_instance(draw.random(), jobs=(2, 7), scale=scale)
    unit = draw.choice([1, 1, 1000, Fraction(1, 3), Fraction(1, 1000)])
    far = draw.randint(1, 10 ** draw.randint(2, 14))
    # Which times lie far from the others, if any.
    moved = draw.choice([*[""] * 3, "all", "all", "machines", "machines", "down", "one", "dues"])
    heavy, ties = draw.choice([1, 1, 1, 10**3, 10**6, 10**9]), draw.random() < 0.3
    on_time = far if moved in ("all", "machines", "down") else 0

    def job(old):
        release = old.release * unit + (far if moved == "all" else 0)
        due = (old.due // (9 * scale) * 9 * scale if ties else old.due) * unit + on_time
        due += draw.choice([0, 0, far, -far]) if moved == "dues" else 0
        weight = 1 if ties else old.weight * draw.choice([1, heavy]) + draw.choice([0, 0, 1])
        return replace(old, release=release, due=due, weight=weight)

    def machine(old):
        late = moved in ("all", "machines") or (moved == "one" and old is tiny.machines[-1])
        down = [(start * unit + on_time, end * unit + on_time) for start, end in old.downtime]
        down += [(0, far)] if moved == "down" else []
        return Machine(old.name, old.available_from * unit + far * late, down)

    families = [replace(f, processing_time=f.processing_time * unit) for f in tiny.families]
    jobs, machines = list(map(job, tiny.jobs)), list(map(machine, tiny.machines))
    return Instance(jobs, families, tiny.capacity, machines, f"odd-{seed}")


def poor_incumbent(instance):
    """A grid and a first-come plan, so that a solver under test has to find the optimum itself."""
    grid = Grid(instance)
    return grid, Incumbent(grid.problem, first_come_plan(grid.problem))


def checked_cost(grid, plan):
    verdict = furnaceopt.check(grid.instance, grid.schedule(plan))
    assert verdict.violations == ()
    return verdict.objective


def proved_by_tree(instance, most_arcs=2_000_000):
    grid, incumbent = poor_incumbent(instance)
    tree, bounds = Tree(incumbent, first_graph(grid.problem, most_arcs)), [0]
    while tree.has_work:
        tree.step(Deadline())
        bounds.append(incumbent.bound)
    assert max(bounds) == incumbent.cost
    return checked_cost(grid, incumbent.plan)


def known_cases(folder):
    """Pairs of an instance's path and its row of expected values."""
    with (DATA / folder / "expected.csv").open(newline="") as file:
        return [(DATA / folder / f"{row['name']}.json", row) for row in csv.DictReader(file)]


def run_cli(*arguments, cwd=None, env=None):
    command = [*COMMAND, *map(str, arguments)]
    env = (env or os.environ) | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=cwd, env=env, timeout=240
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def with_startup_hook(folder, code):
    """An environment in which every Python process first runs some code."""
    (folder / "hook").mkdir()
    (folder / "hook" / "sitecustomize.py").write_text(code)
    inherited = filter(None, [os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "hook"), *inherited])}


HOSTILE_NAMES = [
    "=1+1",
    "'=1+1",
    "@SUM(A1)",
    "-2",
    "007",
    "7",
    " padded ",
    "<img src=x onerror=alert(1)>",
    "</script><script>document.title='x'</script>",
    "<r><t>&</t></r>",
    "$\\frac{$ [bold]x[/] :smile:",
    'a,b;"c"\nd',
    "\x1b[31mred\x07",
    "_x0041_",
    "Ofen-ü-炉",
]


def hostile_instance():
    """Every name is something that some program would like to interpret."""
    families = [Family(name, 2) for name in HOSTILE_NAMES]
    jobs = [Job(name, name, due=1) for name in HOSTILE_NAMES]
    return Instance(jobs, families, 2, [Machine(name) for name in HOSTILE_NAMES], HOSTILE_NAMES[7])
