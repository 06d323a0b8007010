"""Starting one of this package's modules as a process that ends when its parent does."""

import os
import subprocess
import sys
from pathlib import Path


def start_child(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Run a module, with pipes both ways. It must exit once its standard input closes."""
    # -P keeps the user's folder off the path. Its own session keeps Ctrl-C away from it.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join(_import_path()), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )


def _import_path() -> list[str]:
    """Where the child may find this package, which a script may have put on the path itself."""
    here = str(Path(__file__).parents[2])
    inherited = os.environ.get("PYTHONPATH")
    return ([inherited] if inherited else []) + ([here] if here in sys.path else [])
