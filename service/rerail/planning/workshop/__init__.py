"""Schedules the work inside a workshop with the fewest movements."""
