"""Reading files as text, and writing them atomically."""

import codecs
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from furnaceopt.instances import limits
from furnaceopt.instances.errors import InputError, quoted, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    """The content of a file within the size limit."""
    try:
        too_large = path.stat().st_size > limits.FILE_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.FILE_BYTES // 10**6} MB")
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    """A text file in whatever encoding it was saved, with plain line ends."""
    data = read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(path, data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        raise InputError(f"{path}: is not {encoding} text ({error}): pass --encoding") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def _unmarked_encoding(path: Path, data: bytes) -> str:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        mended = data.decode(errors="replace")
        invalid = mended.count("\ufffd")
        if len(mended) - len(mended.encode("ascii", "ignore")) > 3 * invalid:
            line = data.count(b"\n", 0, error.start) + 1
            cause = "has a stray byte in otherwise UTF-8 text: retype it, or pass --encoding"
            raise InputError(f"{path}: line {line}: {cause}") from None
        guess = _code_page(data)
        if b"\0" not in data:
            warn(f"{path}: is not UTF-8, so it was read as {guess}; --encoding sets another")
        return guess
    return "utf-8"


def _code_page(data: bytes) -> str:
    # Western text has its accents among plain letters; other scripts come in runs. Statistics
    # cannot tell the Latin code pages apart on a few names, so they are asked only about runs.
    high = bytes(byte >= 128 for byte in data[:100_000])
    if b"\1\1\1" not in high and not set(data) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:
        return "cp1252"
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return match.encoding if match else "cp1252"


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
