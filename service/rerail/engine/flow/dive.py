"""Greedy cover by fixing: decisions are taken in order of time, and the mixtures adapt after every few.

Fixing whole routes, as set covering does, soon leaves some tail that no unit can reach. Fixing only beginnings keeps
every unit free to mend that. A step after which the cost leaps is taken back, and taken again one doubt at a time.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.flow.arrays import Flags, Floats, Ints, ints
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.fixing import Choice, Stems, extend_stem, next_choice, overdraws, rule_out
from rerail.engine.flow.gait import BRISK, Gait
from rerail.engine.flow.mixture import Mixture
from rerail.engine.flow.network import NO_EFFECT, Network, reduced_costs
from rerail.engine.flow.pricer import Pricer

SURE = 0.9


@dataclass(frozen=True)
class Pace:
    upset: float = 10.0  # how far the rows are thrown out of balance before the mixtures adapt
    near: float = 0.3  # the same for a job that is due
    gait: Gait = BRISK._replace(step=0.04, rounds=8)
    stock_weight: float = 1.0
    ahead: float = 0.1
    risk: float = 0.6
    batches: int = 2
    box: float = 0.05
    core_size: int = 100  # by job that is left
    steps_a_core: int = 8
    leap: float = 0.5  # as a share of the task's scale
    settled: float = 0.3
    patience: int = 5
    second_thoughts: int = 30


@dataclass
class _State:
    mixture: Mixture
    stems: Stems
    source: Ints
    reserve: Floats
    core_source: Ints
    past: Flags  # by link
    banned: list[int]  # arcs
    now: float


class Dive:
    def __init__(self, mixture: Mixture, pricer: Pricer, pace: Pace) -> None:
        self._task, self._pace, self._pricer = mixture.task, pace, pricer
        task, fleet, pool = self._task, self._task.network.fleet, mixture.pool
        stems = Stems(np.zeros_like(pool.filled), np.zeros_like(pool.path[:, 0]), task.rows.target.copy(), np.zeros(1))
        past = np.zeros(len(task.link_time), np.bool_)
        self._decides = task.link_time[task.network.link] < np.inf
        self._state = _State(
            mixture.copy(), stems, fleet.source.copy(), fleet.reserve.copy(), fleet.source, past, [], -np.inf
        )
        # A unit must be able to wait where its stem ends, which it cannot once it has coupled for a departure.
        arcs = task.network.arcs
        takes_stock = np.zeros(len(arcs.head), np.bool_)
        taking = np.flatnonzero((arcs.entry_value < 0) & task.in_stock[arcs.entry_row])
        takes_stock[np.searchsorted(arcs.first_entry, taking, side="right") - 1] = True
        self._pauses = self._decides & ~(takes_stock & (task.network.effect == NO_EFFECT))
        rows = task.rows
        self._needed = task.exclusive & (rows.under_cost > 0)
        most = np.repeat(rows.loose_limit, np.diff(rows.loose_first)) * np.maximum(0, rows.loose_value)
        self._reserve_stock = np.bincount(rows.loose_row, most, len(rows.target))
        self._core: Core
        self._regrow()

    @property
    def jobs_left(self) -> int:
        return self._task.jobs - int(np.searchsorted(self._task.job_time, self._state.now))

    def run(self, jobs_left: int, deadline: Deadline) -> None:
        pace, careful_until, second_thoughts = self._pace, -np.inf, self._pace.second_thoughts
        cost, steps = self._settle(np.inf), 0
        allowed = deadline.elapsed + deadline.remaining
        while self._state.now < np.inf and self.jobs_left >= jobs_left and deadline.elapsed < 1.15 * allowed + 0.3:
            steps += 1
            # Behind time, it takes ever larger steps and no second thoughts: a dive that does not end is worth nothing.
            late = (
                deadline.remaining < allowed * (0.75 * self.jobs_left / max(1, self._task.jobs) - 0.05)
                or deadline.passed
            )
            if late:
                haste = self._pace
                self._pace = replace(
                    haste, upset=1.5 * haste.upset, near=1.2 * haste.near, patience=max(1, haste.patience - 1)
                )
                careful_until = -np.inf
            else:
                self._pace = pace
            if steps % pace.steps_a_core == 0 and not deadline.passed:
                self._regrow()
            careful = self._state.now < careful_until
            before, core = self._snapshot(), self._core
            self._fix_some(careful, contrary=False)
            limit = cost + pace.leap * self._task.scale if second_thoughts and not late else np.inf
            new_cost = self._settle(limit)
            if new_cost > limit:
                second_thoughts -= 1
                failed, failed_core, self._state, self._core = self._state, self._core, before, core
                if not careful:
                    careful_until = np.nextafter(failed.now, np.inf)
                    continue
                self._fix_some(careful, contrary=True)
                other_cost = self._settle(limit)
                if other_cost > new_cost:
                    self._state, self._core = failed, failed_core
                new_cost = min(new_cost, other_cost)
                if new_cost > limit:
                    new_cost = self._settle(np.inf)
            cost = new_cost

    def rest(self, size: int) -> tuple[Core, Floats]:
        """A core for what is not fixed, and what is left of each row for it."""
        self._regrow(size)
        return self._core._replace(source=self._state.core_source), self._state.stems.left

    def whole(self, rest: list[Route]) -> list[Route]:
        stems = self._state.stems
        return [Route(u, np.concatenate((stems.path[u, : stems.length[u]], path))) for u, path in rest]

    def _snapshot(self) -> _State:
        return copy.deepcopy(self._state, {id(self._task): self._task})

    def _network(self) -> Network:
        network = self._task.network
        return network._replace(fleet=network.fleet._replace(source=self._state.source, reserve=self._state.reserve))

    def _banned(self) -> Flags:
        banned = self._state.past[self._task.network.link]
        banned[self._state.banned] = True
        return banned

    def _regrow(self, size: int | None = None) -> None:
        state, mixture = self._state, self._state.mixture
        self._pricer = self._pricer.on(self._network())
        cheapest = self._pricer.price(mixture.open_prices(), mixture.units, self._banned())
        size = self._pace.core_size * (self.jobs_left + 100) if size is None else size
        self._core = self._pricer.core([*cheapest, *mixture.support()], size)
        mixture.pool.cost[mixture.pool.weight == 0] = np.inf  # they may not lie in the new core
        state.core_source = self._core.source.copy()

    def _rescue(self) -> None:
        """Find a column for each unit that the core has none for."""
        mixture, pool = self._state.mixture, self._state.mixture.pool
        mixture.take_in(self._open_core())
        stranded = ints(np.flatnonzero(((pool.weight > 0) & np.isinf(pool.cost)).any(axis=1)))
        if len(stranded):
            closed = np.isinf(reduced_costs(self._task.network.arcs, mixture.open_prices()))
            pricer = self._pricer.on(self._network())
            if detours := pricer.detours(closed | self._banned(), stranded):
                mixture.take_in(pricer.core(detours, 0))

    def _open_core(self) -> Core:
        state, core = self._state, self._core
        gone = state.past[self._task.network.link[core.original]] | np.isin(core.original, state.banned)
        return core._replace(
            arcs=core.arcs._replace(cost=np.where(gone, np.inf, core.arcs.cost)), source=state.core_source
        )

    def _settle(self, limit: float) -> float:
        """Let the mixtures adapt until they meet the rows or cost more than the limit. Returns their cost."""
        pace, mixture = self._pace, self._state.mixture
        for attempt in range(pace.patience):
            if attempt == 0:
                self._rescue()
            elif attempt % 2 == 0:
                self._regrow()
            mixture.improve(self._open_core(), pace.gait, pace.batches, pace.box * 2**attempt)
            cost = mixture.cost() + self._state.stems.cost[0]
            if mixture.violation(pace.stock_weight) < pace.settled or (cost > limit and attempt >= 2):
                break
        return float(cost)

    def _fix_some(self, careful: bool, contrary: bool) -> None:
        """When careful, stop after the first doubtful decision; when contrary too, take that one the other way."""
        task, state, pace, network = self._task, self._state, self._pace, self._network()
        mixture, pool, missing = state.mixture, state.mixture.pool, state.mixture.state.missing
        core, settled, doubted = self._core._replace(source=state.core_source), missing.copy(), False
        while not (careful and doubted):
            choice: Choice = next_choice(network, self._decides, task.link_time, pool)
            upset = np.abs(missing - settled)
            due = np.searchsorted(task.job_time, choice.time, side="right")
            soon = due + int(pace.ahead * max(task.jobs, 400))
            at_risk = (missing - settled)[: soon if soon < task.jobs else None][
                self._needed[: soon if soon < task.jobs else None]
            ]
            if upset[:due].max(initial=0) > pace.near or at_risk.max(initial=0) > pace.risk or upset.sum() > pace.upset:
                break
            state.now = choice.time
            if choice.time == np.inf:
                break
            doubted = choice.weight < SURE and choice.total > 1 - SURE
            takes = choice.total >= 0.5
            if contrary and doubted and takes:
                state.banned.append(choice.arc)
            elif not takes and not (contrary and doubted):
                state.past[network.link[choice.arc]] = True
            elif network.effect[choice.arc] == NO_EFFECT and overdraws(
                network.arcs, task.rows, state.stems.left - self._reserve_stock, choice.arc
            ):
                state.banned.append(choice.arc)
            else:
                extend_stem(network, self._pauses, core, pool, state.stems, missing, choice.unit, choice.place)
                mixture.closed[:] = task.exclusive & (state.stems.left <= 0)
            last_ban = state.banned[-1] if state.banned else -1
            if rule_out(network, self._decides, pool, missing, state.past, last_ban, mixture.closed):
                break
        state.past |= task.link_time < state.now
        rule_out(network, self._decides, pool, missing, state.past, -1, mixture.closed)
