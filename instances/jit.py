"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Numba compiles a function anew for each literal or narrow integer that is passed to it.
widened = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached, and without the GIL."""
    # Numba reads this setting only while it decorates, so users' own kernels are unaffected.
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder(function.__module__.split(".")[1]))
    try:
        compiled = numba.njit(cache=True, nogil=True, **_SHARED)(function)
        if hasattr(compiled, "_cache") and hasattr(FunctionCache, "_load_overload"):
            compiled._cache = _QuickCache(function)
        return cast(F, compiled)
    finally:
        numba.config.CACHE_DIR = before


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but loading starts only the runtime that compiled code needs.

    Numba would first import its whole compiler and SciPy, which is a quarter of a small solve.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (EOFError, pickle.UnpicklingError):  # A damaged entry is compiled anew.
            self.flush()
        except OSError:
            pass
        return None


def step(function: F) -> F:
    """Compile a function that kernels call and that allocates nothing.

    It goes without reference counting, which would cost an atomic operation per array and call.
    """
    return cast(F, numba.njit(**_STEP)(function))


def inline(function: F) -> F:
    """Like `step`, for a function so small that passing its arguments costs more than its body."""
    return cast(F, numba.njit(forceinline=True, **_STEP)(function))


def view(function: F) -> F:
    """Compile a function that returns part of an array, which a `step` cannot do."""
    return cast(F, numba.njit(inline="always")(function))


_SHARED: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_STEP: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, **_SHARED}


@cache
def cache_folder(layer: str) -> Path:
    """The first writable place for a layer's compiled code.

    The name is a digest of the kernels' sources, since Numba's own cache does not notice an
    edit to a function that is called from another file.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {__file__}".encode())
    for name in ("instances", layer):
        for path in sorted(Path(import_module(f"furnaceopt.{name}").__path__[0]).rglob("*.py")):
            source = path.read_bytes()
            if b"instances.jit import" in source or path.name == "problem.py":
                digest.update(source)
    for root in _cache_roots():
        folder = root / f"{layer}-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="furnaceopt-"))


def _cache_roots() -> list[Path]:
    named = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
    roots = [Path(os.environ[name]) / "furnaceopt" for name in named if os.environ.get(name)]
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises without a home)
    if home.is_absolute():
        roots.append(home / ".cache" / "furnaceopt")
    if hasattr(os, "getuid"):
        # Compiled code is executed, so a shared place will do only if it is this user's alone.
        shared = Path(tempfile.gettempdir()) / f"furnaceopt-{os.getuid()}"
        if not any(os.access(root, os.W_OK) or os.access(root.parent, os.W_OK) for root in roots):
            shared.mkdir(mode=0o700, exist_ok=True)
            if shared.lstat().st_uid == os.getuid():
                roots.append(shared)
    return roots
