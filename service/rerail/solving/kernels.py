"""How kernels are compiled, kept on disk and warmed up. No other module sets Numba up."""

import hashlib
import os
import re
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.event import Event, Listener, install_listener, install_timer

from rerail.solving.interrupts import interruptible
from rerail.solving.parallel import IN_CHILD, compile_in_parallel, recorded

Function = TypeVar("Function", bound=Callable[..., object])

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from (rerail[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_announcers: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return _cached(function)


def inlined(function: Function) -> Function:
    """For helpers in inner loops, where a call would spend its time counting references to arrays."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so does without counting references to its arrays."""
    return _cached(function, _nrt=False)


def lean_helper(function: Function) -> Function:
    """For lean kernels only. It is inlined after it is compiled, which is much quicker than before."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


def warms_up(exercise: Callable[[], None]) -> Callable[[], float]:
    """Make a solver's warm-up from a function that calls each of its kernels.

    It runs once in a process. It returns the seconds spent compiling, which no time limit counts.
    """
    done = threading.Event()

    @wraps(exercise)
    def warm_up() -> float:
        seconds: list[float] = []
        if not done.is_set():
            seconds.append(compile_ahead([exercise.__module__]))
            with interruptible(), install_timer("numba:compile", seconds.append):
                exercise()
            done.set()
        return sum(seconds)

    return warm_up


def compile_ahead(modules: Sequence[str]) -> float:
    """On all cores, for those of these modules' warm-ups whose kernels are not on disk. Returns the seconds it took."""
    root = _cache_root()
    if root is None or IN_CHILD in os.environ:
        return 0
    # Numba keeps code by the place of its source, and for one version of itself and of Python.
    setting = hashlib.sha256(f"{_PACKAGE} {numba.__version__} {sys.version}".encode()).hexdigest()[:8]
    marks = {module: root / f"{_digest(module)}-{setting}.ready" for module in modules}
    if not (missing := [module for module, mark in marks.items() if not mark.exists()]):
        return 0
    began = time.monotonic()
    for announce in _announcers:
        announce()
    compile_in_parallel(missing)
    for module in missing:
        marks[module].touch()
    return time.monotonic() - began


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel is compiled in this block."""
    announced = threading.Event()

    def once() -> None:
        if not announced.is_set():
            announced.set()
            announce()

    class Announcer(Listener):
        def on_start(self, _: Event) -> None:
            once()

        def on_end(self, _: Event) -> None:
            pass

    _announcers.append(once)
    try:
        with install_listener("numba:compile", Announcer()):
            yield
    finally:
        _announcers.remove(once)


def _cached(function: Function, **options: Any) -> Function:
    """Numba notices a change only in the kernel's own file. So each state of the sources gets a folder of its own."""
    root, config = _cache_root(), cast(Any, numba.config)
    if config.DISABLE_JIT and IN_CHILD in os.environ:
        return cast(Function, recorded(function))
    configured = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(root / _digest(function.__module__)) if root else ""
        return cast(Function, numba.njit(cache=bool(root), nogil=True, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = configured


@cache
def _cache_root() -> Path | None:
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    named = os.environ.get("NUMBA_CACHE_DIR")
    for folder in [Path(named)] if named else [_PACKAGE / "__pycache__" / "kernels", users / "rerail" / "kernels"]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    advice = "set NUMBA_CACHE_DIR to a folder that can be written"
    warnings.warn(f"compiled code cannot be kept in {folder}, so each run compiles in memory; {advice}", stacklevel=1)
    return None


@cache
def _digest(module: str) -> str:
    """Of the module's source, and of all the package's sources that it imports, however indirectly."""
    found, waiting = {module}, [module]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()[:16]


@cache
def _imports(module: str) -> set[str]:
    """An imported name may be a module itself."""
    statements = _OWN_IMPORT.findall(_source(module))
    names = {f"{home}.{name}" for home, imported in statements for name in re.findall(r"\b[a-z_]+\b", imported)}
    return {name for name in names | {home for home, _ in statements} if _source(name)}


@cache
def _source(module: str) -> str:
    file = _PACKAGE.parent / f"{module.replace('.', '/')}.py"
    return file.read_text(encoding="utf-8") if file.is_file() else ""
