"""The parts of an instance."""

from collections.abc import Sequence
from dataclasses import dataclass

from furnaceopt.instances.quantities import Number


@dataclass(frozen=True, slots=True)
class Job:
    """A lot, which costs `weight` for each time unit that it ends after `due`."""

    id: str
    family: str
    due: Number
    release: Number = 0
    weight: Number = 1


@dataclass(frozen=True, slots=True)
class Family:
    """A recipe. Without `capacity` the instance's holds; without `machines` any may run it."""

    name: str
    processing_time: Number
    capacity: int | None = None
    machines: Sequence[str] | None = None


@dataclass(frozen=True, slots=True)
class Machine:
    """A furnace. A batch may touch a `(start, end)` downtime window but not overlap it."""

    name: str
    available_from: Number = 0
    downtime: Sequence[tuple[Number, Number]] = ()
