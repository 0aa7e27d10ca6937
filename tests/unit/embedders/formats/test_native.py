import io
import json

import pytest

from embedders.errors import InputError
from embedders.formats import load_request, load_substrate, load_workload, text

ONE = "nodes: [{id: a, cpu: 1}]"
TIMED = "{arrival: 1, lifetime: 2, nodes: [{id: v, cpu: 1}]}"


@pytest.mark.parametrize(
    "name", ["no", "on", "true", "010", "1.10", "1e3", "12:30", "2024-01-01", "0x1F", "7"]
)
def test_a_yaml_name_stays_as_it_was_written(saved, name):
    assert load_substrate(saved(f"nodes:\n- id: {name}\n  cpu: 1")).hosts[0].id == name


def test_yaml_numbers_addresses_and_dpids_mean_what_they_look_like(saved):
    attach = "{switch: 1, port: 2, mac: 10:20:30:40:50:01, ip: 10.0.0.1}"
    (node,) = load_request(saved(f"nodes: [{{id: a, cpu: 1e3, attach: {attach}}}]")).nodes
    assert (node.cpu, node.attach.mac, node.attach.port) == (1000, "10:20:30:40:50:01", 2)
    for digits in ("0000000000000010", "1000000000000010", "1000000000000e10"):
        (host,) = load_substrate(saved(f"nodes: [{{id: a, cpu: 1, dpid: {digits}}}]")).hosts
        assert host.dpid == int(digits, 16)


def test_yaml_anchors_and_merges_work(saved):
    hosts = load_substrate(saved("nodes:\n- &big {id: a, cpu: 90}\n- {<<: *big, id: b}\nlinks:\n")).hosts
    assert [(host.id, host.cpu) for host in hosts] == [("a", 90), ("b", 90)]


BOMB = "nodes: &n0 [1, 1]\n" + "".join(f"k{n}: &n{n + 1} [*n{n}, *n{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("nodes: [{id: a, cpu: 010}]", r"nodes\[0\].cpu: must be a number; found '010'"),
        ("nodes: [{id: a, cpu: .nan}]", "must be a number; found '.nan'"),
        ("nodes: [{id: a, cpu: yes}]", "must be a number; found 'yes'"),
        ("nodes: [{id: a, cpu: 1,5}]", "unknown key '5'"),
        ("nodes: [{id: a, cpu: 1}, {id: b}]", r"nodes\[1\]: cpu is missing"),
        ("nodes: [{id: a, cpuu: 1}]", "did you mean cpu"),
        ("nodes: [{id: a, cpu: 1, CPU: 2}]", "duplicate key"),
        (f"{ONE}\n{ONE}", "line 2: duplicate key 'nodes'"),
        (f"{ONE}\n---\n{ONE}", "a second YAML document"),
        ("nodes:\n\t- id: a", "indented with a tab"),
        ("id:\xa0blue\nnodes: []", "line 1: it has a no-break space"),
        ('// mine\n{\n"nodes": []}', "line 1: JSON has no comments"),
        ("nodes: &self [*self]", "refers to nothing"),
        ("nodes: !!python/object/apply:os.getpid []", "tag .* is not supported"),
        ("nodes: " + "[" * 99 + "]" * 99, "nested more than 32"),
        (BOMB, "aliases repeat more than"),
        ("[1, 2]", "expected a mapping"),
        ("  \n", "it is empty"),
        ("Dear reader", "not a format that vnelive reads"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (b"\x1f\x8b\x08\x00", "damaged gzip"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_trap_is_named_with_its_file(saved, content, message):
    path = saved(content)
    with pytest.raises(InputError, match=message) as caught:
        load_substrate(path)
    assert str(caught.value).startswith(f"{path}: ")


def test_other_spellings_and_letter_cases_are_understood(saved):
    data = {
        "Nodes": [{"ID": 1, "CPU": 5}, {"id": 2, "capacity": 6}],
        "EDGES": [{"from": 1, "To": 2, "Bandwidth": 7}],
    }
    substrate = load_substrate(saved(json.dumps(data)))
    assert ([host.cpu for host in substrate.hosts], substrate.links[0].bw) == ([5, 6], 7)


def test_a_bare_topology_gets_stated_capacities(saved):
    heard = []
    substrate = load_substrate(
        saved("nodes: [{id: a}, {id: b}]\nlinks: [{source: a, target: b}]"), heard.append
    )
    assert 50 <= substrate.links[0].bw <= 100
    assert "no CPU for 2 of 2 nodes; drew it from 50 to 100 (seed 0)" in heard[0]


def test_a_workload_serves_as_a_substrate_but_not_the_reverse(saved):
    workload = saved(f"substrate: {{{ONE}}}\nrequests: [{TIMED}]")
    assert load_substrate(workload) == load_workload(workload).substrate
    with pytest.raises(InputError, match="a workload, not a request"):
        load_request(workload)
    with pytest.raises(InputError, match="a substrate, not a workload"):
        load_workload(saved(ONE))


def test_a_workload_may_name_its_substrate(saved):
    saved(ONE, "beside.yaml")
    assert len(load_workload(saved(f"substrate: beside.yaml\nrequests: [{TIMED}]")).substrate.hosts) == 1
    assert len(load_workload(saved("substrate: topozoo/Abilene\nrequests: []")).substrate.hosts) == 11
    with pytest.raises(InputError, match="substrate: must be a mapping"):
        load_workload(saved("substrate: input\nrequests: []"))


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"id: blue\n{ONE}".encode())))
    assert load_request("-").id == "blue"


def test_missing_and_oversized_files_are_refused(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="absent: cannot read it: no such file"):
        load_request(tmp_path / "absent")
    monkeypatch.setattr(text, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        load_request(saved(ONE))


def test_a_topohub_name_gives_cities_with_positions():
    hosts = {host.id: host for host in load_substrate("topozoo/abilene").hosts}
    assert (hosts["Seattle"].x, hosts["Seattle"].y) == (-122.33, 47.61)
    with pytest.raises(InputError, match="did you mean 'topozoo/Abilene'"):
        load_substrate("topozoo/Abilen")
