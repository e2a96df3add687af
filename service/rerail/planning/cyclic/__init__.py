"""Rotations for a timetable that repeats. `solve` finds them, `check` verifies them, `unroll` puts dates on them."""
