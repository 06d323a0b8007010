"""What the search keeps: slots in sequence on each machine, and an optimal assignment to them.

A slot is a family and a start time, without a fixed set of jobs. A move drafts new sequences,
and only if it is accepted do the drafts replace the real ones.
"""

from typing import NamedTuple

import numpy as np

from furnaceopt.core.arrays import Ints, Records
from furnaceopt.core.jit import inline, layout
from furnaceopt.core.plain import Plain
from furnaceopt.core.problem import Plan
from furnaceopt.heuristics.search.chance import Stream, new_stream

NONE = -1
MEMO_SIZE = 256  # Per family, and a power of two.

_SLOT = layout(
    "family",
    "machine",
    "start",  # NONE while the slot is not in use.
    "load",
    "price",  # The dual value of one more place in it.
    "ready",  # The last release among its jobs.
    "waited",  # Whether its machine is idle just before it.
    "wish",  # In a draft: an earliest start that the move asks for, or NONE.
    "target",  # In a draft: its new start, or NONE to remove it.
)
_JOB = layout("slot", "dual")
_FAMILY = layout(
    "top",  # Its slots in use all lie below this number.
    "cost",
    "saved_top",
    "new_cost",
    "estimate",  # A lower bound on what the drafted move adds to its cost.
    "touched",
    "version",  # Of its jobs' duals, for the memo.
)
_MACHINE = layout("length", "draft_length", "drafted", "loose")
_TALLY = layout("changed", "touched", "drafted", "loose", "cost", "best_cost", "begin", "span")
_LABEL = layout("distance", "parent", "job", "settled")
_MEMO = layout("version", "start", "worth", "price")


class State(NamedTuple):
    """One solution, and the room to try changes to it.

    Family f owns the slots from `first_slot(problem, f)` on. `changed`, `touched` and `drafted`
    list the slots, families and machines of the current move; `tally[0]` has their lengths.
    If it has a `span`, moves set out only from the slots that start so long from `begin` on.
    """

    slots: Records
    jobs: Records
    families: Records
    machines: Records
    tally: Records
    order: Ints
    draft: Ints
    changed: Ints
    touched: Ints
    drafted: Ints
    saved_slots: Records
    saved_jobs: Records
    labels: Records
    memo: Records
    gains: Ints
    random: Stream
    best: Ints


def new_state(problem: Plain, random: np.random.Generator) -> State:
    """Room for one solution, which `anneal.load` fills."""
    jobs, families, machines = len(problem.family), len(problem.duration), len(problem.available)
    slots = 2 * jobs + families
    state = State(
        slots=np.zeros(slots, _SLOT),
        jobs=np.zeros(jobs, _JOB),
        families=np.zeros(families, _FAMILY),
        machines=np.zeros(machines, _MACHINE),
        tally=np.zeros(1, _TALLY),
        order=np.zeros((machines, slots), np.int64),
        draft=np.zeros((machines, slots), np.int64),
        changed=np.zeros(slots + 1, np.int64),
        touched=np.zeros(families, np.int64),
        drafted=np.zeros(machines, np.int64),
        saved_slots=np.zeros(slots, _SLOT),
        saved_jobs=np.zeros(jobs, _JOB),
        labels=np.zeros(slots, _LABEL),
        memo=np.zeros(families * MEMO_SIZE, _MEMO),
        gains=np.zeros(jobs + 1, np.int64),
        random=new_stream(random),
        best=np.zeros((2, jobs), np.int64),
    )
    state.slots["family"] = np.repeat(np.arange(families), 2 * np.diff(problem.first) + 1)
    return state


def best_plan(state: State) -> Plan:
    """The cheapest plan that the state has been in."""
    return Plan(state.best[0].copy(), state.best[1].copy())


@inline
def first_slot(problem: Plain, family: int) -> int:
    """A family has a slot per job and one to insert, and as many again if a move strands them."""
    return int(2 * problem.first[family] + family)
