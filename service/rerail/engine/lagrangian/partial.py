"""Routes whose beginnings are fixed, with a master solution for the rest."""

import copy
from dataclasses import dataclass

import numpy as np

from rerail.engine.lagrangian.core import Core, Route
from rerail.engine.lagrangian.fixing import Prefixes, extend_prefix, next_choice, overdraws, rule_out
from rerail.engine.lagrangian.network import NO_EXTENSION, reduced_costs
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.subgradient import StepSize
from rerail.engine.lagrangian.task import RoutingTask
from rerail.engine.params import DiveParams
from rerail.solving.arrays import Flags, Floats, ints


@dataclass(frozen=True)
class _Decisions:
    decides: Flags  # by arc: it is an activity or a shunt
    pauses: Flags  # and a unit can wait after it, which it cannot once it has coupled for a departure
    needed: Flags  # by row: a job or a tail
    on_call: Floats  # by row: the stock that loose variables can add

    @classmethod
    def of(cls, task: RoutingTask) -> "_Decisions":
        network, charges, rows = task.network, task.network.arcs.charges, task.rows
        decides = task.link_time[network.link] < np.inf
        taking = (charges.entry_value < 0) & task.in_stock[charges.entry_row]
        couples = np.isin(network.arcs.charge, charges.of_entry[taking], kind="table")
        most = np.repeat(rows.loose_limit, np.diff(rows.loose_first)) * np.maximum(0, rows.loose_value)
        return cls(
            decides,
            pauses=decides & ~(couples & (network.extension == NO_EXTENSION)),
            needed=task.exclusive & (rows.under_cost > 0),
            on_call=np.bincount(rows.loose_row, most, len(rows.target)).astype(np.float64),
        )


class PartialRoutes:
    """All that starts before `now` is decided. A unit's source lies at the end of its prefix."""

    def __init__(self, root: Relaxation, pricer: Pricer, params: DiveParams) -> None:
        task, master, pool = root.master.task, root.master, root.master.pool
        self._task, self._decisions, self._pricer, self.params = task, _Decisions.of(task), pricer, params
        self._master, self._network, self.now = master, task.network, -np.inf
        self.prefixes = Prefixes(
            np.zeros_like(pool.filled), np.zeros_like(pool.path[:, 0]), task.rows.target, np.zeros(1)
        )
        self._past, self._banned_arcs = np.zeros(len(task.link_time), np.bool_), list[int]()
        self.violation, self._has_labels = master.violation(), False
        if root.last_core and params.core_share > params.reuse_share:
            self.core = root.last_core
        else:
            self.regrow()
        self._take_own_copies()

    def copy(self) -> "PartialRoutes":
        twin = copy.copy(self)
        twin._take_own_copies()
        return twin

    def _take_own_copies(self) -> None:
        fleet = self._network.fleet
        own_fleet = fleet._replace(source=fleet.source.copy(), reserve=fleet.reserve.copy())
        self._network = self._network._replace(fleet=own_fleet)
        self._master, self.prefixes = self._master.copy(), copy.deepcopy(self.prefixes)
        self._past, self._banned_arcs = self._past.copy(), list(self._banned_arcs)
        self.core = self.core._replace(source=self.core.source.copy())

    @property
    def jobs_left(self) -> int:
        return self._task.jobs - int(np.searchsorted(self._task.job_time, self.now))

    def whole(self, rest: list[Route]) -> list[Route]:
        length, fixed = self.prefixes.length, self.prefixes.path
        return [Route(unit, np.concatenate((fixed[unit, : length[unit]], path))) for unit, path in rest]

    def regrow(self) -> None:
        seeds = [*self._price(), *self._master.support()]
        size = int(self.params.core_share * self._task.params.relaxation.core_size(self.jobs_left))
        self.core = self._pricer.wide_core(seeds, size)

    def exact_core(self, size: int, known: list[Route]) -> Core:
        seeds = [*self._price(), *self._master.support(-1), *known]
        return self._pricer.core(seeds, size)

    def _price(self) -> list[Route]:
        self._pricer, self._has_labels = self._pricer.on(self._network), True
        return self._pricer.price(self._master.open_multipliers(), self._master.units, self._banned())

    def settle(self, limit: float = np.inf) -> float:
        """Let the master solution adapt until it meets the rows or costs more than the limit. Returns its cost."""
        params, master = self.params, self._master
        # A miss that earlier steps could not be rid of is not this one's to repair.
        tolerated = min(max(params.settled, params.inherited * self.violation), 2 * params.settled)
        usual = self._task.params.step
        step_size = StepSize(
            params.step, params.pricings, params.steps, params.most_scale, usual.advance, usual.look_every
        )
        self._rescue()
        for attempt in range(params.attempts):
            if (attempt and attempt % 2 == 0) or (attempt == 1 and master.is_stalled):
                self.regrow()
            core, centre = self._open_core(), master.multipliers
            for _ in range(2):
                master.improve(core, step_size, centre, params.box * 2**attempt)
            cost = master.cost() + float(self.prefixes.cost[0])
            self.violation = master.violation()
            if self.violation < tolerated or (cost > limit and attempt):
                break
        return cost + params.violation_cost * self._task.scale * max(0.0, self.violation - params.settled)

    def fix_some(self, until: float, most_fractional: float, contrary: bool = False) -> int:
        """Returns how many of the decisions were fractional. When contrary, those are taken the other way."""
        task, network, master, decisions = self._task, self._network, self._master, self._decisions
        pool, subgradient = master.pool, master.state.subgradient
        settled, fractional, stranded = subgradient.copy(), 0, False
        while fractional < most_fractional and not stranded:
            choice = next_choice(network, decisions.decides, task.link_time, pool)
            if self._exceeds_tolerance(subgradient - settled, choice.time):
                break
            self.now = choice.time
            if choice.time >= until:
                break
            is_fractional = choice.weight < self.params.sure and choice.total > 1 - self.params.sure
            fractional += is_fractional
            wanted, overruled = choice.total >= 0.5, contrary and is_fractional
            shunts = network.extension[choice.arc] == NO_EXTENSION
            if not wanted and not overruled:
                self._past[network.link[choice.arc]] = True
            elif (wanted and overruled) or (
                shunts and overdraws(network.arcs, task.rows, self.prefixes.left - decisions.on_call, choice.arc)
            ):
                self._banned_arcs.append(choice.arc)
            else:
                extend_prefix(network, decisions.pauses, self.core, pool, self.prefixes, subgradient, choice)
                master.closed[:] = task.exclusive & (self.prefixes.left <= 0)
            # Columns without weight can wait until the end, but for a ban, of which only the last is looked for.
            stranded = self._rule_out(all_columns=choice.arc in self._banned_arcs[-1:])
        self._past |= task.link_time < self.now
        self._rule_out(all_columns=True)
        return fractional

    def _exceeds_tolerance(self, lost: Floats, time: float) -> bool:
        task, params = self._task, self.params
        due = int(np.searchsorted(task.job_time, time, side="right"))
        soon = due + max(int(params.later_share * task.jobs), params.later_jobs)
        ahead = slice(soon if soon < task.jobs else None)
        return bool(
            np.abs(lost[:due]).max(initial=0) > params.due_tolerance
            or lost[ahead][self._decisions.needed[ahead]].max(initial=0) > params.later_tolerance
            or np.abs(lost).sum() > params.violation_tolerance
        )

    def _rule_out(self, all_columns: bool) -> bool:
        master, last_ban = self._master, self._banned_arcs[-1] if self._banned_arcs else -1
        decides, subgradient = self._decisions.decides, master.state.subgradient
        pool, closed = master.pool, master.closed
        return rule_out(self._network, decides, pool, subgradient, self._past, last_ban, closed, all_columns)

    def _banned(self) -> Flags:
        banned: Flags = self._past[self._network.link]
        banned[self._banned_arcs] = True
        return banned

    def _open_core(self) -> Core:
        return self.core.without(self._banned())

    def _rescue(self) -> None:
        """Find a column for each unit that the core has none for."""
        master, pool = self._master, self._master.pool
        master.take_in(self._open_core())
        stranded = ints(np.flatnonzero(((pool.weight > 0) & np.isinf(pool.cost)).any(axis=1)))
        if len(stranded):
            pricer, arcs = self._pricer.on(self._network), self._network.arcs
            if self._has_labels and (
                detours := pricer.detours(
                    np.isinf(reduced_costs(arcs, master.open_multipliers())) | self._banned(), stranded
                )
            ):
                master.take_in(pricer.core(detours, 0))
            else:
                self.regrow()
