"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from furnaceopt.instances.checker import check, exact_cost
from furnaceopt.instances.clock import time_to_json
from furnaceopt.instances.errors import SolverError, listing
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import Number, plain, readable
from furnaceopt.instances.schedule import Schedule

RESULT_FORMAT = 1


@dataclass(frozen=True)
class Result:
    """A checked schedule, its cost, and a proved bound on the cost of every schedule.

    `status` is "optimal" only if the bound equals the cost. `runtime` is in seconds, without
    compilation.
    """

    instance: Instance = field(repr=False)
    schedule: Schedule = field(repr=False)
    method: str
    status: Literal["optimal", "feasible"]
    objective: int | float
    lower_bound: int | float
    runtime: float

    @property
    def gap(self) -> float:
        """The largest share of the cost that a better schedule could save."""
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file."""
        clock = self.instance.clock
        return {
            "format": RESULT_FORMAT,
            "method": self.method,
            "status": self.status,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "runtime": round(self.runtime, 4),
            **({"time_unit": clock.unit} if clock else {}),
            "batches": [
                {
                    "machine": batch.machine,
                    "family": batch.family,
                    "start": time_to_json(batch.start, clock),
                    "end": time_to_json(batch.end, clock),
                    "jobs": list(batch.jobs),
                }
                for batch in self.schedule
            ],
        }

    def __str__(self) -> str:
        return (
            f"{self.status}: cost {readable(self.objective)}, "
            f"lower bound {readable(self.lower_bound)}, gap {self.gap:.2%} "
            f"({self.method}, {len(self.schedule)} batches, {self.runtime:.2f} s)"
        )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is the best that was found until then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def certify(
    instance: Instance, schedule: Schedule, bound: Number, method: str, runtime: float
) -> Result:
    """The one way from a solver's answer to a `Result`: through the checker."""
    verdict = check(instance, schedule)
    if not verdict.feasible:
        found = listing(map(str, verdict.violations))
        raise SolverError(f"{method} made an infeasible schedule:\n{found}")
    cost = exact_cost(instance, schedule)
    if bound > cost:
        raise SolverError(f"{method} claims a bound of {plain(bound)} over a cost of {plain(cost)}")
    status: Literal["optimal", "feasible"] = "optimal" if bound == cost else "feasible"
    return Result(instance, schedule, method, status, plain(cost), plain(bound), runtime)
