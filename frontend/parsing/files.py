"""Finds and decodes files, however an editor saved them."""

import codecs
import os
import re
from collections.abc import Sequence, Set

from ...ir.source import SketchError, Source, Span
from .. import limits
from ..hints import did_you_mean

PACKAGE = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
LIBRARY = os.path.join(PACKAGE, "stdlib")
# The headers in this folder of the library extend control.skh. Their names yield to those of the sketch.
_EXTENSIONS = "control"
_DECLARED_NAME = re.compile(r"^(?:@\w+\(\) )?\w[^(\n=]*?[ \]>](\w+) *(?:<\w+>)? *[({=]", re.MULTILINE)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19]")


def source_of(path: str | os.PathLike[str] | None, text: str | None) -> Source:
    if (path is None) == (text is None):
        raise TypeError("give either the path of a sketch or its `source`")
    return source_from_text(text or "", "<source>") if path is None else read_source(os.fspath(path))


def read_source(path: str, included_at: Span | None = None) -> Source:
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SketchError(f"cannot read {path}: {cause}", included_at) from None
    if len(content) > limits.FILE_BYTES:
        raise limits.exceeded(f"{path} has too many bytes", limits.FILE_BYTES, included_at)
    text = _decode(content)
    if _NOT_TEXT.search(text):
        raise SketchError(f"{path} is not a text file", included_at)
    if os.path.dirname(os.path.normpath(path)) in (LIBRARY, os.path.join(LIBRARY, _EXTENSIONS)):
        name = os.path.relpath(path, LIBRARY).replace(os.sep, "/")
        return source_from_text(text, f"<stdlib>/{name}", is_library=True)
    return source_from_text(text, path)


def source_from_text(text: str, path: str, is_library: bool = False) -> Source:
    if len(text) > limits.FILE_BYTES:
        raise limits.exceeded(f"{path} has too many bytes", limits.FILE_BYTES, None)
    text = re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    return Source(path, text, is_library)


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    # Code is nearly all ASCII, so UTF-16 without a mark shows as a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if high_bytes.count(0) > len(content) // 4:
            return content.decode(encoding, "replace")
    # Bad bytes are decoded one by one, so that a comment pasted in Windows-1252 leaves a UTF-8 file intact.
    text = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def find_include(name: str, span: Span, include_paths: Sequence[str]) -> str:
    """Returns the path of an include. It looks beside the includer, in the working folder, and then in the others."""
    beside = os.path.dirname(span.source.path)
    folders = [LIBRARY] if span.source.is_library else [beside, "", *include_paths, LIBRARY]
    for folder in folders:
        path = os.path.join(folder, name.replace("\\", "/"))
        if os.path.isfile(path):
            return path
    headers = [entry for folder in folders for entry in _entries(folder) if entry.endswith((".skh", ".sk"))]
    hint = did_you_mean(name, headers) or "--fe-inc adds a folder to search"
    raise SketchError(f"cannot find the file {name}", span, hint)


def _entries(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder or "."))
    except OSError:
        return []


def is_extension(source: Source) -> bool:
    """Tells whether this is one of the headers that extend control.skh."""
    return source.is_library and source.path.startswith(f"<stdlib>/{_EXTENSIONS}/")


def extensions_declaring(names: Set[str]) -> list[Source]:
    """Returns those extensions of control.skh that declare one of the names."""
    headers = _headers(os.path.join(LIBRARY, _EXTENSIONS))
    return [header for header in headers if not names.isdisjoint(_DECLARED_NAME.findall(header.text))]


def names_of_extensions() -> list[str]:
    """Returns all that the extensions of control.skh declare, whether or not they have been loaded."""
    headers = _headers(os.path.join(LIBRARY, _EXTENSIONS))
    return [name for header in headers for name in _DECLARED_NAME.findall(header.text)]


def missing_include(name: str) -> str | None:
    """Returns a hint that names the library header which declares `name`."""
    found = [each.path.split("/")[-1] for each in _headers(LIBRARY) if name in _DECLARED_NAME.findall(each.text)]
    # Several headers have an `abs` or a `max`, and the one for reals is the likeliest to be meant.
    if "math.skh" in found:
        found = ["math.skh"]
    elif name in names_of_extensions():
        found = ["control.skh"]
    return f'it is in the library: add `include "{found[0]}";`' if found else None


def _headers(folder: str) -> list[Source]:
    return [read_source(os.path.join(folder, entry)) for entry in _entries(folder) if entry.endswith(".skh")]
