"""The unit of searching that threads share out."""

from collections.abc import Callable
from typing import NamedTuple

from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.problem import Plan


class Episode(NamedTuple):
    """`run` may go on any thread, beside others. `absorb` then takes its plan in, alone."""

    moves: int
    run: Callable[[Deadline], Plan]
    absorb: Callable[[Plan], object]
