"""The best so far of every independent part of an instance."""

import numpy as np

from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Incumbent
from furnaceopt.core.parts import split
from furnaceopt.core.problem import Plan
from furnaceopt.heuristics.constructive.first_come import first_come_plan
from furnaceopt.instances.instance import Instance


class Board:
    """What a solve has reached. It holds a whole schedule from the start, so it can stop any time.

    A dispatching method must report its own plan even if another is cheaper: that is `pinned`.
    `notes` are warnings for the user.
    """

    def __init__(self, instance: Instance) -> None:
        self.grid = Grid(instance)
        self.parts = split(self.grid.problem)
        self.incumbents = [Incumbent(p.problem, first_come_plan(p.problem)) for p in self.parts]
        self.pairs = list(zip(self.parts, self.incumbents, strict=True))
        self._units = {incumbent: part.unit for part, incumbent in self.pairs}
        self.pinned: Plan | None = None
        self.notes: list[str] = []

    @property
    def cost(self) -> int:
        """The total cost of the parts' best plans."""
        return sum(part.whole_cost(best.cost) for part, best in self.pairs)

    @property
    def bound(self) -> int:
        """The total of the parts' bounds."""
        return sum(part.whole_cost(best.bound) for part, best in self.pairs)

    @property
    def proved(self) -> bool:
        """Whether there is nothing left to gain."""
        return all(incumbent.proved for incumbent in self.incumbents)

    def gap_of(self, incumbent: Incumbent) -> int:
        """How much of the whole's gap is one part's."""
        return self._units[incumbent] * (incumbent.cost - incumbent.bound)

    def failures(self) -> list[str]:
        """What went wrong with any prover."""
        found = [pair for incumbent in self.incumbents for pair in list(incumbent.failures.items())]
        return [f"{prover} failed: {why}" for prover, why in dict.fromkeys(found)]

    def offer(self, plan: Plan) -> None:
        """Let each part take its share of a plan for the whole, if that is cheaper."""
        for part, incumbent in self.pairs:
            incumbent.offer(part.share_of(plan))

    def best_plan(self) -> Plan:
        """The parts' best plans as one."""
        jobs = self.grid.problem.family
        whole = Plan(np.zeros_like(jobs), np.zeros_like(jobs))
        for part, incumbent in self.pairs:
            part.copy_into(whole, incumbent.plan)
        return whole
