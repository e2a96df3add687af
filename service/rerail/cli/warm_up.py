"""`rerail warm-up`: compile every solver now, so that no later command has to."""

import argparse
import time

from rerail.cli.solving import announcing_compilation
from rerail.cli.terminal import say
from rerail.compiling import warm_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    with announcing_compilation():
        warm_up(planners=True)
    say(f"All solvers are ready, after {time.monotonic() - began:.0f} s")
    return 0
