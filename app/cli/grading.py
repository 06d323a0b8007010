"""The commands `validate` and `study`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import furnaceopt
from furnaceopt.cli.messages import BAD_INPUT, INTERRUPTED, say
from furnaceopt.cli.options import AsJson, Reading, Rules, Seed, reads_instances, whole_numbers

Heuristics = Annotated[
    list[str] | None,
    Option("--heuristic", help="One of your own, as module:function. May be repeated."),
]
TimeLimit = Annotated[float, Option(help="Seconds for each prover on each instance.")]
Prover = Annotated[str, Option(help="exact, mip, both, or auto: both on small instances.")]
BothUpTo = Annotated[int, Option(help="The most jobs for which prover auto means both.")]
Workers = Annotated[int | None, Option(help="Local processes. By default one per core, up to 8.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]
Levels = Annotated[list[str], Option(help="The levels of this factor, with commas.")]
_OUT = "The folder for the report. The same command resumes in it."


@reads_instances
def validate(
    reading: Reading,
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Instances, or folders of them.")
    ],
    out: Annotated[Path | None, Option(help=_OUT)] = None,
    heuristics: Heuristics = None,
    time_limit: TimeLimit = 30,
    seed: Seed = 0,
    prover: Prover = "auto",
    both_up_to: BothUpTo = 25,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Grade the heuristics and the Weibull estimate against proved optima."""
    grade = partial(furnaceopt.validate, paths, out, heuristics=heuristics or (), **reading)
    grade = partial(grade, time_limit=time_limit, seed=seed, prover=prover, both_up_to=both_up_to)
    _run(partial(grade, workers=workers, scheduler=scheduler), out, as_json)


def study(
    out: Annotated[Path, Option(help=_OUT)],
    jobs: Levels = ["25,50,100"],  # noqa: B006
    max_release: Levels = ["8,16,24"],  # noqa: B006
    max_due: Levels = ["40,60,80"],  # noqa: B006
    replicates: Annotated[int, Option(help="Instances per configuration.")] = 10,
    rules: Rules = None,
    heuristics: Heuristics = None,
    time_limit: TimeLimit = 30,
    seed: Seed = 0,
    prover: Prover = "auto",
    both_up_to: BothUpTo = 25,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Redo the paper's study against true optima, and write its report."""
    grade = partial(
        furnaceopt.study,
        out,
        jobs=whole_numbers("--jobs", jobs),
        max_release=whole_numbers("--max-release", max_release),
        max_due=whole_numbers("--max-due", max_due),
        replicates=replicates,
        rules=rules or (),
        heuristics=heuristics or (),
    )
    grade = partial(grade, time_limit=time_limit, seed=seed, prover=prover, both_up_to=both_up_to)
    _run(partial(grade, workers=workers, scheduler=scheduler), out, as_json)


def _run(grade: Callable[..., "furnaceopt.Grades"], out: Path | None, as_json: bool) -> None:
    from furnaceopt.cli.progress import count_progress
    from furnaceopt.cli.tables import print_grades
    from furnaceopt.instances.readers.json_text import dumps

    try:
        with count_progress() as progress:
            grades = grade(progress=progress)
    except KeyboardInterrupt:
        say("interrupted" + (": the same command resumes from here" if out else ""))
        raise Exit(INTERRUPTED) from None
    if as_json:
        print(dumps(grades.to_dict()), end="")
    else:
        print_grades(grades)
    if out:
        say(f"wrote {out / 'report.html'} and {out / 'instances.csv'}")
    if grades.skipped:
        say(f"{len(grades.skipped)} of the inputs could not be graded: see the warnings", "error")
        raise Exit(BAD_INPUT)
