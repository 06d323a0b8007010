"""The problem to solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from furnaceopt.instances import limits
from furnaceopt.instances.clock import Clock
from furnaceopt.instances.errors import Fault, InvalidInstance
from furnaceopt.instances.inspection import Inspector, overflow
from furnaceopt.instances.records import Family, Job, Machine

ONE_MACHINE = (Machine("M1"),)


@dataclass(frozen=True, repr=False)
class Instance:
    """Jobs, their families and the machines: frozen, and valid once constructed.

    Parameters
    ----------
    jobs, families, machines
        The records. They are kept as tuples, with every number an int or an exact Fraction.
    capacity
        The most jobs in a batch, for families that have no capacity of their own.
    name
        What reports call the instance.
    clock
        The calendar of an instance that was given with dates.

    Raises
    ------
    InputError
        Listing every invalid field.
    """

    jobs: Sequence[Job]
    families: Sequence[Family]
    capacity: int | None = None
    machines: Sequence[Machine] = ONE_MACHINE
    name: str = "instance"
    clock: Clock | None = None

    def __post_init__(self) -> None:
        look = Inspector()
        capacity = look.capacity(self.capacity)
        machines = look.each("machines", self.machines, Machine, limits.MACHINES, look.machine)
        if not self.machines:
            look.faults.append(Fault("machines", None, "", "there must be at least one machine"))
        machine_names = {machine.name for machine in machines}
        families = look.each(
            "families",
            self.families,
            Family,
            limits.FAMILIES,
            lambda family: look.family(family, machine_names, capacity is not None),
        )
        names = {family.name for family in families}
        jobs = look.each("jobs", self.jobs, Job, limits.JOBS, lambda job: look.job(job, names))
        if look.faults:
            raise InvalidInstance(look.faults)
        if fault := overflow(jobs, families, machines, self.clock):
            raise InvalidInstance([fault])
        object.__setattr__(self, "jobs", jobs)
        object.__setattr__(self, "families", families)
        object.__setattr__(self, "machines", machines)
        object.__setattr__(self, "capacity", capacity)
        object.__setattr__(self, "name", str(self.name).encode(errors="replace").decode())

    def __repr__(self) -> str:
        sizes = f"{len(self.jobs)} jobs, {len(self.families)} families"
        return f"<Instance {self.name!r}: {sizes}, {len(self.machines)} machines>"

    def family(self, name: str) -> Family:
        """The family of that name."""
        return self._families[name]

    def capacity_of(self, family: str) -> int:
        """The most jobs in a batch of the named family."""
        return self.family(family).capacity or self.capacity or 0

    @cached_property
    def _families(self) -> dict[str, Family]:
        return {family.name: family for family in self.families}
