"""How the prices step. The more jobs a route holds, the more gently they must, or they swing ever wider."""

from typing import NamedTuple


class Gait(NamedTuple):
    step: float  # the price of missing a row by one, as a share of the task's scale
    damping: float  # the share of that by which the price moves in one step
    steps: int  # between two pricings
    rounds: int  # pricings in a batch
    look_every: int  # steps between looks at the columns that are not in use


BRISK = Gait(step=0.03, damping=1.0, steps=20, rounds=15, look_every=1)
EXPLORING = Gait(step=0.005, damping=1.0, steps=20, rounds=15, look_every=1)
GENTLE = Gait(step=0.01, damping=0.3, steps=10, rounds=15, look_every=5)
