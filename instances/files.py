"""Writing files atomically."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from furnaceopt.instances.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` if, and only if, the block succeeds.

    The new file gets the permissions of the old, and until then only its owner can read it.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        draft.touch(0o600 if (replaces := target.is_file()) else 0o666, exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if replaces:
            _inherit_permissions(draft, target)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _inherit_permissions(draft: Path, old: Path) -> None:
    """As far as this user and this file system allow. Otherwise the draft stays private."""
    with suppress(OSError):
        was = old.stat()
        for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
            with suppress(OSError, AttributeError):  # Windows has no chown.
                os.chown(draft, owner, group)
        # What the old group may do, another may not.
        if draft.stat().st_gid == was.st_gid:
            shutil.copystat(old, draft)
            os.utime(draft)
        else:
            draft.chmod(was.st_mode & 0o707)


def _unwritable(path: Path, error: OSError) -> InputError:
    # Windows refuses a file that Excel or a viewer has open.
    locked = sys.platform == "win32" and isinstance(error, PermissionError)
    hint = ": close it if another program has it open" if locked else ""
    return InputError(f"{path}: cannot be written: {error.strerror or error}{hint}")


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file atomically."""
    with replacing(path) as draft:
        draft.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    write_bytes(path, text.encode(errors="backslashreplace"))


def make_folder(path: Path) -> None:
    """Create an output folder, and make sure that it takes files."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None
    ensure_writable(path / secrets.token_hex(6))


def ensure_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Fail now if `path` cannot be written, or is one of the inputs."""
    try:
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise InputError(f"{path}: is an input, and would be overwritten")
            if not path.is_file():
                raise InputError(f"{path}: cannot be written: it is not an ordinary file")
            path.open("rb+").close()
        probe = Path(os.path.realpath(path)).with_name(f".{secrets.token_hex(6)}.part")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, one that is safe for a file, and that no other has even if case is ignored."""
    stems, taken = dict[str, str](), set[str]()
    for name in names:
        stem = re.sub(r"[^\w.-]|^\.", "_", name)[:150]
        stems[name] = f"{stem}~{len(stems)}" if stem.casefold() in taken else stem
        taken.add(stem.casefold())
    return stems
