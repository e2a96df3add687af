"""Compiled kernels on disk, in a copy of the package with one tiny kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rerail

KERNEL = """
from rerail.helper import step
from rerail.solving.kernels import kernel

@kernel
def advance(number):
    return number + step()
"""
HELPER = """
from rerail.solving.kernels import inlined

@inlined
def step():
    return {}
"""
CALL = "from rerail.tiny import advance; print(advance(1), sum(advance.stats.cache_hits.values()))"
# The warm-up itself then finds every kernel on disk.
SCRIPT = """
import os
os.sched_getaffinity = lambda _: {0, 1}
from rerail.solving import kernels
from rerail.tiny import first, second, warm_up
kernels.compile_ahead(["rerail.tiny"])
warm_up()
print([sum(each.stats.cache_hits.values()) for each in (first, second)], kernels.compile_ahead(["rerail.tiny"]))
"""
TINY = """
from rerail.solving.kernels import kernel, warms_up

@kernel
def first(number):
    return number / 2

@kernel
def second(number):
    return number + 1

@warms_up
def warm_up():
    second(first(1))
"""


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "rerail"
    shutil.copytree(Path(rerail.__file__).with_name("solving"), package / "solving")
    (package / "__init__.py").touch()
    (package / "tiny.py").write_text(KERNEL)
    (package / "helper.py").write_text(HELPER.format(1))
    return package


def call(package, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", CALL]
    return subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True)


def test_a_kernel_is_kept_until_a_helper_in_another_file_changes(package):
    cache = package.with_name("cache")
    assert call(package, cache).stdout == "2 0\n"
    assert call(package, cache).stdout == "2 1\n"
    (package / "helper.py").write_text(HELPER.format(5))
    assert call(package, cache).stdout == "6 0\n"


def test_without_a_folder_to_write_to_it_compiles_in_memory_and_says_so(package):
    done = call(package, package / "tiny.py" / "cache")
    assert done.stdout == "2 0\n"
    assert "compiles in memory; set NUMBA_CACHE_DIR" in done.stderr


def test_other_processes_compile_what_a_warm_up_calls(package):
    (package / "tiny.py").write_text(TINY)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.with_name("cache")), "PYTHONPATH": ""}

    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=package.parent, env=environment, capture_output=True, text=True
    )

    assert (done.stdout, done.stderr) == ("[1, 1] 0\n", "")


def test_the_engines_warm_up_runs_as_plain_python():
    """Or the kernels after the one that fails would be compiled on one core."""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "RERAIL_COMPILING": "1"}
    command = [sys.executable, "-W", "ignore", "-c", "import rerail; rerail.warm_up()"]

    done = subprocess.run(command, env=environment, capture_output=True, text=True)

    assert (done.returncode, done.stderr) == (0, "")
