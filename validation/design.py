"""The levels of a study, and the instances that they give."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from furnaceopt.instances.errors import InputError
from furnaceopt.instances.generator import generate
from furnaceopt.instances.instance import ONE_MACHINE, Instance

_MOST_INSTANCES, _MOST_JOBS_IN_ALL = 100_000, 5_000_000


@dataclass(frozen=True)
class Design:
    """Every combination of the levels, so many times each. The defaults are the paper's."""

    jobs: Sequence[int] = (25, 50, 100)
    max_release: Sequence[int] = (8, 16, 24)
    max_due: Sequence[int] = (40, 60, 80)
    replicates: int = 10
    rules: Sequence[str] = ()

    def levels(self) -> list[tuple[int, int, int]]:
        """The configurations, in order."""
        return sorted(set(itertools.product(self.jobs, self.max_release, self.max_due)))

    def instances(self, seed: int) -> list[Instance]:
        """The instances. Each is the same in any design that has it."""
        levels = self.levels()
        if not 1 <= len(levels) * self.replicates <= _MOST_INSTANCES:
            raise InputError(f"a study must have from 1 to {_MOST_INSTANCES:,} instances")
        if sum(jobs for jobs, _, _ in levels) * self.replicates > _MOST_JOBS_IN_ALL:
            raise InputError(f"a study may have at most {_MOST_JOBS_IN_ALL:,} jobs in all")
        return [
            generate(
                jobs,
                max_release=release,
                max_due=due,
                seed=seed,
                replicate=replicate,
                rules=self.rules,
            )
            for jobs, release, due in levels
            for replicate in range(1, self.replicates + 1)
        ]


def levels_of(instance: Instance) -> list[int] | None:
    """The (jobs, latest release, latest due date) of an instance of the paper's kind."""
    named = re.fullmatch(r"n(\d{1,9})-r(\d{1,9})-d(\d{1,9})-\d+", instance.name)
    recipes = [(f.processing_time, instance.capacity_of(f.name)) for f in instance.families]
    if (
        named
        and not instance.rules
        and recipes == [(3, 6), (6, 6), (9, 6)]
        and instance.machines == ONE_MACHINE
    ):
        return [int(level) for level in named.groups()]
    return None
