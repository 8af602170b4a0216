"""The example sketches that are installed with reasc."""

import re
from itertools import takewhile
from pathlib import Path

from .. import ReascError
from .output import write

_FOLDER = Path(__file__).parent.parent / "examples"


def descriptions() -> dict[str, str]:
    """Returns the first sentence of each example's opening comment, by the example's name."""
    found = {}
    for path in sorted(_FOLDER.glob("*.sk")):
        comment = takewhile(lambda line: line.startswith("//"), path.read_text("utf-8").splitlines())
        found[path.stem] = " ".join(line.lstrip("/ ") for line in comment).partition(". ")[0].rstrip(".")
    return found


def copy(name: str, folder: Path) -> list[Path]:
    """Copies an example, and the headers that it includes. No file of the user's is written over."""
    name = name.removesuffix(".sk")
    if name not in descriptions():
        raise ReascError(f"there is no example {name!r}", hint="`reasc examples` lists them")
    sketch = _FOLDER / f"{name}.sk"
    headers = [_FOLDER / header for header in re.findall(r'include "(.+)"', sketch.read_text("utf-8"))]
    texts = {folder / path.name: path.read_text("utf-8") for path in (sketch, *headers) if path.exists()}
    try:
        for target, text in texts.items():
            if target.exists() and target.read_bytes() != text.encode():
                raise ReascError(f"will not write over {target}", hint="name another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ReascError(f"cannot write to {folder}: {error.strerror}") from None
    for target, text in texts.items():
        write(text, str(target))
    return list(texts)
