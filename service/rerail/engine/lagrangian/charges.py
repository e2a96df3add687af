"""What arcs cost and put into the rows. Most arcs are alike in that, so each distinct charge is priced once."""

from typing import NamedTuple

import numpy as np

from rerail.solving.arrays import Floats, Ints, ints, offsets, ranges
from rerail.solving.kernels import kernel


class Charges(NamedTuple):
    cost: Floats
    first_entry: Ints
    entry_row: Ints
    entry_value: Floats

    def entries(self, charges: Ints) -> tuple[Ints, Floats]:
        """The rows and values of these charges, end to end."""
        entries = ranges(self.first_entry[charges], self.first_entry[charges + 1])
        return self.entry_row[entries], self.entry_value[entries]

    def only(self, charges: Ints) -> "Charges":
        return Charges(self.cost[charges], offsets(np.diff(self.first_entry)[charges]), *self.entries(charges))

    @property
    def of_entry(self) -> Ints:
        return ints(np.repeat(np.arange(len(self.cost)), np.diff(self.first_entry)))

    def then_each_with(self, cost: float, row: int) -> "Charges":
        """Twice as many: these, and then each again with this further cost and one more entry."""
        counts, places = np.diff(self.first_entry), self.first_entry[1:]
        return Charges(
            np.concatenate((self.cost, self.cost + cost)),
            offsets(np.concatenate((counts, counts + 1))),
            np.concatenate((self.entry_row, np.insert(self.entry_row, places, row))),
            np.concatenate((self.entry_value, np.insert(self.entry_value, places, 1.0))),
        )


@kernel
def reduced_charges(charges: Charges, multipliers: Floats) -> Floats:
    """Each charge's reduced cost."""
    cost, first_entry, entry_row, entry_value = charges
    reduced = cost.copy()
    for charge in range(len(reduced)):
        for entry in range(first_entry[charge], first_entry[charge + 1]):
            reduced[charge] -= entry_value[entry] * multipliers[entry_row[entry]]
    return reduced


@kernel
def distinct(charges: Charges, wanted: Ints) -> tuple[Ints, Ints]:
    """The first of each kind among the wanted charges, and for each wanted one the number of its kind."""
    cost, first_entry, entry_row, entry_value = charges
    slots = np.full(1 << int(np.log2(len(wanted) + 1) + 2), -1, np.int32)
    kind, firsts, kinds = np.empty(len(wanted), np.int32), np.empty(len(wanted), np.int32), 0
    for place in range(len(wanted)):
        one = wanted[place]
        start, count = first_entry[one], first_entry[one + 1] - first_entry[one]
        code = int(cost[one] * 1000)
        for entry in range(start, start + count):
            code = code * 1000003 + entry_row[entry] * 31 + int(entry_value[entry])
        slot = (np.int64(code) * 2654435761 >> 13) & (len(slots) - 1)
        while slots[slot] >= 0:
            other = firsts[slots[slot]]
            same = cost[one] == cost[other] and count == first_entry[other + 1] - first_entry[other]
            for entry in range(count * same):
                same &= entry_row[start + entry] == entry_row[first_entry[other] + entry]
                same &= entry_value[start + entry] == entry_value[first_entry[other] + entry]
            if same:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], firsts[kinds] = kinds, one
            kinds += 1
        kind[place] = slots[slot]
    return firsts[:kinds], kind
