"""Random changes to a plan in its JSON form, many of them aimed at the very edge of a rule."""

from datetime import datetime, timedelta
from itertools import pairwise

EDGES = (-1, 0, 0, 1)


def shifted(stamp, minutes):
    return (datetime.fromisoformat(stamp) + timedelta(minutes=minutes)).isoformat()


def minutes_between(first, last):
    return (datetime.fromisoformat(last) - datetime.fromisoformat(first)).total_seconds() / 60


class Damage:
    """Changes `plan` or `rosters` in place. What it leaves can always be parsed."""

    def __init__(self, rng, plan, rosters):
        self.rng, self.plan, self.rosters = rng, plan, rosters
        self.trips = {trip["id"]: trip for trip in plan["trips"]}
        self.type_of = {unit["id"]: unit["type"] for unit in plan["units"]}

    def to_rosters(self):
        edits = [
            self.drop,
            self.cut,
            self.swap_ends,
            self.swap_ends,
            self.join,
            self.move,
            self.add_visit,
            self.add_run,
        ]
        self.rng.choice(edits)(self.rng.choice(sorted(self.type_of)))

    def to_terms(self):
        edits = [self.turn, self.shunt, self.wear, self.workshop, self.trip_terms, self.delay, self.fail, self.link]
        self.rng.choice([*edits, self.prices, self.start])()

    def times(self, activity):
        row = self.trips[activity["trip"]] if activity["kind"] == "trip" else activity
        return (row["start"], row["end"]) if activity["kind"] == "maintenance" else (row["departure"], row["arrival"])

    def any_activity(self):
        return self.rng.choice([(unit, activity) for unit, roster in self.rosters.items() for activity in roster])

    def insert(self, unit, activity):
        roster = self.rosters.setdefault(unit, [])
        if activity not in roster:
            roster.append(dict(activity))
            roster.sort(key=lambda other: datetime.fromisoformat(self.times(other)[0]))

    def drop(self, unit):
        if roster := self.rosters.get(unit):
            roster.pop(self.rng.randrange(len(roster)))

    def cut(self, unit):
        roster = self.rosters.setdefault(unit, [])
        del roster[self.rng.randint(0, len(roster)) :]

    def swap_ends(self, unit):
        other = self.rng.choice([name for name, kind in self.type_of.items() if kind == self.type_of[unit]])
        moment = self.times(self.any_activity()[1])[0]
        mine, theirs = self.rosters.get(unit, []), self.rosters.get(other, [])
        a, b = (sum(minutes_between(self.times(x)[0], moment) > 0 for x in roster) for roster in (mine, theirs))
        self.rosters[unit], self.rosters[other] = mine[:a] + theirs[b:], theirs[:b] + mine[a:]

    def join(self, unit):
        self.insert(unit, self.any_activity()[1])

    def move(self, _):
        timed = [a for roster in self.rosters.values() for a in roster if a["kind"] != "trip"]
        if timed:
            activity, minutes = self.rng.choice(timed), self.rng.choice([-240, -60, -25, -1, 1, 25, 60, 240])
            names = ("start", "end") if activity["kind"] == "maintenance" else ("departure", "arrival")
            for name in self.rng.choice([names, names, names[:1] if minutes < 0 else names[1:]]):
                activity[name] = shifted(activity[name], minutes)

    def after_something(self, unit):
        """A station where the unit stands, and the time it gets there."""
        movements = [a for a in self.rosters.get(unit, []) if a["kind"] != "maintenance"]
        if not movements:
            start = next(row["start"] for row in self.plan["units"] if row["id"] == unit)
            return start["station"], start["time"]
        activity = self.rng.choice([movements[-1], self.rng.choice(movements)])
        row = self.trips[activity["trip"]] if activity["kind"] == "trip" else activity
        return row["destination"], row["arrival"]

    def add_visit(self, unit):
        station, time = self.after_something(unit)
        shops = self.plan["workshops"]
        shop = self.rng.choice([shop for shop in shops if shop["station"] == station] or shops)
        kind = self.rng.choice(self.plan["maintenance_types"])
        start = shifted(time, self.rng.choice([-1, 0, 10, 25, 60, 300]))
        times = {"start": start, "end": shifted(start, kind["minutes"])}
        self.insert(unit, {"kind": "maintenance", "type": kind["id"], "workshop": shop["id"], **times})

    def add_run(self, unit):
        station, time = self.after_something(unit)
        link = self.rng.choice([link for link in self.plan["empty_links"] if link["origin"] == station])
        turn = next(row["turn_minutes"] for row in self.plan["stations"] if row["id"] == station)
        departure = shifted(time, turn + self.rng.choice([*EDGES, 60]))
        times = {"departure": departure, "arrival": shifted(departure, link["minutes"] + self.rng.choice(EDGES))}
        places = {"origin": station, "destination": link["destination"]}
        self.insert(unit, {"kind": "empty_run", "id": "new", **places, **times})

    def shortest_stand(self, station):
        stands = [
            minutes_between(self.times(a)[1], self.times(b)[0])
            for roster in self.rosters.values()
            for a, b in pairwise(x for x in roster if x["kind"] == "trip")
            if self.trips[a["trip"]]["destination"] == station["id"]
        ]
        return max(1, min(stands, default=1))

    def turn(self):
        station = self.rng.choice(self.plan["stations"])
        station["turn_minutes"] = self.shortest_stand(station) + self.rng.choice(EDGES)

    def shunt(self):
        station = self.rng.choice(self.plan["stations"])
        spare = max(2, self.shortest_stand(station) - station["turn_minutes"])
        station["shunt_minutes"] = self.rng.choice([0, spare / 2, spare, spare + 1, 200])
        if self.rng.random() < 0.3:
            del station["shunt_minutes"]

    def wear(self):
        unit = self.rng.choice([unit for unit in self.plan["units"] if unit["last_maintenance"]])
        kind = self.rng.choice(self.plan["maintenance_types"])
        last, roster = unit["last_maintenance"][kind["id"]], self.rosters.get(unit["id"], [])
        until = next((n for n, a in enumerate(roster) if a["kind"] == "maintenance"), len(roster))
        km = last["km_since"] + sum(self.trips[a["trip"]]["km"] for a in roster[:until] if a["kind"] == "trip")
        choice, edge = self.rng.randrange(3), self.rng.choice(EDGES)
        if choice == 0 and until and "max_hours" in kind:
            last["at"] = shifted(self.times(roster[until - 1])[1], edge - 60 * kind["max_hours"])
        elif choice == 1:
            kind.pop("min_km", None)
            kind["max_km"] = max(0, km + edge)
        else:
            kind.pop("max_km", None)
            kind["min_km"] = max(0, km + edge)
            if until < len(roster) and "max_hours" in kind:
                last["at"] = shifted(roster[until]["end"], self.rng.choice(EDGES) - 60 * (kind["max_hours"] - 24))

    def workshop(self):
        shop = self.rng.choice(self.plan["workshops"])
        hours = [{"from": f"{self.rng.randrange(24):02}:00", "until": f"{self.rng.randrange(24):02}:00"} for _ in "ab"]
        offered = shop["maintenance_types"][1:]
        types = self.rng.sample([kind["id"] for kind in self.plan["unit_types"]], 2)
        options = [("capacity", self.rng.randrange(3)), ("open", hours), ("open", []), ("maintenance_types", offered)]
        shop.update([self.rng.choice([*options, ("unit_types", types)])])

    def trip_terms(self):
        trip = self.rng.choice(self.plan["trips"])
        types = [kind["id"] for kind in self.plan["unit_types"]]
        station = self.rng.choice(self.plan["stations"])["id"]
        options = [("max_vehicles", self.rng.randint(3, 7)), ("unit_types", self.rng.sample(types, len(types) - 1))]
        trip.update([self.rng.choice([*options, ("destination", station), ("origin", station)])])

    def delay(self):
        trip, minutes = self.rng.choice(self.plan["trips"]), self.rng.choice([-30, 5, 20, 45, 120, 600])
        trip.update(departure=shifted(trip["departure"], minutes), arrival=shifted(trip["arrival"], minutes))

    def spell(self):
        unit, activity = self.any_activity()
        start, end = self.times(activity)
        edge = self.rng.choice(EDGES)
        spells = [(shifted(start, -20), shifted(start, edge)), (shifted(end, edge), shifted(end, 30))]
        return unit, dict(zip(("from", "until"), self.rng.choice(spells), strict=True))

    def fail(self):
        name, spell = self.spell()
        next(unit for unit in self.plan["units"] if unit["id"] == name).setdefault("unavailable", []).append(spell)

    def link(self):
        for link in self.plan["empty_links"]:
            link["minutes"] += self.rng.choice(EDGES)

    def prices(self):
        self.rng.choice(self.plan["unit_types"])["fixed_cost"] = 1234.5
        trip = self.rng.choice(self.plan["trips"])
        trip["sold"] = {name: self.rng.randrange(400) for name in trip["demand"]}
        trip["fare"] = dict(list(trip["fare"].items())[1:])

    def start(self):
        start = self.rng.choice(self.plan["units"])["start"]
        if not start.pop("coupled_to", None):
            start["time"] = shifted(start["time"], self.rng.choice([300, 360, 420]))

    def event_changes(self, now):
        """A few core changes, mostly to what happens soon after `now`."""
        soon = sorted(self.trips.values(), key=lambda trip: abs(minutes_between(now, trip["departure"]) - 45))
        changes = []
        for trip in self.rng.sample(soon[:8], self.rng.randint(0, 3)):
            minutes = self.rng.choice([5, 20, 45, 120, 600])
            later = {name: shifted(trip[name], minutes) for name in ("departure", "arrival")}
            station = self.rng.choice(self.plan["stations"])["id"]
            unit, spell = self.spell()
            options = [
                {"kind": "trip_cancelled", "trip": trip["id"]},
                {"kind": "trip_added", "trip": {**trip, **later, "id": "special " + trip["id"]}},
                {"kind": "trip_changed", "trip": trip["id"], **later},
                {"kind": "trip_changed", "trip": trip["id"], "arrival": later["arrival"]},
                {"kind": "trip_changed", "trip": trip["id"], "destination": station},
                {"kind": "trip_changed", "trip": trip["id"], "max_vehicles": 4, "demand": {}},
                {"kind": "unit_unavailable", "unit": unit, **spell},
            ]
            changes.append(self.rng.choice(options))
        return changes
