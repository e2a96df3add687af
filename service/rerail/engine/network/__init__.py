"""Turns a period of the railway into a network to route units through, and routes back into rosters."""
