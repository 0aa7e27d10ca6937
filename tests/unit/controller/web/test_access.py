"""Who may call the API, and what it does with bad calls."""

import json
import os

import pytest

from tests.builders import chain


def call(lab, method, path, body=None, **headers):
    answer = lab.http(method, path, body, **headers)
    return answer.status_code, answer.json


def test_every_route_needs_the_token(lab):
    _, description = call(lab, "GET", "/api/v1/openapi.json", Authorization=None)
    calls = [(method.upper(), path) for path, methods in description["paths"].items() for method in methods]
    assert len(calls) >= 12
    for method, path in [*calls, ("GET", "/metrics")]:
        for wrong in (None, "Bearer", "Bearer wrong", "Bearer é"):
            assert call(lab, method, path.format(id="blue"), Authorization=wrong)[0] == 401


def test_foreign_hosts_and_origins_are_refused(lab):
    for headers in (
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ):
        assert call(lab, "GET", "/api/v1/status", **headers)[0] == 403
    assert call(lab, "GET", "/api/v1/status", Host="localhost:8780", Origin="http://localhost:8780")[0] == 200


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


def test_the_description_calls_a_body_required_exactly_where_a_call_without_one_is_refused(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    required, refused = {}, {}
    for path, methods in call(lab, "GET", "/api/v1/openapi.json")[1]["paths"].items():
        for method, described in methods.items():
            if "requestBody" in described:
                required[method, path] = described["requestBody"]["required"]
                refused[method, path] = call(lab, method.upper(), path.format(id="blue"))[0] == 400
    assert (required, set(required.values())) == (refused, {True, False})


def test_streams_of_events_may_take_only_half_the_open_files(lab, monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _name: 4)
    streams = [lab.http("GET", path) for path in ("/api/v1/events", "/api/v1/dashboard/snapshots")]
    assert [answer.status_code for answer in (*streams, lab.http("GET", "/api/v1/events"))] == [200, 200, 429]
    streams.pop().close()
    streams.append(lab.http("GET", "/api/v1/events"))
    assert streams[-1].status_code == 200
    for stream in streams:
        stream.close()
