"""What the user asked for."""

from ...frontend.options import Options
from ...ir.program import Assignment
from ...ir.records import dataclass
from ...ir.source import Source


@dataclass(frozen=True)
class Query:
    """The arguments of one call of `synthesize` or `verify` that decide its result."""

    source: Source
    options: Options
    strategy: str
    seed: int
    jobs: int = 1
    is_verifying: bool = False  # The sketch must then have no holes.
    require_proof: bool = False
    robust: bool = False
    only: tuple[str, ...] = ()  # If any are named, only these functions are printed.
    start: Assignment | None = None  # These hole values are tried before any search.
