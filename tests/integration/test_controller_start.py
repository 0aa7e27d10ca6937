"""`vnelive controller` starts, or refuses with the reason. No switch and no root is needed."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from controller.process.open_files import allow_open_files
from tests.live.rig import VNELIVE, foreground
from vnelive import Client

HELLO = bytes.fromhex("0400")  # the version and the type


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
        (["--log-level", "loud"], "unknown log level 'loud'"),
        (["--app", "ryu.app.no_such_app"], "it imports ryu, so add `--runtime ryu`"),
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


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    # eventlet keeps some of its warnings from pytest.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    options = [
        "--state",
        state := tmp_path_factory.mktemp("state"),
        "--port",
        0,
        "--openflow-port",
        address[1],
    ]
    with foreground(VNELIVE, "controller", *options, env=environment, stderr=subprocess.STDOUT) as process:
        process.address, process.state = address, state
        yield process


def test_a_good_start_warns_of_nothing(controller):
    assert controller.first_line.startswith("listening: ")


def test_a_probe_such_as_mininets_telnet_gets_no_bytes_and_a_switch_gets_a_hello_even_if_it_waits(controller):
    with ExitStack() as stack:
        probe, switch, silent = (
            stack.enter_context(socket.create_connection(controller.address, timeout=60)) for _ in range(3)
        )
        probe.shutdown(socket.SHUT_WR)
        switch.sendall(HELLO + bytes.fromhex("000800000001"))
        assert [peer.recv(2) for peer in (probe, switch, silent)] == [b"", HELLO, HELLO]


def test_the_status_is_answered_beside_1100_streams_of_events(controller):
    allow_open_files()
    client = Client(controller.state)
    client._timeout, place = 30, urlsplit(client.url)
    call = f"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {client._token}\r\n\r\n"
    with ExitStack() as stack:
        for _ in range(1100):
            stream = stack.enter_context(socket.create_connection((place.hostname, place.port), timeout=30))
            stream.sendall(call.encode())
            assert stream.recv(100).startswith(b"HTTP/1.1 200")
        assert client.status()["networks"] == 0
