"""Keeps object code that does not depend on any sketch in the user's cache folder, to spare each run its compile."""

import contextlib
import hashlib
import os
from collections.abc import Callable

from ...frontend.parsing.parse_table import cache_folder


def cached_object(name: str, fingerprint: str, build: Callable[[], bytes]) -> bytes:
    """Returns the code that `build` makes. The fingerprint must tell all that it depends on, including the CPU."""
    key = hashlib.sha256(fingerprint.encode()).digest()
    path = os.path.join(cache_folder(), f"{name}-{key[:8].hex()}.o")
    return _read(path, key) or _write(path, key, build())


def _seal(key: bytes, code: bytes) -> bytes:
    return hashlib.sha256(key + code).digest()


def _read(path: str, key: bytes) -> bytes | None:
    """Returns the cached code, unless it is missing or damaged."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        seal, code = file.read(len(key)), file.read()
        if seal == _seal(key, code):
            return code
    return None


def _write(path: str, key: bytes, code: bytes) -> bytes:
    """Stores the code whole or not at all, since other runs may be reading, and returns it."""
    draft = f"{path}.{os.urandom(4).hex()}"
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(draft, "wb") as file:
            file.write(_seal(key, code) + code)
        os.replace(draft, path)
    except OSError:  # Without a cache, later runs are only slower.
        with contextlib.suppress(OSError):
            os.remove(draft)
    return code
