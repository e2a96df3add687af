"""Give a command's solve its kernels, its share of the time limit and a line of progress."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rerail.cli.arguments import seconds_left
from rerail.cli.terminal import warn
from rerail.engine.options import Options, Progress


@contextmanager
def solving(args: argparse.Namespace) -> Iterator[Options]:
    """Options for a command with `--time-limit` and `--seed`. Progress shows until the block ends."""
    args.started += compile_kernels()
    with progress_line() as on_progress:
        yield Options(time_limit=seconds_left(args), seed=args.seed, on_progress=on_progress)


def compile_kernels() -> float:
    """Load the engine. Return the seconds spent compiling it, which only the first run after installing does."""
    from numba.core import event

    class Announcer(event.Listener):
        began: float | None = None

        def on_start(self, _: event.Event) -> None:
            if self.began is None:
                self.began = time.monotonic()
                warn("compiling the engine, once only; this can take a minute and is not counted in the time limit")

        def on_end(self, _: event.Event) -> None:
            pass

    announcer = Announcer()
    with event.install_listener("numba:compile", announcer):
        from rerail.engine.warm_up import warm_up

        warm_up()
    return 0 if announcer.began is None else time.monotonic() - announcer.began


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """Show where the solve stands, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return

    from rich.console import Console
    from rich.progress import Progress as Display
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Display(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as display:
        task = display.add_task("starting", total=None)
        yield lambda progress: display.update(task, description=_describe(progress))


def _describe(progress: Progress) -> str:
    figures = {"objective": progress.objective, "bound": progress.bound}
    return "  ".join(
        [progress.stage, *(f"{name} {value:,.0f}" for name, value in figures.items() if value is not None)]
    )
