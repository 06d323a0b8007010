"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from furnaceopt.instances.errors import InputError

InstancePath = Annotated[
    Path,
    Argument(
        metavar="PATH", help="A JSON, CSV, XLSX, OR-Library or Chiang file, or a folder of tables."
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
Seed = Annotated[int, Option(help="The seed of all random choices.")]
Formulation = Annotated[str, Option(help="The MIP's formulation: auto, time or position.")]

# The arguments of `furnaceopt.read`: each one's type and help.
_READING: dict[str, tuple[Any, str]] = {
    "capacity": (int, "The batch capacity of families that have none."),
    "instance": (int, "Which instance of an OR-Library file, from 1."),
    "jobs": (int, "Jobs per instance, if an OR-Library file does not hold 125."),
    "time_unit": (str, "Of processing times that give none: s, min, h or d."),
    "date_order": (str, "dmy or mdy for dates like 03/04/2026; excel or none for 46085.5."),
    "decimal": (str, "point or comma, for numbers like 1,250."),
    "timezone": (str, "Of dates without an offset, such as Europe/Berlin."),
    "now": (str, "For tables: no batch starts before this time."),
    "encoding": (str, "Of text that is not Unicode, such as cp1250."),
}
Reading = dict[str, Any]


def reads_instances(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `furnaceopt.read`, gathered in its first parameter."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        command({name: arguments.pop(name) for name in _READING}, **arguments)

    parameters = list(inspect.signature(command).parameters.values())[1:] + [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, Option(help=text)],
        )
        for name, (kind, text) in _READING.items()
    ]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def whole_numbers(option: str, values: list[str]) -> list[int]:
    """The numbers of an option that may be repeated, or list several with commas."""
    try:
        return [int(word) for value in values for word in value.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{option} takes whole numbers, such as 25,50") from None
