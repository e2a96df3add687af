"""The engine's thresholds. Those about time are in `budget.py`.

"Of the scale" means a share of the typical size of a multiplier, which is about what one trip earns or costs.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from rerail.engine.budget import TimeParams


@dataclass(frozen=True)
class Profile:
    """All that depends on the size of a period. It is chosen once, when the period's problem is set up."""

    most_trips: float
    most_bases: float = math.inf
    most_stations: float = math.inf
    is_exhaustive: bool = False  # the network has every useful empty run and visit, and a gap is closed to the cent
    chains_empty_runs: bool = False  # empty runs are also timed to follow each other
    fits_one_program: bool = False  # one integer program can be expected to close the gap
    is_lean: bool = False  # fewer maintenance starts, and no empty runs timed for extras


TINY = Profile(16, most_bases=12, most_stations=8, is_exhaustive=True, chains_empty_runs=True, fits_one_program=True)
SMALL = Profile(40, chains_empty_runs=True, fits_one_program=True)
MEDIUM = Profile(180, fits_one_program=True)
LARGE = Profile(600)
HUGE = Profile(math.inf, is_lean=True)


@dataclass(frozen=True)
class RepairParams:
    """Effort is counted in steps tried, so the repair gives the same answer on every machine."""

    base_effort: int = 40_000  # after which the bases' rosters are improved no further ...
    effort: int = 70_000  # ... and after which no roster is
    extra_effort: int = 150_000  # after which an extra only waits for its roster to come back to it
    visit_effort: int = 10  # what looking for a time in one workshop counts as
    scans_a_step: int = 4  # looking at this many movements for an extra counts as one step
    swap_share: float = 0.6  # of the effort; the rest is for fitting in the trips that swaps leave
    rounds: int = 12  # after these, a unit that the judge still objects to stops for good; after twice as many, all do
    partners: int = 8  # units tried for one swap or one trip
    moments: int = 3  # of each kind, at which a unit tries to swap
    displaced: int = 3  # bases that may give up trips of their own to cover one
    yards: int = 3  # stations tried for leaving extras that must not come along
    visits: int = 12  # tried for a unit that falls due
    retreats: int = 16  # earlier points of its roster from which a unit tries to reach a step
    visit_wait_seconds: float = 48 * 3600  # the longest that a unit which is due waits for a workshop
    lifts: int = 6  # movements that an extra takes to bridge one gap
    waiting_states: int = 2  # ways for an extra to be at one station that a search keeps
    ways_by_trips: int = 3  # tried for a base that no empty run brings to its pin
    fetching_bases: int = 2  # tried for fetching an extra, beside those that it has to do with anyway


@dataclass(frozen=True)
class NetworkParams:
    compositions: int = 36  # the smallest groups of extras that a base may pull ...
    compositions_looked_at: int = 720  # ... chosen from this many
    partner_groups: int = 200  # of further bases, for each trip and leading type
    grid_seconds: int = 1800  # between maintenance starts, or a multiple where there would be more starts than ...
    starts: int = 400  # ... this many and one a trip ...
    lean_trips_a_start: int = 4  # ... or in a lean network one for this many trips
    tie_cost: float = 0.002  # a deviation's least cost, so that of equal revisions the closest wins
    ties_an_item: int = 4  # no solution has more deviations than this for each trip and unit
    hard_cost_factor: float = 20  # a tail without a unit costs this many times the dearest trip, with all penalties ...
    least_dear_cost: float = 1000  # ... and this
    pin_share: float = 0.5  # of `uncovered_cost`: for a train without an extra that is pinned to it
    precision: float = 5e-5  # a gap below this share of what all trips earn counts as closed


@dataclass(frozen=True)
class HoldParams:
    """The later copies of a trip that is in trouble. Each leaves when some unit becomes ready for it."""

    earliest: int = 3  # the first such moments ...
    slices: int = 3  # ... and the last one in each of this many parts of the longest hold
    shorter: int = 2  # for a trip that only waits for its own units
    other_departures: int = 2  # that may wait for a late unit in place of its own trip
    near_lost_trips: int = 20  # that count as in trouble too, where the repair has lost some
    most_copies: int = 8
    most_exhaustive_copies: int = 24
    exhaustive_grid_minutes: int = 30  # there, also for waits that end with a queue at a workshop


@dataclass(frozen=True)
class StepParams:
    """The subgradient steps. A step size is how far a multiplier moves when its row is missed by one, of the scale."""

    columns_a_unit: int = 32
    pricings: int = 15  # in a batch
    steps: int = 15  # between two pricings
    advance: float = 1.2  # step sizes moved between two pricings; with much more the multipliers swing
    look_every: int = 5  # steps between looks at the columns that have no weight
    stock_step: float = 2.5  # of the step size, since many rows share a stock's multiplier
    total_step: float = 0.1  # likewise, since a limit on a total is missed by far more than a job is
    diversification: float = 0.1  # of the reduced cost gap a job: how much a new column makes its rows less attractive
    stock_diversification: float = 0.03
    most_gap_a_job: float = 0.2  # of the scale: a larger reduced cost gap diversifies no more
    # A multiplier may have far to go, as when a trip cannot be covered. So a row's step grows while its multiplier
    # moves one way, and all steps grow while a batch raises the bound by much more than the reduced cost gap.
    growth: float = 2.0
    most_scale: float = 1000.0
    stalled_scale: float = 8.0  # a step that has grown this much shows that the core lacks what its row needs
    least_drift: float = 0.03  # a row that is steadily missed by less is only noise ...
    drift_over_noise: float = 2.0  # ... and so is one missed by less than this many times the mean miss
    clear_gain: float = 3.0  # times the reduced cost gap
    least_gain: float = 0.01  # of the scale: a batch that gains less only wanders among equally good multipliers
    at_limit: float = 0.99  # a multiplier above this share of its limit says that missing the row is cheapest
    jobs_weight: float = 0.3  # of the summed misses of all jobs, which are noisier than those of the tails


@dataclass(frozen=True)
class RelaxationParams:
    first_step: float = 0.02  # small, since the first multipliers are far off
    first_core_step: float = 0.1
    step_rise: float = 1.5  # by batch, and by core
    top_step: float = 0.15
    least_exploring_batches: int = 4
    most_exploring_batches: int = 22
    exact_pricing_every: int = 3  # batches, while exploring, for units that are barred from some arcs
    level: float = 1e-3  # of what all jobs are worth: a batch that changes the cost by less ends the exploring
    least_batches_a_core: int = 3
    most_batches_a_core: int = 6
    most_cores: int = 60
    overtime_cores: int = 2  # enough for a dive to find something
    first_box: float = 1.0  # of the scale: how far a multiplier may move on one core; it doubles while the bound holds
    violation: float = 0.3  # converged, once no row is missed by more ...
    large_violation: float = 0.6  # ... or by this where no program follows ...
    large_tolerances: float = 4  # ... and there the bound need only settle to this many tolerances
    fallen: float = 0.1  # of what all jobs are worth: a bound this far below the best shows that the core is too small
    core_growth: float = 1.5
    most_core_growth: int = 4
    core_arcs: int = 40_000  # and for each job:
    core_arcs_a_job: int = 600
    core_arcs_a_root_job: int = 12_000  # by the square root of the jobs, where that is less
    core_for_orders: float = 0.3  # of that, in a small task: a price on orders leaves far fewer routes that tie

    def core_size(self, jobs: int) -> int:
        """Arcs for the multipliers to step on. Long routes need many, and a large fleet fewer for each job."""
        return int(self.core_arcs + min(self.core_arcs_a_job * jobs, self.core_arcs_a_root_job * math.sqrt(jobs)))


@dataclass(frozen=True)
class CoreParams:
    """A wide core's reach is guessed from a sample of the arcs, and corrected by how many arcs that gave."""

    sample: int = 20_000
    tries: int = 3
    first_arcs_an_arc: float = 3.0  # of the core, for each arc of the network within the reach
    least_arcs_an_arc: float = 0.5
    room: int = 3  # times the size wanted; a core that outgrows it is given up ...
    overflow: int = 5  # ... and taken to be this many times the size
    exact_fraction: int = 8  # an exact core in its place is this many times smaller


@dataclass(frozen=True)
class DiveParams:
    step: float = 0.1  # with the next three, as in StepParams
    pricings: int = 6
    steps: int = 10
    most_scale: float = 50.0
    core_share: float = 0.7  # of the size at the root ...
    reuse_share: float = 0.5  # ... whose own core serves if this is exceeded
    steps_a_core: int = 20
    violation_tolerance: float = 10.0  # how much all rows together may be missed by before the master solution adapts
    due_tolerance: float = 0.3  # the same for one job that is due ...
    later_tolerance: float = 0.6  # ... and for one tail, or one job that lies ...
    later_jobs: int = 40  # ... this many jobs ahead ...
    later_share: float = 0.1  # ... and this share of them
    attempts: int = 5  # to meet the rows again
    box: float = 0.2  # of the scale: how far a multiplier may move in the first attempt; it doubles with each
    settled: float = 0.3  # the most that a row may be missed by before the next step ...
    inherited: float = 1.2  # ... or this many times what earlier steps left, up to twice that
    violation_cost: float = 5.0  # of the scale: what stays missed is likely to come dear
    lost: float = 8.0  # a master solution that misses a row by this much does not recover
    sure: float = 0.9  # a decision with this weight is not fractional
    objective_jump: float = 0.04  # of the scale: a step that costs more is taken back
    grave_jump: float = 1.0  # the same for a dive that is behind time ...
    behind_tolerance: float = 3.0  # ... whose violation tolerance is this many times larger
    late_tolerance: float = 1.5  # each step of a late dive multiplies the violation tolerance by this ...
    late_due_tolerance: float = 1.2  # ... the due tolerance by this ...
    most_due_tolerance: float = 0.45  # ... up to this, and makes fewer attempts
    backtrack_limit: int = 40
    last_jobs: int = 15  # are left to an integer program ...
    last_arcs: int = 2000
    late_jobs: int = 80  # ... and if they turn out dear, a second one takes this many
    late_arcs: int = 5000
    most_program_jobs: int = 200
    program_nodes: int = 50
    program_gap: float = 0.25  # of the task's tolerance
    steps_and_shares: tuple[tuple[float, float], ...] = ((0.1, 0.7), (0.06, 0.35), (0.08, 0.7), (0.12, 0.5))

    def variants(self, jobs: int) -> list["DiveParams"]:
        """Dives that end in different places. A step costs more with more jobs, so they take fewer, and fewer back."""
        tolerance = max(self.violation_tolerance, jobs / 20, jobs**2 / 1e4)
        sized = replace(self, violation_tolerance=tolerance, objective_jump=max(self.objective_jump, jobs**2 / 4e6))
        return [replace(sized, step=step, core_share=share) for step, share in self.steps_and_shares]


@dataclass(frozen=True)
class QuickParams:
    """The quick pass. Sizes are shares of the usual core's."""

    least_exploring_batches: int = 2  # with the next two, as in RelaxationParams
    level: float = 4e-3
    most_batches_a_core: int = 4
    whole_core: float = 0.4  # the one that the multipliers step on
    favoured_core: float = 1.2  # the dives keep to its arcs
    own_core: float = 0.22  # that a dive's own multipliers step on ...
    own_cores: int = 2  # ... this many times
    least_jobs: int = 200  # in a dive on some of the units
    most_kept_jobs: int = 900  # with more, a dive on the kept activities is no quicker than any other
    # As in DiveParams. These dives take back only grave steps, and leave little to integer programs.
    objective_jump: float = 1.0
    violation_tolerance: float = 15
    behind_tolerance: float = 1.5
    steps_a_core: int = 8
    last_arcs: int = 1000
    late_jobs: int = 25
    late_arcs: int = 1500
    program_nodes: int = 3

    def relaxation(self, usual: RelaxationParams) -> RelaxationParams:
        return replace(usual, **self._shared_with(usual))

    def dive(self, usual: DiveParams) -> DiveParams:
        return replace(usual, core_share=self.own_core, reuse_share=0, **self._shared_with(usual))

    def _shared_with(self, usual: object) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if hasattr(usual, name)}


@dataclass(frozen=True)
class SearchParams:
    """Integer programs on the whole task, and large neighbourhood search."""

    program_arcs_a_job: int = 50
    least_program_arcs: int = 3000
    most_program_arcs: int = 120_000
    program_nodes: int = 200
    program_gap: float = 0.5  # of the task's tolerance
    solutions_kept: int = 4
    unavoidable_share: float = 0.4  # of a missed tail's cost: a bound this close proves that no solution avoids it
    at_limit: float = 0.9  # a tail's multiplier above this share of its cost says that it will be missed
    passed_on_weight: float = 0.2  # columns with more weight are passed on to a solve under other limits
    jobs: int = 70  # in a neighbourhood
    rounds: int = 2  # neighbourhoods for each thread before the two compare
    idle_rounds: int = 8  # without a gain, after which the search ends
    hours_every: int = 4  # one neighbourhood in this many is a window of time, and the others are units
    repairs: int = 8  # neighbourhoods around the rows that a dive has missed
    pricing_arcs: int = 20_000
    cores: int = 5
    arcs: int = 4000
    nodes: int = 20
    least_gain: float = 0.1  # of the task's tolerance
    enough_orders: float = 1  # a gap that is worth no more orders counts as closed
    hopeless_orders: float = 100  # a gap of no more orders is given up after the first program ...
    first_nodes_for_orders: int = 10  # ... which finds nearly all that it will in this many nodes
    idle_rounds_for_orders: int = 2  # of neighbourhoods that gain less than an order, after which the search ends
    dear_miss: float = 10  # of the scale: a miss that costs this much more than its multiplier is worth repairing
    miss_bonus: float = 2  # of the scale: added to such a row's multiplier
    # How strongly a unit is drawn into a neighbourhood, beside by the jobs that it shares with those in it.
    first_pull_of_miss: float = 100  # of the scale, for a unit whose columns would meet a dear miss
    pull_of_miss: float = 5
    share_of_user: float = 0.3  # of those, for a unit that uses the row already
    pull_of_stock: float = 0.05  # for each stock row in common
    least_pull: float = 0.05
    idle_load: float = 0.5  # the jobs that a unit counts for beside its own


@dataclass(frozen=True)
class StageTwoParams:
    foresight: int = 4  # movements that are looked at when choosing an extra for a train
    crossings: int = 12  # tried for each pair of units that may exchange work
    steering_cost: float = 2.0  # for a new assignment; without it countless namings tie, and the program drowns in them
    precision: float = 2e-4  # as in NetworkParams
    solutions: int = 2  # of the extras' routing that are tried


@dataclass(frozen=True)
class CountingParams:
    """For bases that run coupled."""

    least_trips: int = 40  # up to this many, each base is routed with its partners, which also weighs hauling
    precision: float = 5e-5  # as in NetworkParams
    trains: int = 300  # with more possible trains than this, nothing is counted
    followed_trains: int = 30_000  # that units with a ban ahead may add; further units are left to the routing
    exhaustive_units: int = 5  # a tiny period with more is counted as a small one is
    bases_on_a_run: int = 3  # in a tiny period, or as many as on a trip; larger ones send trains as they are
    extra_groups: int = 12  # the smallest groups of extras that a train may have
    shortlisted: int = 500  # of least reduced cost, beside the known ones and those that the relaxed count takes ...
    hops: int = 2  # ... each of which this many movements before and after it may have too
    partners: int = 2  # the nearest calls that may take the first part of a split away, or bring the last of a join
    keeps_trains: bool = False  # no movement gets a train that it has not had, so the time goes to the routing
    rounds: int = 4  # of counting and naming
    place_cost: float = 200_000  # of a place that the routing leaves empty: above any maintenance
    routing_precision: float = 2e-3  # as `precision` in NetworkParams, of what a visit or a new connection costs
    program_columns: int = 40_000  # a count with splits and joins and no more columns goes straight to SCIP ...
    first_program_share: float = 0.65  # ... for this share of the time; a dive follows if that finds nothing
    rounded_share: float = 0.1  # of the fractional values, in one step of the dive
    jump: float = 0.02  # of the median cost, for each value rounded: a step that costs more is halved
    dive_share: float = 0.6  # of the time; a dive with more of its values than of that time left is behind ...
    jump_growth: float = 1.5  # ... and then each step allows this many times the jump
    hard_ratio: float = 10  # a miss this many times dearer than any other is never accepted in haste
    growth: float = 1.3  # of the columns, from one integer program to the next ...
    program_share: float = 0.4  # ... each of which gets this share of the time
    nodes: int = 2000


@dataclass(frozen=True)
class EffortParams:
    """For a fleet that releases its orders in time and pays for them."""

    least_trips: int = 40  # a smaller period is always searched whole
    unsearched_seconds: float = 2 * 3600  # at the end of the period, before all of it is searched again
    near_seconds: float = 3 * 3600  # past the last train that is newly held, for a search near the trouble


@dataclass(frozen=True)
class ExcerptParams:
    least_trips: int = 2000  # a shorter plan is solved whole ...
    least_share_outside: float = 0.3  # ... and so is one of which an excerpt would leave out less than this
    days_before: int = 3  # whole dates before the first time that matters; on two of them nothing may change
    days_after: int = 3  # whole dates after the last; the period may widen over all but one
    resting_seconds: float = 10 * 24 * 3600  # an excerpt reaches the next work of a unit that rests for no longer
    growth: float = 4  # of an excerpt that was too short


@dataclass(frozen=True)
class Params:
    profile: Profile | None = None  # to take the place of the one that fits
    threads: int = 2
    room_seconds: float = 3 * 3600  # a period widens this far past the cause, to get back into step with the tails ...
    room_growth: float = 3  # ... and by this many times more each time that is not enough
    period_grid_seconds: int = 1800  # the end of a widened period is a multiple of this
    far_trips: int = 200  # a widened period with more trips than this ...
    far_growth: float = 2.5  # ... and than this many times those asked for is solved window by window
    opening_seconds: float = 8 * 3600  # a lost trip that leaves later than this is no reason to open the freeze
    spare_seconds: float = 1800  # that an empty run which is put off keeps in hand
    hint_minutes: int = 180  # the longest hold that a reason suggests
    penalty_shares: tuple[float, ...] = (0.1, 1, 10)  # of the dearest visit and `least_dear_cost`, for each change
    point_coarseness: float = 4  # times the precision: the points of a trade-off are only there to be compared
    reasons: int = 40  # uncovered trips that are explained
    names_in_a_reason: int = 4
    time: TimeParams = field(default_factory=TimeParams)
    effort: EffortParams = EffortParams()
    excerpt: ExcerptParams = ExcerptParams()
    repair: RepairParams = RepairParams()
    network: NetworkParams = NetworkParams()
    holds: HoldParams = HoldParams()
    step: StepParams = StepParams()
    relaxation: RelaxationParams = RelaxationParams()
    core: CoreParams = CoreParams()
    dive: DiveParams = DiveParams()
    quick: QuickParams = QuickParams()
    search: SearchParams = SearchParams()
    counting: CountingParams = CountingParams()
    stage_two: StageTwoParams = StageTwoParams()

    def profile_for(self, trips: int, bases: int, stations: int) -> Profile:
        profiles = (TINY, SMALL, MEDIUM, LARGE, HUGE)
        fitting = (
            p for p in profiles if trips <= p.most_trips and bases <= p.most_bases and stations <= p.most_stations
        )
        return self.profile or next(fitting)


DEFAULT = Params()
