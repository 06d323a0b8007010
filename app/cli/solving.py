"""The commands `solve` and `check`."""

import signal
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import furnaceopt
from furnaceopt.cli.messages import INTERRUPTED, VIOLATION, say
from furnaceopt.cli.options import AsJson, Formulation, InstancePath, Reading, Seed, reads_instances
from furnaceopt.output.display import visible

_METHODS = "auto, exact, mip, search, ghm, BATC, RANDOM, or one of the 13 variants, like ATC3_P."


@reads_instances
def solve(
    reading: Reading,
    path: InstancePath,
    method: Annotated[str, Option(help=_METHODS)] = "auto",
    time_limit: Annotated[float | None, Option(help="In seconds.  [default: 30]")] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, Option(help="By default the available cores, up to 8.")] = None,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            help="A .json, .csv, .xlsx, .html, .png, .svg or .pdf file to write. May be repeated.",
        ),
    ] = None,
    start: Annotated[Path | None, Option(help="A result or plan to improve on.")] = None,
    iterations: Annotated[int | None, Option(help="For search: moves to try, repeatably.")] = None,
    formulation: Formulation = "auto",
    atc_k: Annotated[float | None, Option(help="For ATC: the textbook look-ahead k.")] = None,
) -> None:
    """Schedule an instance, and say how far from optimal that can be."""
    began = time.monotonic()
    from furnaceopt.cli.progress import solve_progress
    from furnaceopt.cli.tables import print_result
    from furnaceopt.instances.files import ensure_writable, write_bytes
    from furnaceopt.instances.readers.json_text import dumps
    from furnaceopt.instances.readers.reading import input_files
    from furnaceopt.solving.options import DEFAULT_SECONDS
    from furnaceopt.writing import PATIENCE, renderer, seconds_to_write

    for output in outputs or ():
        renderer(output)  # Its libraries are loaded now, so that Ctrl-C does not wait for them.
        ensure_writable(output, [*input_files(path), *([start] if start else [])])
    instance = furnaceopt.read(path, **reading)
    first = _schedule(start, instance, reading) if start else None
    run, interrupted = furnaceopt.solve, False
    if time_limit is None and iterations is None:
        time_limit = DEFAULT_SECONDS
    patience = PATIENCE
    if time_limit is not None and time_limit > 0:  # Starting and writing count against the limit.
        patience = min(patience, 0.07 * time_limit)
        writing = sum(seconds_to_write(output, instance) for output in outputs or ())
        time_limit = max(time_limit - (time.monotonic() - began) - writing, time_limit / 2)
    try:
        with solve_progress() as progress:
            result = run(
                instance,
                method,
                time_limit,
                seed,
                threads,
                start=first,
                iterations=iterations,
                formulation=formulation,
                atc_k=atc_k,
                progress=progress,
            )
    except furnaceopt.Interrupted as stopped:
        result, interrupted = stopped.result, True
    # The schedule took time to find, so a late or second Ctrl-C must not lose it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    failures: list[Exception] = []
    for output in outputs or ():
        try:
            write_bytes(output, renderer(output, 0 if interrupted else patience)(result))
            say(f"wrote {output}")
        except (furnaceopt.InputError, furnaceopt.SolverError) as error:
            failures.append(error)
    if as_json:
        print(dumps(result.to_dict()), end="")
    else:
        print_result(result)
    if failures:
        raise type(failures[0])("\n".join(map(str, failures)))
    if interrupted:
        say("interrupted: this is the best schedule so far")
        raise Exit(INTERRUPTED)


@reads_instances
def check(
    reading: Reading,
    path: InstancePath,
    schedule: Annotated[Path, Argument(help="A JSON result, or a CSV or XLSX plan.")],
    as_json: AsJson = False,
) -> None:
    """List every rule that a schedule breaks, and give its cost."""
    from furnaceopt.instances.readers.json_text import dumps

    instance = furnaceopt.read(path, **reading)
    verdict = furnaceopt.check(instance, _schedule(schedule, instance, reading))
    if as_json:
        print(dumps(verdict.to_dict()), end="")
    elif verdict.feasible:
        print(f"feasible: cost {verdict.objective}")
    else:
        for violation in verdict.violations:
            print(visible(f"{violation.kind}: {violation}"))
        count = len(verdict.violations)
        print(f"infeasible: {count} violation{'s' * (count > 1)}, cost {verdict.objective}")
    raise Exit(0 if verdict.feasible else VIOLATION)


def _schedule(
    path: Path, instance: "furnaceopt.Instance", reading: Reading
) -> "furnaceopt.Schedule":
    # A plan as furnaceopt wrote it needs none of the options that the instance's files do.
    try:
        return furnaceopt.read_schedule(path, instance, date_order=reading["date_order"])
    except furnaceopt.InputError:
        options = {name: reading[name] for name in ("date_order", "decimal", "encoding")}
        return furnaceopt.read_schedule(path, instance, **options)
