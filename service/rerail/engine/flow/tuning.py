"""How fast the prices move and the dives go, by the size of the task.

The more units and jobs there are, the more gently the prices must step, or they swing ever wider. Steps, boxes and
leaps are shares of the task's scale.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rerail.engine.flow.task import Task


class Gait(NamedTuple):
    step: float  # the price of missing a row by one
    damping: float = 1.0  # the share of that by which the price moves in one step
    steps: int = 20  # between two pricings
    rounds: int = 15  # pricings in a batch
    look_every: int = 1  # steps between looks at the columns that are not in use
    crowding: float = 0.0  # steps by which a new column lowers its rows' prices for the units after it
    most_boost: float = 1000.0


DIVING = Gait(0.04, rounds=8, most_boost=50.0)


@dataclass(frozen=True)
class Climb:
    """How the relaxation is solved."""

    exploring: Gait
    least_batches: int
    refining: tuple[Gait, ...]  # on the first cores; the last is kept to
    batches: int
    box: float
    box_growth: float
    box_shrinking: float  # after a core on which the bound fell
    precision: float  # in tolerances
    balance: float  # the most that a row may be missed by at the end
    share: float  # of the time, at most


@dataclass(frozen=True)
class Pace:
    """How a dive goes."""

    gait: Gait = DIVING
    box: float = 0.2
    upset: float = 10.0  # how far all rows together are thrown out of balance before the mixtures adapt
    near: float = 0.3  # the same for one job that is due
    risk: float = 0.6  # and for one that soon will be
    settled: float = 0.3  # the most that a row may be missed by before the next step
    stock_weight: float = 1.0  # a long stock adds up the noise of its rows
    patience: int = 5
    leap: float = 0.5  # a step that costs more is taken back
    steps_a_core: int = 8
    keeps_unused: bool = True  # whether a new core holds the columns that have no weight


SMALL = Climb(
    Gait(0.05), 3, (Gait(0.07),), 3, box=0.1, box_growth=3, box_shrinking=3, precision=1, balance=0.05, share=0.7
)
HUGE = Climb(
    exploring=Gait(0.005, crowding=0.3),
    least_batches=6,
    refining=tuple(Gait(step, damping=0.005 / step, crowding=0.3) for step in (0.005, 0.007, 0.01, 0.014, 0.02, 0.03)),
    batches=2,
    box=0.01,
    box_growth=1.4,
    box_shrinking=0.7,
    precision=20,
    balance=0.5,
    share=0.33,
)
# It starts as gently. Prices that have not settled by then have far to go, and few enough units to go briskly.
MEDIUM = replace(
    HUGE, refining=(*HUGE.refining[:5], Gait(0.04)), batches=3, box_shrinking=1.4, precision=10, balance=0.3, share=0.45
)
HUGE_FROM_JOBS = 600


def climb_for(task: Task) -> Climb:
    return SMALL if task.is_small else MEDIUM if task.jobs < HUGE_FROM_JOBS else HUGE


def paces(task: Task) -> list[Pace]:
    """An even number of them. Dives at different paces end in different places."""
    gait = Gait(0.01, damping=0.3, steps=10, rounds=8, look_every=5, most_boost=30.0)
    pace = Pace(gait, 0.3, task.jobs / 20, settled=0.5, stock_weight=0.7, leap=10, steps_a_core=10, keeps_unused=False)
    if task.jobs < HUGE_FROM_JOBS:
        # Tight fleets want brisk prices and roomy ones gentle prices, so each pair has both.
        brisk, gentle = Pace(), replace(pace, leap=2)
        damped = replace(brisk, gait=DIVING._replace(damping=0.4), box=0.3)
        return [brisk, damped] if task.is_small else [gentle, brisk, damped, replace(brisk, box=0.05)]
    careful = replace(pace, upset=0.7 * pace.upset, risk=0.5, stock_weight=0.9)
    return [pace, careful, replace(pace, leap=3, steps_a_core=4), replace(careful, leap=3, steps_a_core=6)]
