"""What a solve is asked to do, apart from its options."""

import time
from collections import defaultdict
from collections.abc import Iterable

from furnaceopt.core.compiling import WarmUp
from furnaceopt.core.incumbent import Deadline
from furnaceopt.instances.errors import warn
from furnaceopt.instances.floor.remainder import Remainder
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number
from furnaceopt.instances.rules import SOFTENED_BY
from furnaceopt.instances.schedule import Batch, Schedule
from furnaceopt.result import Result, certify
from furnaceopt.solving.board import Board
from furnaceopt.solving.options import Options


class Task:
    """To schedule what is left of an instance, from some `starts`. A replan adds to this.

    The method has its `share` of the time, and `finish` the rest, with the kernels of `warm_ups`.
    """

    share = 1.0
    warm_ups: tuple[WarmUp, ...] = ()

    def __init__(self, whole: Instance | Remainder, starts: Iterable[Iterable[Batch]] = ()) -> None:
        self.began, self.starts = time.monotonic(), list(starts)
        self.remainder = whole if isinstance(whole, Remainder) else Remainder(whole)

    def new_board(self) -> Board:
        """A board on which no method has worked yet."""
        return Board(self.remainder)

    def finish(self, board: Board, options: Options, deadline: Deadline) -> None:
        """Go on from the best plan, once the method is done."""

    def schedule(self, board: Board) -> Schedule:
        """The answer so far."""
        return board.grid.schedule(board.dispatched or board.best_plan())

    def certified(self, schedule: Schedule, bound: Number | None, method: str) -> Result:
        """A schedule for the whole as a result."""
        return certify(self.remainder.whole, schedule, bound, method)

    def warn_of_floor(self, result: Result) -> None:
        """Say what had to be assumed, and once for each hard rule which facts break it."""
        for note in self.remainder.floor.notes:
            warn(note)
        by_kind = defaultdict(list)
        for breach in result.breaches:
            if SOFTENED_BY.get(breach.kind) not in result.instance.objective:
                by_kind[breach.kind].append(breach)
        for first, *others in by_kind.values():
            more = f". The same holds for {len(others):,} more" * bool(others)
            warn(f"{first}. It stands, since it has started{more}")
