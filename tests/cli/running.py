"""Run the command as users do."""

import os
import subprocess
import sys

import rerail
from tests.engine.shuttle import fails, shuttle
from tests.support.plans import change, unit

COMMAND = [sys.executable, "-m", "rerail"]


def run(*words, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RERAIL_")} | variables
    command = [*COMMAND, *map(str, words)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=600)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def write_inputs(folder, plan=None, events=None):
    """plan.json and events.jsonl. Unless others are given, U1 fails and U2 can take over."""
    rerail.write_document(folder / "plan.json", plan or shuttle(unit("U2")))
    rerail.write_events(folder / "events.jsonl", events or [change(7.5, fails("U1", 7.5), id="failure")])
