"""First rosters for a dated timetable, and the fleet that they need."""
