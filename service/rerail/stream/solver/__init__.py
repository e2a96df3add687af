"""Processes that do the work on plans, so that any of it can be killed."""
