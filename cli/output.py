"""Writes results: whole or not at all, and in UTF-8 whatever the locale."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile

from .. import ReascError


def ensure_writable(path: str, inputs: tuple[str, ...] = ()) -> None:
    """Refuses a path that cannot be written. This comes before the search, so that no answer is found in vain."""
    if any(os.path.exists(path) and os.path.exists(each) and os.path.samefile(path, each) for each in inputs):
        raise ReascError(f"will not write over {path}, which is an input")
    try:
        if os.path.isdir(path):
            raise OSError(errno.EISDIR, "it is a folder")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if not _is_device(path):
            tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))).close()
    except OSError as error:
        raise _cannot_write(path, error) from None


def write(text: str, path: str | None) -> None:
    """Writes the text to the path, or to standard output if there is none."""
    content = text.encode("utf-8", "replace")
    try:
        if path is None:
            _write_to_standard_output(content)
        elif _is_device(path):
            with open(path, "wb") as file:
                file.write(content)
        else:
            _replace(os.path.realpath(path), content)
    except OSError as error:
        raise _cannot_write(path or "to standard output", error) from None


def _write_to_standard_output(content: bytes) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def _replace(path: str, content: bytes) -> None:
    draft = os.path.join(os.path.dirname(path), f".reasc-{os.urandom(6).hex()}")
    try:
        with open(draft, "xb") as file:
            file.write(content)
        if os.path.exists(path):
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)


def _is_device(path: str) -> bool:
    """Returns whether the path is a terminal, a pipe or the like, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _cannot_write(what: str, error: OSError) -> ReascError:
    return ReascError(f"cannot write {what}: {error.strerror}")


def leave(status: int) -> None:
    """Ends the process at once, since taking a large graph apart would only keep the user waiting."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(status)
