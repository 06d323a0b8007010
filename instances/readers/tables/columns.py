"""What tables and their columns may be called."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from furnaceopt.instances.clock import UNITS


class Kind(NamedTuple):
    """A kind of table: the names of each field, best first, and the fields that it must have."""

    name: str
    fields: dict[str, list[str]]
    required: tuple[str, ...]


def _named(*things: str) -> list[str]:
    return [thing + suffix for suffix in ("", "id", "name", "no", "number") for thing in things]


def _timed(*things: str) -> list[str]:
    return [thing + suffix for thing in things for suffix in ("", "date", "time", "datetime", "at")]


_JOB, _FAMILY = _named("lot", "job"), [*_named("recipe", "family"), "jobfamily"]
_MACHINE = _named("machine", "furnace", "tool", "equipment")
_RECIPE_DATA = {
    "processing_time": ["processingtime", "processtime", "proctime", "duration", "runtime"],
    "capacity": ["capacity", "batchcapacity", "batchsize", "maxbatchsize", "maxbatch", "maxlots"],
    "machines": [
        prefix + name
        for name in ("machines", "furnaces", "tools", "machine", "furnace", "tool")
        for prefix in ("", "eligible", "allowed", "qualified")
    ],
}
_START, _END = (
    _timed("start", "begin", "from"),
    _timed("end", "finish", "completion", "until", "to"),
)

LOTS = Kind(
    "lots",
    {
        "id": [*_JOB, "id", "name"],
        "family": _FAMILY,
        "release": _timed("release", "arrival", "ready", "released", "arrives"),
        "due": _timed("due", "deadline"),
        "weight": ["weight", "priority", "penalty"],
    },
    ("id", "family", "due"),
)
LOTS_ALONE = Kind("lots", LOTS.fields | _RECIPE_DATA, (*LOTS.required, "processing_time"))
RECIPES = Kind(
    "recipes", {"name": [*_FAMILY, "name", "id"], **_RECIPE_DATA}, ("name", "processing_time")
)
MACHINES = Kind(
    "machines",
    {
        "name": [*_MACHINE, "name", "id"],
        "available_from": [
            "availablefrom",
            "freefrom",
            "availability",
            *_timed("available", "free"),
        ],
    },
    ("name",),
)
DOWNTIME = Kind(
    "downtime", {"machine": _MACHINE, "start": _START, "end": _END}, ("machine", "start", "end")
)
PLAN = Kind(
    "plan",
    {"id": [*_JOB, "id"], "machine": _MACHINE, "family": _FAMILY, "start": _START, "end": _END},
    ("id", "machine", "start"),
)

_TABLE_NAMES = {
    "lots": ("lots", "lot", "jobs", "job", "wip"),
    "recipes": ("recipes", "recipe", "families", "family"),
    "machines": ("machines", "machine", "furnaces", "furnace", "tools"),
    "downtime": ("downtime", "downtimes", "maintenance"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def table_named(name: str) -> str | None:
    """Which of an instance's tables a file or sheet is, by its name."""
    key = "".join(_words(name))
    return next((table for table, names in _TABLE_NAMES.items() if key in names), None)


def parse_header(text: str) -> tuple[str, str | None]:
    """A column's name without spaces, case or remarks, and the time unit that it gives."""
    remarks = [word for remark in _BRACKETED.findall(text) for word in _words(remark)]
    words = _words(_BRACKETED.sub(" ", text))
    units = [UNITS[word] for word in remarks if word in UNITS and len(remarks) <= 2]
    if len(words) > 1 and words[-1] in UNITS:
        units.append(UNITS[words.pop()])
        words = words[:-1] if words[-1] == "in" else words
    return "".join(words), units[0] if len(set(units)) == 1 else None


def match_fields(kind: Kind, cells: Sequence[object]) -> dict[str, int]:
    """The column of each field that a row names, if it is the header."""
    keys = [parse_header(cell[:200])[0] if isinstance(cell, str) else "" for cell in cells]
    found = {}
    for field, names in kind.fields.items():
        if name := next((name for name in names if name in keys), None):
            found[field] = keys.index(name)
    return found


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())
