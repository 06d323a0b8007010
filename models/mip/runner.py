"""Running the MIP in a process of its own, which can be stopped whatever HiGHS is doing."""

import atexit
import contextlib
import os
import pickle
import queue
import threading
import time
from typing import IO, Any, cast

from furnaceopt.instances.child import start_child
from furnaceopt.instances.errors import SolverError
from furnaceopt.instances.incumbent import Deadline, Incumbent
from furnaceopt.instances.problem import Plan
from furnaceopt.instances.timing import left_shifted
from furnaceopt.models.mip.choice import Shape

# A worker that solved a larger model is not kept, so that its memory is returned.
_LARGEST_KEPT = 50_000


class _Worker:
    def __init__(self) -> None:
        self._process = start_child("furnaceopt.models.mip.worker")
        self.reports: queue.Queue[Any] = queue.Queue()
        self.parent = os.getpid()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def usable(self) -> bool:
        return self.parent == os.getpid() and self._process.poll() is None

    def send(self, request: object) -> None:
        with contextlib.suppress(OSError):  # A dead worker is reported by `_listen`.
            requests = cast(IO[bytes], self._process.stdin)
            pickle.dump(request, requests)
            requests.flush()

    def close(self) -> None:
        if self.parent == os.getpid():
            self._process.kill()
            self._process.wait()
            with contextlib.suppress(OSError):
                cast(IO[bytes], self._process.stdin).close()

    def _listen(self) -> None:
        with cast(IO[bytes], self._process.stdout) as reports:
            try:
                while True:
                    self.reports.put(pickle.load(reports))
            except (EOFError, OSError, pickle.UnpicklingError):
                self.reports.put("its process ended, perhaps for lack of memory")


# Starting a worker takes about a second, so finished ones wait for the next solve.
_idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()


def _take_worker() -> _Worker:
    with contextlib.suppress(queue.Empty):
        while True:
            if (worker := _idle.get_nowait()).usable:
                return worker
    return _Worker()


@atexit.register
def _close_idle_workers() -> None:
    while not _idle.empty():
        _idle.get().close()


def solve_mip(
    incumbent: Incumbent, shape: Shape, start: Plan, deadline: Deadline, seed: int
) -> None:
    """Improve the incumbent and its bound by HiGHS, from the plan that `shape` has room for."""
    if deadline.passed or incumbent.proved:
        return
    worker, finished = _take_worker(), False
    try:
        # HiGHS gets a little less time, so that it usually has the last word.
        stop_at = time.time() + max(deadline.remaining - 0.2, deadline.remaining * 0.9)
        worker.send((incumbent.problem, shape, start, stop_at, seed))
        finished = _collect(worker, incumbent, deadline)
    finally:
        if finished and shape.size <= _LARGEST_KEPT:
            _idle.put(worker)
        else:
            worker.close()


def _collect(worker: _Worker, incumbent: Incumbent, deadline: Deadline) -> bool:
    """Take in reports, and say whether the worker came to its own end."""
    while not deadline.passed:
        try:
            report = worker.reports.get(timeout=0.05)
        except queue.Empty:
            if incumbent.proved:
                break
            continue
        if report is None:
            return True
        if isinstance(report, Plan):
            incumbent.offer(left_shifted(incumbent.problem, report))
        elif isinstance(report, int):
            incumbent.raise_bound(report)
        else:
            raise SolverError(f"the MIP failed: {report}")
    return False
