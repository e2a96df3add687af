"""Compiles kernels on all cores. Numba compiles one at a time in a process, so this takes several processes.

The first runs the warm-ups as plain Python, to learn which kernels they call with which types. The others compile those
into the cache on disk. Whatever goes wrong here costs only time: the caller's own warm-up compiles what is missing.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any

MOST_PROCESSES = 4
IN_CHILD = "RERAIL_COMPILING"

_calls: dict[tuple[str, str, tuple[Any, ...]], None] = {}
_depth = 0


def compile_in_parallel(modules: Sequence[str]) -> None:
    """For the `warm_up` of each of these modules."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or not sys.executable:
        return
    with suppress(OSError), tempfile.TemporaryDirectory() as folder:
        _run([["list", folder, *modules]], NUMBA_DISABLE_JIT="1")
        _run([["compile", folder]] * min(cores, MOST_PROCESSES))


def recorded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Stands in for a kernel while they are listed. One that only kernels call is compiled with those."""

    @wraps(function)
    def record(*arguments: Any) -> Any:
        global _depth
        if not _depth:
            from numba import typeof

            _calls[function.__module__, function.__name__, tuple(map(typeof, arguments))] = None
        _depth += 1
        try:
            return function(*arguments)
        finally:
            _depth -= 1

    return record


def _run(jobs: list[list[str]], **variables: str) -> None:
    package = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, [package, os.environ.get("PYTHONPATH")]))
    environment = os.environ | variables | {"PYTHONPATH": paths, IN_CHILD: "1"}
    command = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack:
        children = [stack.enter_context(subprocess.Popen([*command, *job], env=environment, **quiet)) for job in jobs]
        for child in children:
            stack.callback(child.kill)
        for child in children:
            child.wait()


def main() -> None:
    job, folder, *modules = sys.argv[1:]
    if job == "list":
        warnings.simplefilter("ignore")  # arithmetic that overflows on purpose
        for module in modules:
            with suppress(Exception):
                import_module(module).warm_up()
        for number, call in enumerate(_calls):
            Path(folder, f"{number:03}.call").write_bytes(pickle.dumps(call))
        return
    for file in sorted(Path(folder).glob("*.call")):
        with suppress(FileNotFoundError):  # renaming it is how one process takes it from the others
            module, name, types = pickle.loads(file.rename(file.with_suffix(".taken")).read_bytes())
            getattr(import_module(module), name).compile(types)
