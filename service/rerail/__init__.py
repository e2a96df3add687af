"""Rerail revises rolling stock rosters when the timetable, the fleet or demand changes."""
