"""The process in which HiGHS runs. It reads pickled requests and writes pickled reports.

A report is a plan, a bound, the text of an error, or None when the request is done.
"""

import os
import pickle
import queue
import sys
import threading
from typing import Any


def serve() -> None:
    """Answer requests until the parent goes away."""
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Stray prints must not get among the reports.
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    from furnaceopt.models.mip.highs import run_highs

    def report(message: object) -> None:
        pickle.dump(message, reports)
        reports.flush()

    while True:
        try:
            run_highs(*requests.get(), report=report)  # type: ignore[misc]
        except Exception as error:
            report(f"{type(error).__name__}: {error}")
        report(None)


def _listen(requests: queue.Queue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # Even in the middle of a solve: nobody is waiting for it any more.


if __name__ == "__main__":
    # Both threads would otherwise import NumPy at once.
    import furnaceopt.models.mip.choice  # noqa: F401

    serve()
