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
from tests.live.rig import chain, faults, sh, substrate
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


def test_every_route_needs_the_token(lab):
    _, description = call(lab, "GET", "/api/v1/openapi.json", Authorization=None)
    calls = [(method.upper(), path) for path, methods in description["paths"].items() for method in methods]
    assert len(calls) >= 12
    for method, path in [*calls, ("GET", "/metrics")]:
        for wrong in (None, "Bearer", "Bearer wrong", "Bearer é"):
            assert call(lab, method, path.format(id="blue"), Authorization=wrong)[0] == 401


def test_foreign_hosts_and_origins_are_refused(lab):
    port = urlsplit(lab.url).port
    for headers in (
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ):
        assert call(lab, "GET", "/api/v1/status", **headers)[0] == 403
    assert (
        call(lab, "GET", "/api/v1/status", Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0]
        == 200
    )


def test_the_state_folder_and_the_agents_socket_are_private(lab):
    modes = [stat.S_IMODE((lab.state / name).stat().st_mode) for name in (".", "token", "agent.sock")]
    assert modes == [0o700, 0o600, 0o600]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (json.dumps(chain("x", None, None)).replace('"bw"', '"bandwith"'), 400, "bandwith"),
        (json.dumps(chain("x", None, cpu=float("nan"))), 400, "NaN"),
        (json.dumps(chain("x", None, cpu=-1)), 400, "cpu"),
        (json.dumps({"nodes": [{"id": n, "cpu": 1} for n in range(251)]}), 400, "250"),
        (json.dumps(chain("x", None, algorithm="/etc/x.py:embed")), 400, "unknown algorithm"),
        (json.dumps(chain("x", None, algorithm="rw-pso", options={"iterations": 10**12})), 400, "iterations"),
        (json.dumps(chain("x", None, options={"efort": 1})), 400, "efort"),
        ("[" * 100_000, 400, "nest"),
        ("[]", 400, "the body"),
        (" " * (2**20 + 1), 413, "limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_body_is_refused_with_its_fault(lab, body, status, words):
    answer = call(lab, "POST", "/api/v1/networks", body)
    assert (answer[0], words in answer[1]["error"]) == (status, True), answer
    assert lab.client.list() == []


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
