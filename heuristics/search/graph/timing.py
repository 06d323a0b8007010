"""Timing the batches that a move affects, in order of their starts."""

import math

from furnaceopt.core.arrays import Ints, Record
from furnaceopt.core.batch import NONE, can_run, cost_of_maxima, has_maxima
from furnaceopt.core.jit import inline, kernel, step
from furnaceopt.core.problem import Plan, Problem
from furnaceopt.core.timing import run_next
from furnaceopt.heuristics.search.graph.edits import (
    count_in,
    dequeue,
    enqueue,
    keep,
    open_batch,
    put_in,
    unlink,
)
from furnaceopt.heuristics.search.graph.state import BEFORE, FALLING, NOW, RISING, Graph


@kernel
def load(problem: Problem, graph: Graph, plan: Plan, order: Ints, homing: bool) -> None:
    """Start afresh from a plan. `order` lists its jobs by machine and then by start.

    A batch waits for a job's home if the plan starts it then or, when `homing`, if it can.
    """
    _clear(problem, graph)
    number = NONE
    for place, job in enumerate(order):
        machine, start, before = plan.machine[job], plan.start[job], order[place - 1]
        if place == 0 or (machine, start) != (plan.machine[before], plan.start[before]):
            last = graph.nodes[NOW, machine].previous
            number = open_batch(problem, graph, problem.jobs[job].family, last)
            graph.nodes[NOW, number].end = start  # So the batches are queued in their order.
        put_in(problem, graph, job, number)
        home = graph.homes[job]
        if home.machine == machine and (homing or home.start == start):
            graph.nodes[NOW, number].aim = home.start
    retime(problem, graph, math.inf)
    keep(graph)


@inline
def _clear(problem: Problem, graph: Graph) -> None:
    machines, tally = len(problem.machines), graph.tally[NOW]
    tally.cost = tally.breach = tally.changed = tally.of_maxima = 0
    tally.spare = tally.touched = tally.queued = tally.falling = 0
    tally.waiting, tally.last, tally.latest = 0.0, NONE, NONE
    for number in range(graph.nodes.shape[1] - 1, -1, -1):
        node, content = graph.nodes[NOW, number], graph.contents[NOW, number]
        node.machine, node.previous, node.next, content.head = NONE, number, number, NONE
        node.cost = node.breach = node.changed = node.touched = node.refilled = node.queued = 0
        node.waiting = 0.0
        if number < machines:
            node.machine, graph.cursor[number] = number, number
            node.start = node.end = problem.machines[number].available
            content.state = problem.machines[number].state
        else:
            graph.spare[tally.spare], tally.spare = number, tally.spare + 1


@step
def retime(problem: Problem, graph: Graph, allowed: float) -> bool:
    """Time what the move has queued. False if it cannot run, or adds over `allowed` to the energy.

    Once only delays are left, the energy can but rise, and so a bad move is given up early.
    """
    tally = graph.tally[NOW]
    for place in range(tally.touched):
        number = graph.touched[place]
        machine, content = graph.nodes[NOW, number].machine, graph.contents[NOW, number]
        if number >= len(problem.machines) and machine != NONE:
            if content.head == NONE:
                unlink(graph, number)
            elif not can_run(problem, graph.links, content, machine):
                return False
    while tally.queued:
        if not tally.falling and rise_of(graph) - tally.of_maxima > allowed:
            return False
        number = dequeue(graph)
        if graph.nodes[NOW, number].machine != NONE:
            _time_batch(problem, graph, number)
    if has_maxima(problem):
        _update_maxima(problem, graph)
    return rise_of(graph) <= allowed


@inline
def rise_of(graph: Graph) -> float:
    """What the move has added to the energy so far."""
    now, before, weights = graph.tally[NOW], graph.tally[BEFORE], graph.weights[0]
    rise: float = now.cost - before.cost + weights.penalty * (now.breach - before.breach)
    rise += weights.change * (now.changed - before.changed)
    return float(rise + weights.waiting * (now.waiting - before.waiting))


@inline
def _time_batch(problem: Problem, graph: Graph, number: int) -> None:
    node, content, tally = graph.nodes[NOW, number], graph.contents[NOW, number], graph.tally[NOW]
    free, state = graph.nodes[NOW, node.previous].end, graph.contents[NOW, node.previous].state
    ended, content.ready = node.end, max(content.released, node.aim)
    count_in(tally, node, -1)
    timing = run_next(problem, graph.links, content, node.machine, free, state)
    node.start, node.end, node.cost, node.breach = timing
    node.changed = _away_from_home(graph, node, content)
    node.waiting = float(content.importance) * node.start
    count_in(tally, node, 1)
    if node.end != ended:
        enqueue(graph, node.next, FALLING if node.end < ended else RISING)


@inline
def _away_from_home(graph: Graph, node: Record, content: Record) -> int:
    count, job = 0, content.head
    while job != NONE:
        home = graph.homes[job]
        count += home.machine != NONE and (home.machine, home.start) != (node.machine, node.start)
        job = graph.links[NOW, job]
    return count


@inline
def _update_maxima(problem: Problem, graph: Graph) -> None:
    """Unless the move has touched a batch that decided a maximum, no other needs a look."""
    tally, nodes = graph.tally[NOW], graph.nodes[NOW]
    anew = tally.last == NONE or nodes[tally.last].touched or nodes[tally.latest].touched
    if anew:
        tally.last = tally.latest = graph.batch_of[0]
    for place in range(len(graph.batch_of) if anew else tally.touched):
        number = graph.batch_of[place] if anew else graph.touched[place]
        if number >= len(problem.machines) and nodes[number].machine != NONE:
            if nodes[number].end > nodes[tally.last].end:
                tally.last = number
            if _lateness(graph, number) > _lateness(graph, tally.latest):
                tally.latest = number
    cost = cost_of_maxima(problem, nodes[tally.last].end, _lateness(graph, tally.latest))
    tally.cost, tally.of_maxima = tally.cost + cost - tally.of_maxima, cost


@inline
def _lateness(graph: Graph, number: int) -> int:
    return int(graph.nodes[NOW, number].end - graph.contents[NOW, number].target)
