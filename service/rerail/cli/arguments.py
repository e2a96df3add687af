"""Arguments that several commands share. A `RERAIL_*` variable is the default of the flag of its name."""

import argparse
import math
import os
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryFile

# Enough to return valid rosters, when start-up has used the whole limit.
LEAST_SECONDS = 0.2
MAX_SEED = 2**31 - 1
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t"}


def add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN", help="a plan, as JSON")


def add_events(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("events", type=Path, metavar="EVENTS", help="events, one JSON value a line")


def add_out(
    parser: argparse.ArgumentParser, metavar: str, what: str, *, may_replace: str | None = None, required: bool = True
) -> None:
    """`may_replace` names the one input, of the same kind as the output, that it may be written over."""
    parser.add_argument("--out", type=writable_file, required=required, metavar=metavar, help=f"where to write {what}")
    parser.set_defaults(may_replace=may_replace)


def add_separator(parser: argparse.ArgumentParser) -> None:
    about = "between the cells of CSV; semicolon goes with a decimal comma (default: comma)"
    parser.add_argument("--separator", type=_separator_name, choices=SEPARATORS, default="comma", help=about)


def _separator_name(text: str) -> str:
    """The sign itself does for its name."""
    return next((name for name, sign in SEPARATORS.items() if sign == text), text)


def input_at_risk(args: argparse.Namespace) -> str | None:
    """The name of an input that writing `--out` would destroy."""
    out = getattr(args, "out", None)
    if not isinstance(out, Path) or not out.is_file():
        return None
    for name, value in vars(args).items():
        is_input = isinstance(value, Path) and name not in ("out", getattr(args, "may_replace", None))
        if is_input and os.path.isfile(value) and value.samefile(out):
            return name
    return None


def add_time_limit(
    parser: argparse.ArgumentParser, default: float = 10, about: str = "answer within this time"
) -> None:
    add_setting(parser, "--time-limit", positive_number, default, "SECONDS", about)


def add_seed(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--seed", whole_number(0, MAX_SEED), 0, "N", "seed of the random choices")


def add_setting(
    parser: argparse.ArgumentParser,
    flag: str,
    convert: Callable[[str], object],
    default: object,
    metavar: str,
    about: str,
) -> None:
    """Add a flag whose default comes from its variable: `RERAIL_TIME_LIMIT` for `--time-limit`."""
    variable = "RERAIL_" + flag.removeprefix("--").replace("-", "_").upper()
    inherited = os.environ.get(variable, "").strip()

    def parse(text: str) -> object:
        try:
            return convert(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentTypeError(f"{error} (from {variable})" if text is inherited else error) from None

    about = f"{about} (default: {variable}{'' if default is None else f', or {default}'})"
    parser.add_argument(flag, type=parse, default=inherited or default, metavar=metavar, help=about)


def seconds_left(args: argparse.Namespace) -> float:
    """What remains of `--time-limit`, which counts from the start of the process."""
    left: float = args.time_limit - (time.monotonic() - args.started)
    return max(left, LEAST_SECONDS)


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return number


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            if least <= int(text) <= most:
                return int(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")

    return parse


def time_with_offset(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 2200:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time with an offset, like 2026-04-15T06:00:00+02:00")
    return moment


def writable_file(text: str) -> Path:
    """Refuse at once a path that could not be written after the work is done."""
    path = Path(text)
    try:
        cause = _why_unwritable(path)
    except OSError as error:
        cause = error.strerror
    if cause:
        raise argparse.ArgumentTypeError(f"cannot write {text!r}: {cause}")
    return path


def _why_unwritable(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():
        return None  # a device or a pipe, such as /dev/stdout
    if not path.parent.is_dir():
        return f"there is no folder {str(path.parent)!r}"
    # Permissions do not tell of read-only mounts, so try.
    with TemporaryFile(dir=path.parent):
        return None
