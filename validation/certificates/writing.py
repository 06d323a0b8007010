"""A result's certificate: each kind of evidence in turn, until the verifier backs the claim."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from furnaceopt.core.compiling import prepare
from furnaceopt.core.incumbent import Deadline
from furnaceopt.instances.errors import InputError, SolverError
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import plain, readable
from furnaceopt.instances.readers.instance_json import instance_text
from furnaceopt.instances.readers.json_text import dumps
from furnaceopt.instances.result import Checked, batch_to_dict
from furnaceopt.models.family_decomposition import proving as families
from furnaceopt.models.pseudo_schedules import proving as pseudo_schedules
from furnaceopt.validation.certificates import verify
from furnaceopt.validation.certificates.parts import Parts, each_job_alone
from furnaceopt.validation.certificates.tree import tree_evidence
from furnaceopt.validation.certificates.verify import NEVER, PARTS, Problem, Refused

Evidence = dict[str, Any]
# The most work that a certificate of ours asks of the verifier: about half a minute.
_MOST_WORK = 300_000_000
# Up to so many jobs, trying all subsets is quicker than growing a tree.
_FEW_JOBS = 12


class Certificate(NamedTuple):
    """The text of its file, and a sentence if it backs less than the solver claims."""

    text: str
    shortfall: str | None


def exact_problem(instance: Instance) -> Problem:
    """An instance as the verifier reads it. One with a rule that it does not know is bad input."""
    try:
        return Problem(verify.parse(instance_text(instance)))
    except Refused as reason:
        raise InputError(f"{instance.name}: no certificate can be written: {reason}") from None


def certificate_of(result: Checked, seconds: float, threads: int) -> Certificate:
    """The search for evidence has so many seconds, and checking what it finds comes on top."""
    problem, clock = exact_problem(result.instance), result.instance.clock
    claim = NEVER
    if result.lower_bound is not None:  # It may have been rounded to a double.
        claim = round(Fraction(result.lower_bound) / problem.unit / PARTS) * PARTS
    best = _Best(problem, claim)
    for find in _searches(result, best, seconds, threads):
        with suppress(Refused):  # That kind of evidence does not apply, or is too large.
            best.offer(find())
        if best.bound >= claim:
            break
    bound, shortfall = min(best.bound, claim), None
    data: dict[str, Any] = {"format": 1, "lower_bound": _at_most(bound, problem.unit)}
    if bound < claim:
        said = (
            "that there is no schedule"
            if claim == NEVER
            else f"a bound of {readable(result.lower_bound)}"
        )
        backed = f"backs only a bound of {readable(data['lower_bound'])}"
        data["note"] = shortfall = f"the solver claims {said}, but the certificate {backed}"
    if result.valid:
        data["batches"] = [batch_to_dict(batch, clock) for batch in result.schedule]
        _cross_check(problem, data["batches"], best.bound, result)
    evidence = dumps(best.evidence).rstrip().replace("\n", "\n ")
    return Certificate(f'{dumps(data).rstrip()[:-1]},\n "evidence": {evidence}}}\n', shortfall)


class _Best:
    """The `evidence` for the highest `bound` so far, by the verifier's own judgement."""

    def __init__(self, problem: Problem, claim: int) -> None:
        self.problem, self.claim = problem, claim
        self.evidence: Evidence = {"method": "pseudo-schedules", "parts": []}
        self.bound = 0

    def offer(self, evidence: Evidence | None) -> None:
        self.problem.work = _MOST_WORK
        try:
            bound = verify.backed_bound(self.problem, evidence, self.claim)
        finally:
            self.problem.work = _MOST_WORK
        if evidence and evidence["method"] == "subsets" and bound < self.claim:
            raise SolverError(
                "THE VERIFIER REFUTES THE SOLVER: a schedule is cheaper than its bound"
            )
        if evidence and bound > self.bound:
            self.evidence, self.bound = evidence, bound


def _searches(
    result: Checked, best: _Best, seconds: float, threads: int
) -> Iterator[Callable[[], Evidence | None]]:
    """In order of the work that they take, and that they make for the verifier."""
    problem = best.problem
    if not problem.jobs:
        return
    alone = each_job_alone(problem)
    yield lambda: alone
    prepare([pseudo_schedules.warm_up, families.warm_up], Deadline())
    deadline, found = Deadline(seconds), [alone]
    for evidence in Parts(result, problem).evidence(deadline.share(0.8)):
        found += [evidence] * bool(evidence["parts"])
        yield found[-1].copy
    if len(problem.jobs) > _FEW_JOBS and best.claim < NEVER and result.valid:
        ends = [batch.end / problem.reader.steps["time"] for batch in result.schedule]
        longest = max(time for kind in problem.kinds for time in kind.times if time < NEVER)
        horizon, duals = int(max(ends)) + longest, found[-1]["parts"][0]["multipliers"]
        yield lambda: tree_evidence(problem, best.claim, horizon, duals, threads, deadline)
    yield lambda: {"method": "subsets"}


def _at_most(bound: int, unit: Fraction) -> int | float | None:
    """A bound in the instance's units, rounded down where JSON cannot hold it."""
    if bound == NEVER:
        return None
    near = plain(bound * unit)
    return near if Fraction(str(near)) <= bound * unit else math.nextafter(near, 0)


def _cross_check(problem: Problem, batches: list[Any], bound: int, result: Checked) -> None:
    try:
        cost = verify.cost_of_plan(problem, verify.parse(json.dumps(batches)))
    except Refused as reason:
        raise SolverError(f"THE VERIFIER REFUTES THE SOLVER: {reason}") from None
    if plain(cost * problem.unit) != result.objective or bound > cost:
        found = (
            f"a cost of {plain(cost * problem.unit)} and a bound of {_at_most(bound, problem.unit)}"
        )
        raise SolverError(f"the verifier finds {found}, for a plan that costs {result.objective}")
