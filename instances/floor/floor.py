"""What is settled before a plan is made."""

from collections.abc import Sequence
from typing import NamedTuple

from furnaceopt.instances.quantities import Number
from furnaceopt.instances.schedule import Batch


class Floor(NamedTuple):
    """It comes from an instance's `runs`, or else from a plan that is taken to have happened.

    Nothing that is planned begins before `now`. The batches that have `started` are facts, and the
    `fixed` ones are pinned or frozen. The `aborted` ones end when they stopped, and their jobs are
    open again. They and the `earlier` ones only leave their machines in their families.
    `notes` say what had to be assumed.
    """

    now: Number | None = None
    started: Sequence[Batch] = ()
    fixed: Sequence[Batch] = ()
    aborted: Sequence[Batch] = ()
    earlier: Sequence[Batch] = ()
    notes: Sequence[str] = ()

    @property
    def standing(self) -> list[Batch]:
        """The batches that every plan has."""
        return [*self.started, *self.fixed]

    @property
    def settled(self) -> set[str]:
        """The jobs of those batches."""
        return {job for batch in self.standing for job in batch.jobs}
