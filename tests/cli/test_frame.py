import argparse
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version

import pytest

from rerail.cli import arguments, main
from rerail.cli.commands import COMMANDS
from rerail.cli.terminal import printable
from tests.cli.running import COMMAND, run, write_inputs


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"rerail {version('rerail')}\n"


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_every_command_has_help(command, capsys):
    assert main([command.name, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: rerail {command.name}")


@pytest.mark.parametrize(
    ("words", "says"), [([], "reschedule"), (["mend"], "invalid choice: 'mend'"), (["check"], "PLAN")]
)
def test_bad_usage(words, says, capsys):
    assert main(words) == 2
    assert says in capsys.readouterr().err


@pytest.mark.parametrize("words", [["--help"], ["check", "plan.json"]])
def test_light_commands_load_no_solver_and_no_kafka(words, tmp_path):
    write_inputs(tmp_path)
    done = run(*words, cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "argparse" in loaded
    assert not loaded & {"numba", "ortools", "aiokafka", "faststream"}


def parsed(*words):
    parser = argparse.ArgumentParser(exit_on_error=False)
    arguments.add_time_limit(parser)
    arguments.add_seed(parser)
    return parser.parse_args(words)


def test_a_flag_beats_its_variable_which_beats_the_default(monkeypatch):
    monkeypatch.setenv("RERAIL_TIME_LIMIT", "")
    assert parsed().time_limit == 10
    monkeypatch.setenv("RERAIL_TIME_LIMIT", " 2.5")
    assert parsed().time_limit == 2.5
    assert parsed("--time-limit", "7").time_limit == 7


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan", "inf"])
def test_a_bad_variable_is_named(text, monkeypatch):
    monkeypatch.setenv("RERAIL_TIME_LIMIT", text)
    with pytest.raises(argparse.ArgumentError, match=r"is not a number above 0 \(from RERAIL_TIME_LIMIT\)"):
        parsed()


def test_the_time_limit_counts_from_the_start():
    assert 5 < arguments.seconds_left(argparse.Namespace(time_limit=1000, started=time.monotonic() - 900)) <= 100
    assert (
        arguments.seconds_left(argparse.Namespace(time_limit=1, started=time.monotonic() - 5))
        == arguments.LEAST_SECONDS
    )


@pytest.mark.parametrize(
    ("out", "cause"), [("nowhere/out.json", "there is no folder"), (".", "it is a folder"), ("x" * 300, "too long")]
)
def test_an_unwritable_out_is_found_before_anything_is_read(out, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reschedule", "absent.json", "absent.jsonl", "--out", out]) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("out", ["plan.json", "events.jsonl", "link.json"])
def test_out_may_not_destroy_an_input(out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    (tmp_path / "link.json").symlink_to("plan.json")
    before = (tmp_path / out).read_bytes()
    assert main(["reschedule", "plan.json", "events.jsonl", "--out", out]) == 2
    assert "would be lost" in capsys.readouterr().err
    assert (tmp_path / out).read_bytes() == before


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    write_inputs(tmp_path)
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "check", "plan.json"], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_leaves_no_traceback_and_no_file(tmp_path):
    os.mkfifo(tmp_path / "plan.json")
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    script = "import signal, sys, rerail.cli; signal.signal(2, signal.default_int_handler); sys.exit(rerail.cli.main())"
    words = [sys.executable, "-c", script, "reschedule", "plan.json", "events.jsonl", "--out", "out.json"]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE) as process, open(tmp_path / "plan.json", "w"):
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b"rerail: interrupted\n"
        assert process.wait() == 130
    assert not (tmp_path / "out.json").exists()


def test_control_characters_are_spelt_out():
    assert printable("Zürich\x1b[2J\nA\u202eB\u00a0C") == "Zürich\\x1b[2J\\nA\\u202eB\u00a0C"
