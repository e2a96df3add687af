"""What a caller may set about a solve."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Where a running solve stands."""

    stage: str
    seconds: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True, kw_only=True)
class Options:
    time_limit: float = 10.0
    seed: int = 0
    on_progress: Callable[[Progress], None] | None = None
    on_failure: Callable[[Exception], None] | None = None
    """If given, an error in the solver goes here, and the answer is the best valid rosters so far, as degraded."""
