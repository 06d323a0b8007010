"""The names of the cost terms and of the rules beyond the paper's problem, and who uses them."""

from collections.abc import Callable, Mapping

from furnaceopt.instances.quantities import Number
from furnaceopt.instances.records import Amounts
from furnaceopt.instances.stated import Stated

# What each term of the objective counts.
TERMS = {
    "tardiness": "weight × time late",
    "late_jobs": "weight of the late lots",
    "flow_time": "weight × time from release to end",
    "batches": "number of runs",
    "batch_time": "length of the runs",
    "setup_cost": "cost of the setups",
    "overstay": "time past queue-time limits",
    "short_load": "load short of the minimum",
    "makespan": "the latest end",
    "max_lateness": "the greatest time from a due date to its lot's end",
    "completion_time": "weight × end",
}
NEED_DUE_DATES = ("tardiness", "late_jobs", "max_lateness")
# What a file must be of format 3 to hold.
THIRD_FORMAT = frozenset(
    {"makespan", "max_lateness", "completion_time", "no due date"}
    | {"now", "runs", "hold", "unattended", "downtime without an end", "steps", "max_wait"}
)
USUAL_PRICES = Amounts({"tardiness": 1, "setup_cost": 1})
# The rules that a price makes soft, and the term of that price.
SOFTENED_BY = {"latest_start": "overstay", "min_load": "short_load"}


def _any(section: str, field: str, absent: object = None) -> Callable[[Stated], bool]:
    return lambda instance: any(getattr(r, field) != absent for r in getattr(instance, section))


def _priced(rule: str, used: Callable[[Stated], bool], soft: bool) -> Callable[..., bool]:
    return lambda instance: (SOFTENED_BY[rule] in instance.objective) == soft and used(instance)


def _has_own_prices(instance: Stated) -> bool:
    return not {"tardiness": 1}.items() <= instance.objective.items() <= USUAL_PRICES.items()


def now_binds(instance: Stated) -> bool:
    """Whether an instance's `now` says more than its machines' availability does."""
    now = instance.now
    return now is not None and (
        instance.runs is not None or any(m.available_from < now for m in instance.machines)
    )


# Each rule beyond the paper's problem, and whether an instance uses it.
RULES: dict[str, Callable[[Stated], bool]] = {
    "size": _any("jobs", "size", 1),
    "processing_time of a job": _any("jobs", "processing_time"),
    "max_processing_time": _any("jobs", "max_processing_time"),
    "machines of a job": _any("jobs", "machines"),
    "hard latest_start": _priced("latest_start", _any("jobs", "latest_start"), soft=False),
    "soft latest_start": _priced("latest_start", _any("jobs", "latest_start"), soft=True),
    "hard min_load": _priced("min_load", _any("families", "min_load", 0), soft=False),
    "soft min_load": _priced("min_load", _any("families", "min_load", 0), soft=True),
    "processing_times": lambda instance: any(
        family.processing_times or family.processing_time is None for family in instance.families
    ),
    "capacity of a machine": _any("machines", "capacity"),
    "setups": lambda i: bool(i.setups) or _any("machines", "initial_family")(i),
    "shifts": _any("machines", "shifts"),
    "no due date": lambda instance: any(job.due is None for job in instance.jobs),
    "unattended": _any("machines", "unattended", False),
    "downtime without an end": _any("machines", "down_from"),
    "steps": lambda instance: any(
        job.after is not None or job.min_wait or job.max_wait is not None for job in instance.jobs
    ),
    "max_wait": lambda i: any(j.after is not None and j.max_wait is not None for j in i.jobs),
    "now": now_binds,
    "runs": lambda instance: instance.runs is not None,
    "hold": _any("jobs", "hold", False),
    "objective": _has_own_prices,
}


def features_named(instance: Stated) -> set[str]:
    """The rules and the priced terms of an instance, all of which a method must handle."""
    return {*instance.rules, *instance.objective} - {"objective"}


def format_of(instance: Stated) -> int:
    """The oldest format of file that can hold an instance."""
    return 3 if features_named(instance) & THIRD_FORMAT else 2 if instance.rules else 1


def needing_due_dates(prices: Mapping[str, Number]) -> list[str]:
    """The terms with a price above 0 that would mean nothing without due dates."""
    return [term for term in NEED_DUE_DATES if prices.get(term)]
