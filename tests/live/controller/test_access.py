"""Who may call the API, and what it does with bad calls."""

import http.client
import json
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from controller.substrate import lldp
from controller.substrate.topology import Port
from tests.builders import chain, substrate
from tests.live.rig import faults, sh
from vnelive import Lab

SEND = "import socket, sys; raw = socket.socket(17, 3); raw.bind(('eth0', 0)); raw.send(bytes.fromhex(sys.argv[1]))"


@pytest.fixture(scope="module")
def lab():
    with Lab(substrate("123"), reconfigure="none") as lab:
        yield lab


def call(lab, method, path, body=None, **headers):
    headers = {"Authorization": f"Bearer {(lab.state / 'token').read_text()}", **headers}
    with closing(http.client.HTTPConnection(urlsplit(lab.url).netloc, timeout=30)) as connection:
        connection.request(method, path, body, {name: value for name, value in headers.items() if value})
        response = connection.getresponse()
        return response.status, json.load(response)


def test_the_server_refuses_a_call_with_no_token_a_foreign_host_and_a_huge_body(lab):
    assert call(lab, "GET", "/api/v1/status", Authorization=None)[0] == 401
    assert call(lab, "GET", "/api/v1/status", Host="evil.example")[0] == 403
    assert call(lab, "POST", "/api/v1/networks", " " * (2**20 + 1))[0] == 413


def test_the_state_folder_and_the_agents_socket_are_private(lab):
    modes = [stat.S_IMODE((lab.state / name).stat().st_mode) for name in (".", "token", "agent.sock")]
    assert modes == [0o700, 0o600, 0o600]


def test_forged_and_malformed_lldp_changes_nothing(lab):
    lab.client.submit(chain("blue", "s1", "s3"))
    before = [(link["source"], link["target"], link["state"]) for link in lab.client.status()["links"]]
    for node, bridge, claimed in (("a", "s1", Port(3, 9)), ("b", "s3", Port(1, 9))):
        forged = lldp.frame(b"a guess", claimed, 0.0)
        sh(
            lab,
            f"ovs-vsctl add-port {bridge} edge{node} -- set Interface edge{node} type=internal ofport_request=9",
        )
        for frame in (forged, forged[:14], forged[:20], forged[:14] + b"\xff" * 1400):
            assert lab.run([sys.executable, "-c", SEND, frame.hex()], "blue", node).returncode == 0
            sh(
                lab,
                f"ovs-ofctl -O OpenFlow13 packet-out {bridge} 'in_port=9 packet={frame.hex()} actions=table'",
            )
    assert not faults(lab)
    assert [
        (link["source"], link["target"], link["state"]) for link in lab.client.status()["links"]
    ] == before
    assert "Traceback" not in (lab.state / "lab.log").read_text()
    lab.client.delete("blue")


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_description(lab, tmp_path):
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{lab.url}/api/v1/openapi.json"),
        *("--header", f"Authorization: Bearer {(lab.state / 'token').read_text()}"),
        *("--checks", "not_a_server_error,response_schema_conformance", "--exclude-path", "/api/v1/events"),
        *(
            "--max-examples",
            "25",
            "--seed",
            "1",
            "--phases",
            "coverage,fuzzing",
            "--suppress-health-check",
            "all",
        ),
    ]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.returncode == 0, done.stdout[-5000:]
    assert "Traceback" not in (lab.state / "lab.log").read_text()
