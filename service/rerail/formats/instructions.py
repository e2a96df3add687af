"""A revision's instructions as CSV."""

from rerail.formats.spreadsheet import Cell, spreadsheet_csv
from rerail.model.plan import Plan
from rerail.model.revision import Revision

__all__ = ["instructions_as_csv"]

COLUMNS = ("station", "station_name", "time", "kind", "units", "trip", "instruction")


def instructions_as_csv(plan: Plan, revision: Revision, separator: str = ",") -> str:
    """A row for each instruction, by station and then in order of time."""
    names = {station.id: station.name for station in plan.stations}
    rows: list[dict[str, Cell]] = [
        {
            "station": row.station,
            "station_name": names.get(row.station) or row.station,
            "time": row.time,
            "kind": row.kind,
            "units": ", ".join(row.units),
            "trip": row.trip or "",
            "instruction": row.text,
        }
        for row in revision.instructions
    ]
    return spreadsheet_csv(COLUMNS, rows, separator)
