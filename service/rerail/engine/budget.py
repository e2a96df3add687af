"""How the time limit is shared out between the stages, and the record of how it was spent."""

import math
from collections import defaultdict
from dataclasses import dataclass

from rerail.engine.options import Options, Progress
from rerail.model.revision import Solve, StopReason
from rerail.solving.deadline import Deadline


@dataclass(frozen=True)
class TimeParams:
    """A share is of the time that remains when its step begins."""

    overrun_seconds: float = 1.4  # the most that any stage goes on past the limit; describing the answer follows
    closing_seconds: float = 0.05  # kept for checking and describing the answer ...
    closing_seconds_a_step: float = 5e-5  # ... and for each activity of the rosters

    # Steps that get this long even past the limit, since the work before them would otherwise be lost.
    first_answer_seconds: float = 1.3  # where the repair has lost a pin, or widened a period ...
    first_answer_trips: int = 200  # ... of no more trips than this
    network_seconds: float = 0.6  # to finish a network that is being built
    warm_start_seconds: float = 0.3  # the program over the previous rosters
    dive_program_seconds: float = 0.5  # the program that ends a dive ...
    short_dive_program_seconds: float = 0.15  # ... or this, if it is less ...
    short_dive_program_share: float = 0.1  # ... with this share of the dive's own time
    kept_dive_seconds: float = 0.6  # past the limit, for the dive on the kept activities
    naming_seconds: float = 0.25  # each step of stage two
    further_solutions_seconds: float = 0.3  # naming the second best solutions, where the period would be wider

    planning_share: float = 0.7  # for the days of a plan extension that come without rosters
    stage_one_share: float = 0.6  # when the extras differ, so that stage two has real work
    counting_share: float = 0.3  # for coupled bases, when routing them by name is likely to follow
    routing_share: float = 0.6  # for that; the rest is for counting again
    stage_two_share: float = 0.6  # for one solution of stage one
    before_widening_share: float = 0.75  # until some solution gives every tail a unit
    before_far_share: float = 0.4  # the same, and for all wider periods together, where the repair has gone far
    near_window_share: float = 0.5  # of a far period: for the hours that were asked for ...
    far_window_share: float = 0.25  # ... and for each later window
    small_multiplier_share: float = 0.72  # where one integer program follows
    small_exploring_share: float = 0.6  # of that
    large_multiplier_share: float = 0.5
    large_exploring_share: float = 0.4  # of all: a dive on poor multipliers fails, so exploring comes before refining
    least_refining_share: float = 0.15
    quick_exploring_share: float = 0.25
    quick_refining_share: float = 0.25  # on the whole network, and again before each dive
    quick_recombining_share: float = 0.4
    dive_share: float = 0.9
    neighbourhood_multiplier_share: float = 0.5
    loosest_limit_share: float = 0.5  # in a trade-off; each further point gets ...
    point_share: float = 0.4  # ... this share of the time that the loosest limit took ...
    least_point_seconds: float = 0.3  # ... or this

    # What steps take, for deciding whether to start them.
    solves_seconds_a_trip: float = 0.025  # two solves of a period
    packing_seconds_an_arc: float = 3e-7  # packing a network, and pricing it once
    program_seconds_an_arc: float = 1e-4  # loading an integer program
    window_seconds: float = 0.3  # the least that is worth giving to a window
    repairs_to_open: float = 3  # times the repair's seconds: to search again with the freeze open, and describe that
    dive_seconds: float = 0.3
    search_seconds_an_arc_and_job: float = 1.4e-8  # the full search; with less time a large task gets the quick pass
    ample_searches: float = 2  # with time for fewer than this, it also dives on the kept activities
    quick_rounds: float = 1.2  # the quick pass dives again while this many times the last dives' seconds are left
    quick_jobs_a_second: float = 140  # of the time left, for each dive of a quick pass
    recombining_seconds: float = 0.5
    idle_seconds: float = 0.1  # a thread that has waited this long for the other takes up spare work
    trips_in_a_second: float = 260  # a solve's time grows about with the square of its trips
    least_first_trips: int = 620  # fewer get a finer network, and would be no quicker
    overreach: float = 1.15  # a hurried solve of the whole period is better than a calm one of nearly all ...
    quick_reach: float = 1.55  # ... and the quick pass takes this many times the trips in a second

    # A dive is behind when the share of its time that is left falls below base + slope * (share of jobs left) ** power,
    # and late below late_slope * (share of jobs left) - late_margin. It gives up after a little more than its time.
    behind_base: float = 0.1
    behind_slope: float = 0.7
    behind_power: float = 1.3
    late_slope: float = 0.5
    late_margin: float = 0.03
    dive_overrun_share: float = 0.1
    dive_overrun_seconds: float = 0.1


class Budget:
    """Books the time since the last lap to a stage, and tells the caller."""

    def __init__(self, options: Options, time: TimeParams) -> None:
        self.time = time
        self.whole = Deadline(options.time_limit, time.overrun_seconds)
        self._on_progress = options.on_progress
        self._stages: dict[str, float] = defaultdict(float)
        self._last = self._paused_at = self._left_out = 0.0

    def for_repair(self) -> Deadline:
        """Without the repair there is no answer, so it may use all of the overrun."""
        return self.whole.at_least(math.inf)

    def for_solving(self, activities: int) -> Deadline:
        return self.whole.less(self.time.closing_seconds + self.time.closing_seconds_a_step * activities)

    def lap(self, stage: str, objective: float | None, bound: float | None = None) -> None:
        now = self.whole.elapsed - self._left_out
        self._stages[stage] += now - self._last
        self._last = now
        if self._on_progress:
            self._on_progress(Progress(stage, now, _if_finite(objective), _if_finite(bound)))

    def spent_on(self, stage: str) -> float:
        return self._stages.get(stage, 0.0)

    def pause(self) -> None:
        self._paused_at = self.whole.elapsed

    def resume(self) -> None:
        """Leave the time since the pause out of the record."""
        self._left_out = self.whole.elapsed - self._paused_at

    def record(self, stopped: StopReason) -> Solve:
        stages = {stage: round(seconds, 3) for stage, seconds in self._stages.items()}
        return Solve(seconds=round(self.whole.elapsed - self._left_out, 3), stopped=stopped, stages=stages)


def _if_finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
