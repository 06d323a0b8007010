"""Grading many instances: in this process, on local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator

from furnaceopt.instances.errors import InputError
from furnaceopt.instances.instance import Instance
from furnaceopt.validation.examiner import Examiner
from furnaceopt.validation.grades import Grade

# An instance's place, and its grade or why it could not be graded.
Outcome = tuple[int, Grade | str]
Outcomes = Generator[Outcome, None, None]


def grade_all(
    examiner: Examiner, instances: dict[int, Instance], workers: int, scheduler: str | None
) -> Outcomes:
    """Each instance's outcome, as it ends."""
    if scheduler and instances:
        yield from _on_cluster(examiner, instances, scheduler)
    elif min(workers, len(instances)) > 1:
        yield from _on_processes(examiner, instances, min(workers, len(instances)))
    else:
        yield from (_grade(examiner, *entry) for entry in instances.items())


def _grade(examiner: Examiner, place: int, instance: Instance) -> Outcome:
    try:
        return place, examiner.grade(instance)
    except InputError as error:
        return place, f"{instance.name}: {error}"


def _on_processes(examiner: Examiner, instances: dict[int, Instance], workers: int) -> Outcomes:
    from joblib import Parallel, delayed

    pool = Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
    )
    outcomes = pool(delayed(_grade)(examiner, *entry) for entry in instances.items())
    try:
        for outcome in outcomes:  # noqa: UP028 (`yield from` would close it before the filter)
            yield outcome
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # After Ctrl-C, joblib remarks on the tasks it drops.
            outcomes.close()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cluster(examiner: Examiner, instances: dict[int, Instance], scheduler: str) -> Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install the package with its dask extra"
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"the Dask scheduler at {scheduler} cannot be reached: {error}") from None
    with client:
        futures = [
            client.submit(_grade, examiner, *entry, pure=False) for entry in instances.items()
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
