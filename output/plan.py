"""A result as CSV or as a workbook. `check` reads the plan's rows back."""

from collections.abc import Callable
from typing import Any

from furnaceopt.instances.clock import time_to_text
from furnaceopt.instances.quantities import Number, plain
from furnaceopt.instances.result import Result
from furnaceopt.output.csv_text import csv_text
from furnaceopt.output.excel import workbook_bytes
from furnaceopt.output.runs import all_runs, runs_by_machine, unit_suffix


def plan_csv(result: Result) -> bytes:
    """A row per lot. Excel needs the byte-order mark to read anything but ASCII."""
    clock = result.instance.clock
    text = csv_text(
        _plan_rows(result, (lambda time: time_to_text(time, clock)) if clock else plain)
    )
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def plan_workbook(result: Result) -> bytes:
    """The plan, the totals per machine, and a summary."""
    clock = result.instance.clock
    plan = _plan_rows(result, clock.moment if clock else plain)
    return workbook_bytes(
        {"plan": plan, "furnaces": _machine_rows(result), "summary": _summary_rows(result)}
    )


def _plan_rows(result: Result, moment: Callable[[Number], Any]) -> list[list[Any]]:
    header = ["machine", "run", "recipe", "start", "end", "lot", "release", "due", "weight"]
    return [[*header, f"tardiness{unit_suffix(result)}", "cost"]] + [
        [
            *(run.batch.machine, run.number, run.batch.family),
            *(moment(run.batch.start), moment(run.batch.end)),
            *(lot.job.id, moment(lot.job.release), moment(lot.job.due)),
            *map(plain, (lot.job.weight, lot.tardiness, lot.cost)),
        ]
        for run in all_runs(result)
        for lot in run.lots
    ]


def _machine_rows(result: Result) -> list[list[Any]]:
    rows: list[list[Any]] = [["machine", "runs", "lots", "places", "late lots", "cost"]]
    for machine, runs in runs_by_machine(result):
        lots, late = sum(len(run.lots) for run in runs), sum(len(run.late) for run in runs)
        places, cost = sum(run.capacity for run in runs), plain(sum(run.cost for run in runs))
        rows.append([machine.name, len(runs), lots, places, late, cost])
    return rows


def _summary_rows(result: Result) -> list[list[Any]]:
    runs = all_runs(result)
    return [
        ["figure", "value"],
        ["instance", result.instance.name],
        ["method", result.method],
        ["status", result.status],
        [f"cost: total weighted tardiness{unit_suffix(result)}", result.objective],
        ["lower bound: no schedule costs less", result.lower_bound],
        ["gap, % of the cost", 100 * result.gap],
        ["lots", len(result.instance.jobs)],
        ["late lots", sum(len(run.late) for run in runs)],
        ["runs", len(runs)],
    ]
