"""Finds the material beside the checkout: cases, examples, feeds and the independent referee."""

import importlib.util
import json
from functools import cache
from pathlib import Path

import pytest

from rerail.model.parsing import dump

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_path(name):
    """The path of a shared file, such as "cases/corridor.plan.json". Skips the test where it is absent."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not beside this checkout")
    return path


@cache
def referee():
    """The referee as a module. Skips the test where it is absent."""
    spec = importlib.util.spec_from_file_location("referee", shared_path("referee.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def as_json(record):
    """A record as the referee reads it. Plain dictionaries pass through."""
    return record if isinstance(record, dict) else json.loads(dump(record))


def referee_verdict(plan, events, revision):
    """What the referee says of a revision; it is valid when "violations" is empty."""
    return referee().judge_revision(as_json(plan), [as_json(event) for event in events], as_json(revision))
