"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from furnaceopt.instances.checker import Violation, check
from furnaceopt.instances.clock import time_to_json
from furnaceopt.instances.costs import exact_cost
from furnaceopt.instances.errors import SolverError, listing
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import MaybeNone, Number, plain, readable
from furnaceopt.instances.schedule import Batch, Schedule

RESULT_FORMAT = 2
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
# The rules that the closest plan may break where no valid one is known, and what would help.
_REMEDIES = {
    "latest_start": "To allow a later start at a price, price overstay: --price overstay=20",
    "min_load": "To allow a smaller load at a price, price short_load: --price short_load=10",
    "shift": "No price makes a shift soft: lengthen or add shifts, or take these lots out",
}


@dataclass(frozen=True)
class Result:
    """A checked schedule, its cost, and a proved bound on the cost of every schedule.

    `status` is "optimal" only if the bound equals the cost. If it is "infeasible", which is
    proved, or "unknown", `objective` is None and the schedule is only the closest plan found:
    `violations` says what that breaks. `costs` has each priced term's part of the cost, and
    `breaches` the rules that are broken at their price. `runtime` is in seconds, without
    compilation.
    """

    instance: Instance = field(repr=False)
    schedule: Schedule = field(repr=False)
    method: str
    status: Status
    objective: int | float | MaybeNone
    lower_bound: int | float | MaybeNone
    runtime: float
    _: KW_ONLY
    costs: Mapping[str, int | float] = field(default_factory=dict, repr=False, compare=False)
    violations: tuple[Violation, ...] = field(default=(), repr=False)
    breaches: tuple[Violation, ...] = field(default=(), repr=False)

    @property
    def valid(self) -> bool:
        """Whether the schedule keeps every hard rule."""
        return self.objective is not None

    @property
    def gap(self) -> float:
        """The largest share of the cost that a better schedule could save; 1 without a schedule."""
        if self.objective is None or self.lower_bound is None:
            return 1.0
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file, in the oldest format that can hold it."""
        clock, ruled = self.instance.clock, bool(self.instance.rules)
        data: dict[str, Any] = {
            "format": RESULT_FORMAT if ruled else 1,
            "method": self.method,
            "status": self.status,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "runtime": round(self.runtime, 4),
            **({"time_unit": clock.unit} if clock else {}),
        }
        if ruled:
            data["costs"] = dict(self.costs) if self.valid else None
            data["violations"] = [each.to_dict() for each in self.violations]
            data["breaches"] = [each.to_dict() for each in self.breaches]
        return data | {"batches": [self._batch_dict(batch) for batch in self.schedule]}

    def _batch_dict(self, batch: Batch) -> dict[str, Any]:
        times = {"setup_start": batch.setup_start, "start": batch.start, "end": batch.end}
        clock = self.instance.clock
        return {
            "machine": batch.machine,
            "family": batch.family,
            **{key: time_to_json(time, clock) for key, time in times.items() if time is not None},
            "jobs": list(batch.jobs),
        }

    def __str__(self) -> str:
        run = f"({self.method}, {len(self.schedule)} batches, {self.runtime:.2f} s)"
        if self.objective is None or self.lower_bound is None:
            return f"{self.status}: {headline(self)} {run}"
        cost, bound = readable(self.objective), readable(self.lower_bound)
        return f"{self.status}: cost {cost}, lower bound {bound}, gap {self.gap:.2%} {run}"


def headline(result: Result) -> str:
    """Why a result is not valid."""
    proved = result.status == "infeasible"
    answer = "no schedule keeps every rule" if proved else "no valid schedule was found in time"
    return f"{answer}, and the closest plan is NOT VALID"


def remedies(result: Result) -> list[str]:
    """What a planner can do about a result that is not valid."""
    kinds = {violation.kind for violation in result.violations}
    advice = [text for kind, text in _REMEDIES.items() if kind in kinds]
    return advice + ["Or give method auto more time"] * (result.status == "unknown")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is the best that was found until then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def certify(
    instance: Instance, schedule: Schedule, bound: Number | None, method: str, runtime: float
) -> Result:
    """The one way from a solver's answer to a `Result`: through the checker.

    A `bound` of None is the claim that no schedule exists.
    """
    verdict = check(instance, schedule)
    if wrong := [each.message for each in verdict.violations if each.kind not in _REMEDIES]:
        raise SolverError(f"{method} made an infeasible schedule:\n{listing(wrong)}")
    status: Status = "infeasible" if bound is None else "unknown"
    if verdict.feasible:
        cost = exact_cost(instance, schedule)
        if bound is None or bound > cost:
            claim = "that there is no schedule" if bound is None else f"a bound of {plain(bound)}"
            raise SolverError(f"{method} claims {claim}, and has one that costs {plain(cost)}")
        status = "optimal" if bound == cost else "feasible"
    return Result(
        *(instance, schedule, method, status),
        objective=verdict.objective if verdict.feasible else None,
        lower_bound=None if bound is None else plain(bound),
        runtime=runtime,
        costs=verdict.costs,
        violations=verdict.violations,
        breaches=verdict.breaches,
    )
