"""Exit statuses, and messages on standard error."""

import sys

from furnaceopt.output.display import visible

VIOLATION, BAD_INPUT, SOLVER_FAILED, INTERRUPTED = 1, 2, 3, 130


def say(message: str, kind: str = "") -> None:
    """Print a message to standard error, with no control characters in it."""
    for line in message.split("\n"):
        print(f"{kind}: {visible(line)}" if kind else visible(line), file=sys.stderr, flush=True)
