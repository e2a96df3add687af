"""A small GTFS feed whose files tests replace one at a time."""

from datetime import date

from rerail.formats.gtfs.timetable import Defaults, Selection, import_timetable

STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"
CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
# Along a meridian, a tenth of a degree is 11.1 km.
FILES = {
    "agency": "agency_id,agency_name,agency_timezone\nN,Northern,Europe/Berlin\nS,Southern,Europe/Berlin\n",
    "routes": "route_id,agency_id,route_short_name,route_type\nR,N,RE1,2\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Alder,50.0,8\nB,Birch,50.1,8\nC,Cedar,50.4,8\nD,Dogwood,50.5,8\n",
    "calendar": CALENDAR + "daily,1,1,1,1,1,1,1,20260301,20261130\n",
    "trips": "trip_id,route_id,service_id,trip_short_name\nout,R,daily,101\nback,R,daily,102\n",
    "stop_times": STOP_TIMES
    + "out,8:00:00,8:00:00,A,1,0\nout,8:10:00,8:12:00,B,2,12\nout,8:45:00,8:46:00,C,3,48\nout,9:00:00,9:00:00,D,4,60\n"
    + "back,23:30:00,23:30:00,D,10,0\nback,24:15:00,24:16:00,B,20,48\nback,24:30:00,24:30:00,A,30,60\n",
}


def write_feed(folder, **files):
    """A file given as None is left out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (FILES | files).items():
        if text is not None:
            (folder / f"{name}.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def imported(feed, first_day="2026-04-15", days=1, defaults=None, **filters):
    selection = Selection(first_day=date.fromisoformat(first_day), days=days, **filters)
    return import_timetable(feed, selection, defaults or Defaults(fleet_id="line"))
