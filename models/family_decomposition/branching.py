"""The work at one node: dual ascent, reduced-cost fixing, and branching on a family's k-th job."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from furnaceopt.core.arrays import Bools, Floats, Ints, ints
from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.models.branch_and_bound import Tree
from furnaceopt.models.family_decomposition.paths import Paths, restricted_to, spread
from furnaceopt.models.family_decomposition.relaxation import FamilyRelaxation, first_space
from furnaceopt.models.lagrangian.ascent import new_r_algorithm
from furnaceopt.models.slot_assignment import plan_from_slots

# A node ascends in up to so many stretches, each of one round for so many multipliers.
_STAGES, _DUALS_PER_ROUND = 8, 5
# As shares of a node's gap: the first step of its ascent, and the promise at which that ends.
_STRIDE, _LEAST_PROMISE = 0.03, 0.03
# A child works in its parent's space, which knows the ridges, with this share of a fresh one.
_FRESH = 0.1


class Node(NamedTuple):
    """The schedules that take only some `arcs` of the paths, and where their ascent begins."""

    bound: int
    paths: Paths
    arcs: Bools
    duals: Floats
    space: NDArray[np.float32]
    value: float

    @property
    def size(self) -> int:
        """See `branch_and_bound.Bounded`."""
        return len(self.arcs) // 2 + len(self.paths.job) // 4 + self.space.size // 16


def tree_of_families(root: FamilyRelaxation, room: int) -> Tree[Node]:
    """A tree whose root is a relaxation of all schedules."""
    incumbent, space = root.incumbent, first_space(root.incumbent, root.paths)
    node = _node(root, root.bound, np.ones(len(root.paths.arcs), np.bool_))
    return Tree(incumbent, node, partial(_expand, incumbent, space), room)


def _node(parent: FamilyRelaxation, bound: int, arcs: Bools) -> Node:
    space = parent.ascent.space / np.sqrt(np.square(parent.ascent.space).sum())
    return Node(bound, parent.paths, arcs, parent.duals, space.astype(np.float32), parent.value)


def _expand(
    incumbent: Incumbent, fresh: Floats, node: Node, deadline: Deadline
) -> list[Node] | int:
    space = node.space * np.sqrt(np.square(fresh.diagonal()).sum()) + _FRESH * fresh
    ascent = new_r_algorithm(node.duals, space, _STRIDE * (incumbent.cost - node.value))
    relaxation = FamilyRelaxation(
        incumbent, restricted_to(incumbent.plain.first, node.paths, node.arcs), ascent
    )
    for _ in range(_STAGES):
        for _ in relaxation.ascending(len(node.duals) // _DUALS_PER_ROUND + 5):
            if deadline.passed:
                return [node]
        gap = incumbent.cost - relaxation.value
        if relaxation.is_settled or relaxation.promise < _LEAST_PROMISE * gap:
            break
    relaxation.fix_by_reduced_cost()
    paths, bound = relaxation.paths, max(node.bound, relaxation.bound)
    if paths.heads.max() > len(paths.arcs):
        return []
    if plan := plan_from_slots(incumbent.plain, _likeliest_slots(paths, relaxation.prices.use)):
        incumbent.offer(plan)
    if question := question_for(paths, relaxation.prices.use, relaxation.duals):
        sides = sides_of(paths, *question)
        child = _node(relaxation, bound, sides[0])
        return [child, child._replace(arcs=sides[1])]
    # The one path that each family has left has just been tried, unless it passes the horizon.
    return bound if paths.slots["cell"].max() == paths.cells else []


def _likeliest_slots(paths: Paths, use: Floats) -> Ints:
    """Rows of (machine class, family, start) along the arcs that the ascent took most."""
    taken, lasts = [], np.flatnonzero(paths.arcs["last"])
    for number in paths.heads.tolist():
        while number < len(use):
            number += use[number : lasts[np.searchsorted(lasts, number)] + 1].argmax()
            taken.append(paths.arcs["slot"][number])
            number = paths.arcs["next"][number]
    return ints(paths.slots[taken][["machine", "family", "cell"]].tolist())


def question_for(paths: Paths, use: Floats, duals: Floats) -> tuple[int, int] | None:
    """A rank and a slot: does the job of that rank run by then? None if no job has a choice.

    The best rank has its use evenly divided, and far apart, and pays much for machine time.
    """
    arc, rank = spread(paths.arcs["rank"], paths.arcs["size"])
    slots, slot, use = paths.slots, paths.arcs["slot"][arc], use[arc] + 1e-6
    share = use / np.bincount(rank, use)[rank]
    soonest, latest = np.full(rank.max() + 1, len(slots)), np.zeros(rank.max() + 1, np.int64)
    np.minimum.at(soonest, rank, slot)
    np.maximum.at(latest, rank, slot)
    if not (soonest < latest).any():
        return None
    time = (slots["cell"] + slots["machine"] / (slots["machine"].max() + 1))[slot]
    away = time - np.bincount(rank, share * time)[rank]
    late = np.bincount(rank, share * (away > 0))
    balance = late * (1 - late) + 1e-9
    distance = np.bincount(rank, share * np.abs(away)) / balance
    paid = np.r_[0, np.cumsum(np.maximum(duals[-len(paths.supply) :], 0))]
    capacity_cost = np.bincount(rank, share * (paid[slots["ends"]] - paid[slots["begins"]])[slot])
    score = np.where(soonest < latest, balance**2 * distance**0.3 * (capacity_cost + 1) ** 1.5, -1)
    own = rank == (best := score.argmax())
    is_late = ((away > 0) & (slot > soonest[best])) | (slot == latest[best])
    return int(best), int(slot[own & is_late].min()) - 1


def sides_of(paths: Paths, rank: int, slot: int) -> tuple[Bools, Bools]:
    """The arcs that are left if the answer to such a question is yes, and if it is no."""
    arcs = paths.arcs
    is_asked = (arcs["rank"] <= rank) & (rank < arcs["rank"] + arcs["size"])
    return ~is_asked | (arcs["slot"] <= slot), ~is_asked | (arcs["slot"] > slot)
