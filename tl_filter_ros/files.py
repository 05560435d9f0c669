"""Writing files so that a failure loses nothing, and finding the files that we ship."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from tl_filter_ros.errors import TLFilterError

PathLike = str | os.PathLike[str]

_drafts: set[Path] = set()  # the files that `atomic_write` has yet to finish


def check_path(path: Any) -> PathLike:
    """Give back a path that a caller has passed in. Raises if it is not text or a path object."""
    if not isinstance(path, str | os.PathLike):
        raise TLFilterError(f"a {type(path).__name__} is no path. Give the file's name.")
    return path


@contextmanager
def explaining_os_errors(path: PathLike, action: str, mend: str) -> Iterator[None]:
    """Turn an OSError into "PATH: cannot ACTION (the system's reason). MEND"."""
    try:
        yield
    except OSError as error:
        raise TLFilterError(f"{path}: cannot {action} ({error.strerror}). {mend}") from error


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    target = Path(os.path.realpath(check_path(path)))
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    _drafts.add(draft)
    try:
        with explaining_os_errors(path, "write it", "Choose a writable folder that exists."):
            if target.exists() and not target.is_file():
                raise TLFilterError(f"{path}: this is not an ordinary file. Name a file to write.")
            with open(draft, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove the files that are half written, before the process ends without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write text as UTF-8. An existing file is replaced only once the new one is whole."""
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="replace"))


def shipped(name: str) -> Path:
    """Find a shipped file such as 'maps/worksite.yaml', in a checkout or an installation."""
    package = Path(__file__).resolve().parent
    for folder in (package.parent, *(up / "share" / package.name for up in package.parents)):
        if (folder / "package.xml").is_file() and (folder / name).exists():
            return folder / name
    raise TLFilterError(f"{name} is missing from this installation. Install tl_filter_ros again.")
