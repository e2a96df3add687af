"""What a stretch of a roster asks of the unit that takes it."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from rerail.model.activities import Maintenance


class Need(NamedTuple):
    """For one maintenance type: what is run before its first renewal. Times are seconds since 1970."""

    km: float
    running_seconds: float
    until: float
    """The end of the last movement; minus infinity without one."""
    visit_end: float | None
    """If that renewal is a visit of this very type, which must not come too early."""


class Onward(Maintenance):
    """In an excerpt of a plan, stands for all the rest of a roster. To the solvers it is a visit that does nothing."""

    needs: Mapping[str, Need]
    barred_by: frozenset[Hashable]
    """The bans that forbid some of the rest."""

    def __hash__(self) -> int:
        return hash(self.start)
