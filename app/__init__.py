"""Schedule batch-processing machines for least total weighted tardiness, with proofs.

The names in `__all__` are the public interface. Each is imported on first use, so that
importing the package loads neither Numba nor Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from furnaceopt.grading import study, validate
    from furnaceopt.instances.checker import Verdict, Violation, check
    from furnaceopt.instances.clock import Clock
    from furnaceopt.instances.errors import InputError, InputWarning, SolverError
    from furnaceopt.instances.generator import generate
    from furnaceopt.instances.instance import Instance
    from furnaceopt.instances.readers.reading import read, read_schedule
    from furnaceopt.instances.records import Family, Job, Machine
    from furnaceopt.instances.result import Interrupted, Result
    from furnaceopt.instances.schedule import Batch, Schedule
    from furnaceopt.models.mip.public import build_model, schedule_from_model
    from furnaceopt.solving.options import METHODS
    from furnaceopt.solving.solve import Progress, solve
    from furnaceopt.validation.estimators import Estimate, weibull_estimate
    from furnaceopt.validation.grades import Grades
    from furnaceopt.writing import write

__version__ = "0.1.0"

_HOMES = {
    "grading": ("study", "validate"),
    "instances.checker": ("Verdict", "Violation", "check"),
    "instances.clock": ("Clock",),
    "instances.errors": ("InputError", "InputWarning", "SolverError"),
    "instances.generator": ("generate",),
    "instances.instance": ("Instance",),
    "instances.readers.reading": ("read", "read_schedule"),
    "instances.records": ("Family", "Job", "Machine"),
    "instances.result": ("Interrupted", "Result"),
    "instances.schedule": ("Batch", "Schedule"),
    "models.mip.public": ("build_model", "schedule_from_model"),
    "writing": ("write",),
    "solving.options": ("METHODS",),
    "solving.solve": ("Progress", "solve"),
    "validation.estimators": ("Estimate", "weibull_estimate"),
    "validation.grades": ("Grades",),
}

__all__ = [
    "METHODS",
    "Batch",
    "Clock",
    "Estimate",
    "Family",
    "Grades",
    "InputError",
    "InputWarning",
    "Instance",
    "Interrupted",
    "Job",
    "Machine",
    "Progress",
    "Result",
    "Schedule",
    "SolverError",
    "Verdict",
    "Violation",
    "build_model",
    "check",
    "generate",
    "read",
    "read_schedule",
    "schedule_from_model",
    "solve",
    "study",
    "validate",
    "weibull_estimate",
    "write",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"furnaceopt.{module}"), name)
    raise AttributeError(f"module 'furnaceopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
