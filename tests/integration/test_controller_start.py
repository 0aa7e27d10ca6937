"""`vnelive controller` refuses a bad start with the reason. No switch and no root is needed."""

import os
import socket
import subprocess
import sys

import pytest

from tests.live.rig import VNELIVE, foreground


def start(state, *words):
    command = [sys.executable, "-m", "vnelive", "controller", "--state", state, "--port", "0", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--algorithm", "d-vine-lb"], "splits a virtual link"),
        (["--sleep-after", "nan"], "--sleep-after must be"),
        (["--bw-unit", "0"], "--bw-unit must be above 0"),
        (["--runtime", "pox"], "unknown runtime"),
        (["--listen", "example.org"], "plain HTTP"),
    ],
)
def test_a_bad_option_is_named(tmp_path, words, reason):
    done = start(tmp_path, *words)
    assert (done.returncode, reason in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_a_damaged_database_is_refused_and_kept(tmp_path):
    (tmp_path / "state.db").write_text("my notes, by mistake" * 50)
    done = start(tmp_path)
    assert (done.returncode, "state.db is damaged" in done.stderr) == (2, True)
    assert (tmp_path / "state.db").read_text() == "my notes, by mistake" * 50


def test_an_openflow_port_that_is_taken_is_not_shared(tmp_path):
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        done = start(tmp_path, "--openflow-port", str(taken.getsockname()[1]))
    assert (done.returncode, "choose another --openflow-port" in done.stderr) == (2, True)


def test_a_good_start_warns_of_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    # eventlet keeps some of its warnings from pytest.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    command = [VNELIVE, "controller", "--state", tmp_path, "--port", 0, "--openflow-port", port]
    with foreground(*command, env=environment, stderr=subprocess.STDOUT) as controller:
        assert controller.first_line.startswith("listening: ")
