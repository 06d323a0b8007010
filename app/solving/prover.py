"""Which bounds and provers to try on one part, and in what order."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.core.problem import Problem
from furnaceopt.instances.errors import InputError
from furnaceopt.models.bounds.blocks import BLOCKS, bound_by_blocks
from furnaceopt.models.bounds.family_bound import BY_FAMILY, FamilyBound
from furnaceopt.models.bounds.filling import TAILS
from furnaceopt.models.bounds.relaxation import RELAXATION, Relaxation
from furnaceopt.models.exact.build import first_graph
from furnaceopt.models.exact.subsets import SUBSETS, prove_by_subsets, suits_subsets
from furnaceopt.models.exact.tails import prove_by_tails, suits_tails
from furnaceopt.models.exact.tree import ROOM, TREE, Tree
from furnaceopt.models.mip.choice import choose
from furnaceopt.models.mip.runner import MIP, solve_mip
from furnaceopt.solving.options import Options

# Up to these numbers of jobs the tree is likely to finish, so it goes first if its graph is small.
_TREE_FIRST_ON_ONE_MACHINE, _TREE_FIRST_ON_SEVERAL = 400, 60
_QUICK_ARCS = 300_000
_HEAD_START_SECONDS = 0.2
_MOST_ARCS = {"auto": 2_000_000, "exact": 4_000_000}
# Beside HiGHS a tree must make do with less memory. On several machines larger ones seldom end.
_LEAN_ARCS = 700_000
_MOST_TREE_JOBS = 2_000
# Beyond these sizes HiGHS seldom gets past what the relaxations have already shown.
_LARGEST_TIME_MODEL, _LARGEST_POSITION_MODEL = 40_000, 3_000


class Means(NamedTuple):
    """What a prover may use: arcs in a first and in a refined graph, and time for the MIP."""

    arcs: int
    room: int
    mip_share: float
    seed: int


def means_for(problem: Problem, options: Options, parts: int) -> Means:
    """The means for one of so many open parts."""
    arcs = _MOST_ARCS[options.method] // min(parts, 8)
    if options.method == "exact":
        return Means(arcs, ROOM, 0.0, options.seed)
    mip_share = 0.7 if parts == 1 and options.threads > 1 else 0.3
    if len(problem.machines) > 1 and not _suits_tree(problem):
        return Means(min(arcs, _LEAN_ARCS), _LEAN_ARCS, mip_share, options.seed)
    return Means(arcs, ROOM, mip_share, options.seed)


def _suits_tree(problem: Problem) -> bool:
    one = len(problem.machines) == 1
    return len(problem.jobs) <= (_TREE_FIRST_ON_ONE_MACHINE if one else _TREE_FIRST_ON_SEVERAL)


class Prover:
    """Raises a part's bound by one method after another, and stays with the tree if it fits.

    When a method fails, the next takes over.
    """

    def __init__(self, incumbent: Incumbent, means: Means) -> None:
        self._incumbent, self._means = incumbent, means
        self._tree: Tree | None = None
        self._steps: Iterator[None] | None = None
        self._turn = threading.Lock()
        self._head_start = Deadline(0)
        self.exhausted = False
        self._tree_first = _suits_tree(incumbent.problem)

    @property
    def effort(self) -> float:
        """See `portfolio.Worker`."""
        if tree := self._tree:
            return 0 if not tree.has_work else 5 if self._tree_first else 1
        return 0 if self.exhausted else 2

    @property
    def shareable(self) -> bool:
        """See `portfolio.Worker`."""
        return self._tree is not None

    def is_sprinting(self) -> bool:
        """Whether the tree has a head start. Most small trees end in it, and sooner alone."""
        return self._tree_first if self._steps is None else not self._head_start.passed

    def step(self, deadline: Deadline) -> None:
        """Do a little of the current method."""
        if tree := self._tree:
            with self._incumbent.trying(TREE):
                tree.step(deadline)
            if TREE in self._incumbent.failures:
                self._tree = None
        elif self._turn.acquire(blocking=False):  # A failed tree may leave several threads here.
            try:
                self._steps = self._steps or self._methods(deadline)
                next(self._steps, None)
            finally:
                self._turn.release()

    def _methods(self, deadline: Deadline) -> Iterator[None]:
        """After a tree has been planted, this goes on only if that fails."""
        incumbent = self._incumbent
        if suits_subsets(incumbent.problem, patiently=not incumbent.is_plain):
            self._head_start = deadline.share(0.1, at_most=_HEAD_START_SECONDS)
            with incumbent.trying(SUBSETS):
                yield from prove_by_subsets(incumbent)
            self._head_start.cancel()
            yield
        if incumbent.is_plain:
            yield from self._plain_methods(deadline)
        else:
            self._try_mip(deadline, by_time=True)
            yield
        self._try_mip(deadline, by_time=False)
        self.exhausted = True

    def _plain_methods(self, deadline: Deadline) -> Iterator[None]:
        incumbent = self._incumbent
        if suits_tails(incumbent.plain):
            with incumbent.trying(TAILS):
                yield from prove_by_tails(incumbent)
            yield
        if self._tree_first:
            self._head_start = deadline.share(0.1, at_most=_HEAD_START_SECONDS)
            if self._plant_tree(min(self._means.arcs, _QUICK_ARCS)):
                yield
            self._head_start.cancel()
        with incumbent.trying(BLOCKS):
            yield from bound_by_blocks(incumbent)
        for name, method in ((RELAXATION, Relaxation), (BY_FAMILY, FamilyBound)):
            with incumbent.trying(name):
                ascent = method(incumbent)
                while ascent.step():
                    yield
        yield
        # With several machines the time-indexed MIP tends to close a gap that the tree cannot.
        if len(incumbent.problem.machines) > 1:
            self._try_mip(deadline, by_time=True)
            yield
        if self._plant_tree(self._means.arcs):
            yield

    def _plant_tree(self, arcs: int) -> bool:
        incumbent, problem = self._incumbent, self._incumbent.problem
        if len(problem.jobs) <= _MOST_TREE_JOBS and TREE not in incumbent.failures:
            with incumbent.trying(TREE):
                if graph := first_graph(incumbent.plain, arcs):
                    self._tree = Tree(incumbent, graph, self._means.room)
        return self._tree is not None

    def _try_mip(self, deadline: Deadline, by_time: bool) -> None:
        """Run the MIP, if its model is of that kind and small."""
        incumbent, known, means = self._incumbent, self._incumbent.best, self._means
        largest = _LARGEST_TIME_MODEL if by_time else _LARGEST_POSITION_MODEL
        if means.mip_share and len(known.plan.start) <= _MOST_TREE_JOBS:
            with incumbent.trying(MIP), contextlib.suppress(InputError):
                shape = choose(incumbent.problem, "auto", known, most_seats=largest)
                if (shape.times is not None) == by_time and shape.size <= largest:
                    solve_mip(incumbent, shape, known, deadline.share(means.mip_share), means.seed)
