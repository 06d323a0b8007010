"""Which bounds and provers to try on one part, and in what order."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from furnaceopt.instances.errors import InputError
from furnaceopt.instances.incumbent import Deadline, Incumbent
from furnaceopt.models.blocks import bound_by_blocks
from furnaceopt.models.exact.build import first_graph
from furnaceopt.models.exact.tree import ROOM, Tree
from furnaceopt.models.family_bound import FamilyBound
from furnaceopt.models.mip.choice import choose
from furnaceopt.models.mip.runner import solve_mip
from furnaceopt.models.relaxation import Relaxation
from furnaceopt.models.tails import prove_by_tails, suits_tails

# Up to these numbers of jobs the tree is likely to finish, so it goes first if its graph is small.
_TREE_FIRST_ON_ONE_MACHINE, _TREE_FIRST_ON_SEVERAL = 400, 60
_QUICK_ARCS = 300_000
_HEAD_START_SECONDS = 0.2
# Beside HiGHS a tree must make do with less memory. On several machines larger ones seldom end.
_LEAN_ARCS = 700_000
_MOST_TREE_JOBS = 2_000
# Beyond these sizes HiGHS seldom gets past what the relaxations have already shown.
_LARGEST_TIME_MODEL, _LARGEST_POSITION_MODEL = 40_000, 3_000


class Means(NamedTuple):
    """What a prover may use: the arcs of a first graph, and the MIP's share of the time left."""

    arcs: int
    mip_share: float
    seed: int


class Prover:
    """Raises a part's bound by one method after another, and stays with the tree if it fits."""

    def __init__(self, incumbent: Incumbent, means: Means) -> None:
        self._incumbent, self._means = incumbent, means
        self._tree: Tree | None = None
        self._steps: Iterator[None] | None = None
        self._head_start = Deadline(0)
        self.exhausted = False
        problem = incumbent.problem
        one = len(problem.available) == 1
        self._tree_first = len(problem.family) <= (
            _TREE_FIRST_ON_ONE_MACHINE if one else _TREE_FIRST_ON_SEVERAL
        )

    @property
    def effort(self) -> float:
        """See `portfolio.Worker`."""
        if self._tree:
            return 0 if not self._tree.has_work else 5 if self._tree_first else 1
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
        if self._tree:
            self._tree.step(deadline)
        else:
            self._steps = self._steps or self._methods(deadline)
            next(self._steps, None)

    def _methods(self, deadline: Deadline) -> Iterator[None]:
        if suits_tails(self._incumbent.problem):
            yield from prove_by_tails(self._incumbent)
            yield
        if self._tree_first:
            self._head_start = deadline.share(0.1, at_most=_HEAD_START_SECONDS)
            if self._plant_tree(min(self._means.arcs, _QUICK_ARCS)):
                return
            self._head_start.cancel()
        yield from bound_by_blocks(self._incumbent)
        for method in (Relaxation, FamilyBound):
            ascent = method(self._incumbent)
            while ascent.step():
                yield
        yield
        # With several machines the time-indexed MIP tends to close a gap that the tree cannot.
        if len(self._incumbent.problem.available) > 1:
            self._try_mip(deadline, by_time=True)
            yield
        if not self._plant_tree(self._means.arcs):
            self._try_mip(deadline, by_time=False)
            self.exhausted = True

    def _plant_tree(self, arcs: int) -> bool:
        problem = self._incumbent.problem
        room = ROOM
        if self._means.mip_share and len(problem.available) > 1 and not self._tree_first:
            arcs, room = min(arcs, _LEAN_ARCS), _LEAN_ARCS
        if len(problem.family) <= _MOST_TREE_JOBS and (graph := first_graph(problem, arcs)):
            self._tree = Tree(self._incumbent, graph, room)
        return self._tree is not None

    def _try_mip(self, deadline: Deadline, by_time: bool) -> None:
        """Run the MIP, if its model is of that kind and small."""
        incumbent, plan, means = self._incumbent, self._incumbent.plan, self._means
        largest = _LARGEST_TIME_MODEL if by_time else _LARGEST_POSITION_MODEL
        if means.mip_share and len(plan.start) <= _MOST_TREE_JOBS:
            with contextlib.suppress(InputError):
                shape = choose(incumbent.problem, "auto", plan)
                if (shape.starts is not None) == by_time and shape.size <= largest:
                    solve_mip(incumbent, shape, plan, deadline.share(means.mip_share), means.seed)
