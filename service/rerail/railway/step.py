"""An activity with its places, times and price looked up."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from rerail.model.activities import Activity


@dataclass(slots=True, eq=False)
class Step:
    """Times are seconds since 1970. A World gives one Step for equal activities, so Steps compare by identity.

    None is ever changed. Freezing them would make each several times as slow to build.
    """

    kind: Literal["trip", "empty_run", "maintenance"]
    id: str
    """The trip's id, the empty run's id, or for maintenance "TYPE at WORKSHOP"."""
    origin: str
    destination: str
    start: float
    end: float
    km: float
    cost: float
    """The activity's own cost, without that of its units."""
    moves: bool
    hauled: bool
    key: Hashable
    """Equal for units that ride together, hauled or not."""
    activity: Activity
    hold: int = 0
    """For a trip, the minutes by which these times are later than its own."""
    position: int | None = None

    def keeps(self, pin: "Step") -> bool:
        """A pin does not fix the place in the train."""
        return self.key == pin.key and self.hauled == pin.hauled
