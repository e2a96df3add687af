"""The limits of `railway/wear` as resources, of which activities need, use up and renew a unit's reserve."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from rerail.engine.lagrangian.network import CEILING, EXTENSION_COLUMNS, NEED, RESET, USE, WAIVER, WAIVER_LIMIT
from rerail.engine.network.candidates import Candidate
from rerail.engine.problem import Problem
from rerail.railway.step import Step
from rerail.railway.wear import EARLY_WAIVER_SECONDS, Wear, minimum_use, needs_of, reserve
from rerail.solving.arrays import Floats, Ints, floats, ints

UNLIMITED = 1e7  # km or hours, for a reserve that is counted only for its minimum use


class Measure(Enum):
    DEADLINE = 1
    KM = 2
    RUNNING_SECONDS = 3
    IN_PERIOD = 4  # lost by any activity of the look-ahead, and needed by every tail


class Resource(NamedTuple):
    measure: Measure
    maintenance: str
    full: float
    minimum_use: float = 0.0


def resources_of(problem: Problem, unit_type: str) -> list[Resource]:
    resources = []
    for name in sorted(set(problem.world.unit_types[unit_type].maintenance)):
        kind = problem.world.maintenance_types[name]
        fresh, least = reserve(kind, Wear(0)), minimum_use(kind)
        if math.isfinite(fresh.until):
            resources.append(Resource(Measure.DEADLINE, name, fresh.until))
        for measure, most, use, scale in (
            (Measure.KM, fresh.km, least.km_since, 1),
            (Measure.RUNNING_SECONDS, fresh.running_hours, least.running_hours_since, 3600),
        ):
            if math.isfinite(most) or use:
                resources.append(
                    Resource(measure, name, scale * (most if math.isfinite(most) else UNLIMITED), scale * use)
                )
    if problem.horizon > problem.span.end:
        resources.append(Resource(Measure.IN_PERIOD, "", 1))
    return resources


class ExtensionTable:
    """The resource extensions of one unit type, numbered from `first`. Deadlines count from the period's start."""

    def __init__(self, problem: Problem, resources: Sequence[Resource], width: int, first: int) -> None:
        self._problem, self._epoch = problem, problem.span.start
        self.resources, self._width, self.next = resources, width, first
        self._tables = [_neutral(0, width)]

    def _store(self, extensions: Floats) -> Ints:
        self._tables.append(extensions)
        self.next += len(extensions)
        return ints(np.arange(self.next - len(extensions), self.next))

    def _held_by(self, unit: str) -> Floats:
        held = np.zeros(self._width)
        for r, (measure, name, full, _) in enumerate(self.resources):
            if measure is Measure.IN_PERIOD:
                held[r] = full
                continue
            done_at, km, hours = self._problem.standing[unit].wear[name]
            if measure is Measure.DEADLINE:
                held[r] = done_at + full - self._epoch
            else:
                held[r] = full - (km if measure is Measure.KM else 3600 * hours)
        return held

    def at_minimum_use(self) -> Floats:
        at_minimum_use = np.full(self._width, np.inf)
        for r, resource in enumerate(self.resources):
            if resource.minimum_use:
                at_minimum_use[r] = resource.full - resource.minimum_use
        return at_minimum_use

    def add_movements(self, movements: Sequence[Candidate]) -> Ints:
        extensions = _neutral(len(movements), self._width)
        start, end = floats([m.start for m in movements]), floats([m.end for m in movements])
        for r, resource in enumerate(self.resources):
            if resource.measure is Measure.DEADLINE:
                extensions[:, r, NEED] = end - self._epoch
            elif resource.measure is Measure.IN_PERIOD:
                extensions[start >= self._problem.span.end, r, RESET] = 0
            else:
                used = [m.km for m in movements] if resource.measure is Measure.KM else end - start
                extensions[:, r, NEED] = extensions[:, r, USE] = used
        return self._store(extensions)

    def add_visits(self, slots: Sequence[Candidate]) -> Ints:
        distinct = {slot: place for place, slot in enumerate(dict.fromkeys(slots))}
        extensions = _neutral(len(distinct), self._width)
        for extension, slot in zip(extensions, distinct, strict=True):
            assert slot.maintenance is not None
            for r, resource in enumerate(self.resources):
                if resource.maintenance in self._problem.world.resets(slot.maintenance):
                    extension[r, RESET] = self._renewed(resource, slot.end)
                if resource.maintenance == slot.maintenance:
                    self._limit_earliness(extension, r, slot.end, used=0)
                if resource.measure is Measure.IN_PERIOD and slot.start >= self._problem.span.end:
                    extension[r, RESET] = 0
        return self._store(extensions)[ints([distinct[slot] for slot in slots])]

    def add_tail(self, tail: Sequence[Step]) -> Ints:
        """What the unit that takes a tail must bring, up to the first renewal of each reserve."""
        extension = _neutral(1, self._width)[0]
        names = {resource.maintenance for resource in self.resources if resource.measure is not Measure.IN_PERIOD}
        needs = needs_of(self._problem.world, names, tail)
        for r, resource in enumerate(self.resources):
            if resource.measure is Measure.IN_PERIOD:
                extension[r, NEED] = resource.full
                continue
            need = needs[resource.maintenance]
            used = need.km if resource.measure is Measure.KM else need.running_seconds
            if need.until > -math.inf:
                extension[r, NEED] = need.until - self._epoch if resource.measure is Measure.DEADLINE else used
            if need.visit_end is not None:
                self._limit_earliness(extension, r, need.visit_end, used)
        return self._store(extension[np.newaxis])

    def add_wait(self, maintenance: Sequence[str], until: float) -> Ints:
        """For a unit that must not fall due for these before then."""
        extension = _neutral(1, self._width)
        for r, resource in enumerate(self.resources):
            if resource.measure is Measure.DEADLINE and resource.maintenance in maintenance:
                extension[0, r, NEED] = until - self._epoch
        return self._store(extension)

    def finish(self, units: Sequence[str]) -> tuple[Floats, Floats]:
        """The resource extensions, and the reserves that these units hold."""
        extensions, held = np.concatenate(self._tables), floats([self._held_by(unit) for unit in units])
        self._round_deadlines(extensions, held)
        return extensions, held

    def _round_deadlines(self, extensions: Floats, held: Floats) -> None:
        """Move needs and deadlines towards each other where no comparison changes, so that more labels are equal."""
        if any(resource.minimum_use for resource in self.resources):
            return
        for r, resource in enumerate(self.resources):
            if resource.measure is Measure.DEADLINE:
                renews, needs = ~np.isnan(extensions[:, r, RESET]), np.isfinite(extensions[:, r, NEED])
                deadlines = np.unique(np.concatenate((extensions[renews, r, RESET], held[:, r], [np.inf])))
                extensions[needs, r, NEED] = deadlines[np.searchsorted(deadlines, extensions[needs, r, NEED])]
                steps = np.unique(np.append(extensions[needs, r, NEED], deadlines[0]))
                held[:, r] = steps[np.searchsorted(steps, held[:, r], side="right") - 1]
                extensions[renews, r, RESET] = steps[
                    np.searchsorted(steps, extensions[renews, r, RESET], side="right") - 1
                ]

    def _renewed(self, resource: Resource, end: float) -> float:
        return resource.full + (end - self._epoch if resource.measure is Measure.DEADLINE else 0)

    def _limit_earliness(self, extension: Floats, r: int, end: float, used: float) -> None:
        resource = self.resources[r]
        if not resource.minimum_use:
            return
        extension[r, CEILING] = resource.full - resource.minimum_use + used
        for index, other in enumerate(self.resources):
            if other.measure is Measure.DEADLINE and other.maintenance == resource.maintenance:
                extension[r, WAIVER], extension[r, WAIVER_LIMIT] = index, end - self._epoch + EARLY_WAIVER_SECONDS


def _neutral(count: int, width: int) -> Floats:
    extensions = np.zeros((count, width, EXTENSION_COLUMNS))
    extensions[:, :, NEED], extensions[:, :, RESET], extensions[:, :, CEILING], extensions[:, :, WAIVER] = (
        -np.inf,
        np.nan,
        np.inf,
        -1,
    )
    return extensions
