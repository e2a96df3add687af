"""The order book, the policy and the open decisions as a controller's events change them."""

from datetime import datetime
from typing import Any

from rerail.model.activities import Activity, keeping
from rerail.model.decisions import PastRevision, ProposedMove, RosterChanges
from rerail.model.errors import quote, unknown
from rerail.model.events import MoveRefused, OrderAcknowledged, OrderRefused, PolicyChanged, Undo
from rerail.model.fleet import Fleet
from rerail.model.orders import CATCH_UP, Order
from rerail.model.plan import Plan, RefusedWork
from rerail.model.references import FieldError, require
from rerail.model.situation import Acceptance, Decisions, Imposed, Reversal


class Desk:
    """A working copy. Each change returns a remark for the sender, or None, or raises FieldError."""

    def __init__(self, plan: Plan, fleet: Fleet) -> None:
        self._plan, self._fleet, self._journal = plan, fleet, fleet.journal
        self._orders = {order.id: order for order in plan.orders}
        self._refused = {(row.station, row.work, row.subject): row for row in plan.refused}
        self._history = {past.revision: past for past in plan.history}
        self.policy: dict[str, Any] = {}
        self.proposals = {move.id: move for move in plan.proposals}
        self._decided: dict[int, Acceptance | Reversal | Imposed | ProposedMove] = {}

    def fields(self) -> dict[str, Any]:
        """Those of the plan that the desk keeps."""
        return {
            "orders": list(self._orders.values()),
            "refused": list(self._refused.values()),
            "history": list(self._history.values()),
            "proposals": list(self.proposals.values()),
            "policy": self._plan.policy.model_copy(update=self.policy) if self.policy else self._plan.policy,
        }

    def decisions(self) -> Decisions:
        rows = self._decided.values()
        return Decisions(
            accepted=[row for row in rows if isinstance(row, Acceptance)],
            reversed=[row for row in rows if isinstance(row, Reversal)],
            imposed=[row for row in rows if isinstance(row, Imposed)],
            refused=[row for row in rows if isinstance(row, ProposedMove)],
        )

    def decide(self, decision: Acceptance | Reversal | Imposed | ProposedMove) -> None:
        """A proposed move stands for its refusal."""
        self._journal.put(self._decided, len(self._decided), decision)

    def acknowledge(self, change: OrderAcknowledged) -> str | None:
        order = self._order(change.order)
        if order.state == "provisional":
            raise FieldError(("order",), f"{quote(order.id)} is provisional, and has not been given to the station")
        if order.state != "released":
            return f"order {order.id} is {order.state} already"
        self._journal.put(self._orders, order.id, order.model_copy(update={"state": "acknowledged"}))
        return None

    def refuse_order(self, change: OrderRefused, reason: str | None, now: datetime) -> str | None:
        order = self._order(change.order)
        is_catch_up = order.subject.startswith(CATCH_UP)
        if order.due < now or (is_catch_up and not order.trip):
            return f"order {order.id} was due and counts as done; say with unit_located how the units stand"
        key = (order.station, order.work, f"trip {order.trip}" if is_catch_up else order.subject)
        if key in self._refused:
            return f"the work of order {order.id} was refused already"
        row = RefusedWork(station=order.station, work=order.work, subject=key[2], reason=change.reason or reason)
        self._journal.put(self._refused, key, row)
        return None

    def rewind(self, now: datetime) -> None:
        """An order that only a wrong date has made past is open again."""
        for order in [order for order in self._orders.values() if order.state == "done" and order.due >= now]:
            self._journal.put(self._orders, order.id, order.model_copy(update={"state": "released"}))

    def change_policy(self, change: PolicyChanged, time: datetime) -> str | None:
        keys, coupling = change.policy.named(), self._plan.policy.coupling
        if keys.get("coupling", coupling) != coupling:
            cause = f"the rosters were made for {quote(coupling)}; send a plan with rosters for the new rule"
            raise FieldError(("policy", "coupling"), cause)
        overruled = [key for key in keys if not self._fleet.last_words.note(f"policy {key}", time)]
        for key in keys.keys() - overruled:
            self._journal.put(self.policy, key, keys[key])
        return f"the policy keeps its {', '.join(overruled)} from a later event" if overruled else None

    def undo(self, change: Undo, event_id: str) -> None:
        past = self._history.get(change.revision)
        if past is None:
            raise FieldError(("revision",), self._why_not_remembered(change.revision))
        self._reverse(past, set(past.changes) | set(past.pins), f"revision {past.revision}", event_id)

    def refuse_move(self, change: MoveRefused, event_id: str) -> None:
        if proposed := self.proposals.get(change.move):
            self._journal.remove(self.proposals, proposed.id)
            self.decide(proposed)
            return
        moves = {move.id: move for move in self._plan.moves}
        if change.move not in moves:
            raise FieldError(("move",), unknown("move", change.move, [*self.proposals, *moves]))
        move = moves[change.move]
        past = self._history.get(move.revision)
        if past is None:
            raise FieldError(("move",), self._why_not_remembered(move.revision))
        self._reverse(past, set(move.units), f"move {move.id}", event_id)

    def _reverse(self, past: PastRevision, units: set[str], name: str, event_id: str) -> None:
        """A pin is a decision and not a fact, so it goes too."""
        for unit in sorted(units & past.pins.keys()):
            pins = self._fleet.units[unit].pins
            self._fleet.update_unit(unit, pins=[pin for pin in pins if not keeping(pin, past.pins[unit])])
        left: dict[str, list[Activity]] = {unit: pins for unit, pins in past.pins.items() if unit not in units}
        back: RosterChanges = {unit: change.reversed() for unit, change in past.changes.items() if unit in units}
        self._journal.put(self._history, past.revision, past.model_copy(update={"pins": left}))
        self.decide(Reversal(event_id, name, past.revision, back))

    def _why_not_remembered(self, revision: int) -> str:
        if revision > self._plan.revision:
            return f"there is no revision {revision}; the latest is {self._plan.revision}"
        if not self._history and self._plan.policy.release_minutes is None:
            return "the plan remembers no revision; it does so once its policy names release_minutes"
        known = ", ".join(map(str, self._history)) or "none"
        return f"revision {revision} changed no roster, or is too long ago; those that can be undone: {known}"

    def _order(self, name: str) -> Order:
        require(self._orders, "order", name, ("order",))
        return self._orders[name]
