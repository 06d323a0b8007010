"""The tree of the branch and bound, shared by several threads."""

import threading

from furnaceopt.core.incumbent import Deadline, Incumbent
from furnaceopt.models.exact.graph import Graph, arc_count
from furnaceopt.models.exact.node import Node, expand, root

TREE = "the branch and bound"
ROOM = 3_000_000
_MOST_OPEN_NODES = 2_000


class Tree:
    """A proof in progress. The incumbent's bound is the least bound of an open node.

    `room` is the most arcs of a refined graph. With twice that open in all, or with very many
    nodes, the tree is searched depth first, which frees memory.
    """

    def __init__(self, incumbent: Incumbent, graph: Graph, room: int = ROOM) -> None:
        self._incumbent, self._room = incumbent, room
        self._open = [root(incumbent, graph)]
        self._busy: dict[int, Node] = {}
        self._open_arcs = arc_count(graph)
        self._lock = threading.Lock()

    @property
    def has_work(self) -> bool:
        """Whether a node is waiting for a thread."""
        return bool(self._open)

    def step(self, deadline: Deadline) -> None:
        """Expand one node, if one is waiting. Any number of threads may do so at once."""
        with self._lock:
            if not self._open:
                return
            node = self._open.pop(self._next_place())
            self._busy[id(node)] = node
            self._open_arcs -= arc_count(node.graph)
        # If this fails, the node stays among the busy ones, and so the bound stays true.
        children = expand(node, self._incumbent, self._room, deadline)
        with self._lock:
            del self._busy[id(node)]
            self._open += children
            self._open_arcs += sum(arc_count(child.graph) for child in children)
            bounds = [node.bound for node in (*self._open, *self._busy.values())]
            self._incumbent.raise_bound(min([self._incumbent.cost, *bounds]), TREE)

    def _next_place(self) -> int:
        newest = len(self._open) - 1
        if self._open_arcs > 2 * self._room or newest > _MOST_OPEN_NODES:
            return newest
        bounds = [node.bound for node in reversed(self._open)]
        return newest - bounds.index(min(bounds))
