"""What is handed to the operators: for each furnace, the runs that are not yet over."""

from typing import NamedTuple

from furnaceopt.instances.clock import duration_to_text, time_to_text
from furnaceopt.instances.records import Machine
from furnaceopt.instances.result import Checked
from furnaceopt.output.runs import ListedRun, Lot

# More of the planner's own columns would not fit on a printed page.
_MOST_OWN_COLUMNS = 6

Lanes = list[tuple[Machine, list[ListedRun]]]


class Line(NamedTuple):
    """A lot in a run list, with the planner's `own` cells and what an operator should know."""

    lot: Lot
    own: list[str]
    note: str


class RunLists:
    """`own_columns` are the headers of the planner's own columns, such as the product."""

    def __init__(self, result: Checked, lanes: Lanes) -> None:
        unsaid, self._clock = result.instance.unsaid, result.instance.clock
        filled = [pair for pair in (unsaid.own_columns.items() if unsaid else ()) if pair[1]]
        self._own = dict(filled[:_MOST_OWN_COLUMNS])
        self._was = {
            change.job: change for change in (result.changes.changed if result.changes else ())
        }
        self.own_columns = list(self._own)
        ahead = ((m, [run for run in runs if run.lots and not run.is_over]) for m, runs in lanes)
        self.lanes = [(machine, runs) for machine, runs in ahead if runs]

    def cells_of(self, job: str) -> list[str]:
        """A lot's cells in the planner's own columns."""
        return [column.get(job, "") for column in self._own.values()]

    def lines_of(self, run: ListedRun) -> list[Line]:
        """A line for each lot of a run."""
        return [Line(lot, self.cells_of(lot.job.id), self._note(lot, run)) for lot in run.lots]

    def _note(self, lot: Lot, run: ListedRun) -> str:
        notes = [f"{duration_to_text(lot.tardiness, self._clock)} late"] * bool(lot.tardiness)
        if lot.limit is not None and not run.has_started:
            notes.append(f"start by {time_to_text(lot.limit, self._clock)}")
        if change := self._was.get(lot.job.id):
            notes.append(
                f"was {change.old_machine} at {time_to_text(change.old_start, self._clock)}"
            )
        return "; ".join(notes + ["new"] * lot.change.startswith("added"))
