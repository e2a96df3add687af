"""The process that solver processes are forked from.

It loads the engine once, which takes seconds. After that a solver that is killed is replaced in milliseconds.
The service sends it one end of a socket pair for each solver that it wants.
"""

import gc
import math
import os
import signal
import socket
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from rerail.engine.warm_up import warm_up
from rerail.planning.rostering import planner
from rerail.stream.solver import work
from rerail.stream.solver.jobs import Job, SolverFailed
from rerail.stream.solver.wire import READY, encode, read_blocking

ORPHAN_SECONDS = 30


def main(control: socket.socket) -> None:
    warm_up()
    planner.warm_up()  # for plan extensions
    work.prepare()
    gc.collect()
    gc.freeze()  # keeps the collector off the pages that all solvers share
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with suppress(ConnectionError):
        control.sendall(READY)
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as link:
                if os.fork() == 0:
                    control.close()
                    _be_solver(link)


def _be_solver(link: socket.socket) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # when memory runs out, Linux ends a solver first
        link.sendall(encode(os.getpid()))
        with link.makefile("rb") as requests:
            while request := read_blocking(requests):
                job, seconds = request
                # The service ends a solver that hangs. This ends one whose service is gone.
                signal.alarm(math.ceil(seconds) + ORPHAN_SECONDS)
                link.sendall(encode(_do(job)))
                signal.alarm(0)
    finally:
        os._exit(0)


def _do(job: Job) -> object:
    try:
        return work.do(job)
    except SolverFailed as failure:
        return failure
    except MemoryError:
        return SolverFailed("memory", "it ran out of memory")
    except Exception as error:
        return SolverFailed("error", f"{type(error).__name__}: {error}", traceback.format_exc())


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
