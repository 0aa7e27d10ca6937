"""Folders and files that hold a whole workload."""

import shutil

import pytest

from embedders.errors import InputError
from embedders.formats import load_request, load_workload
from tests.unit.embedders.formats.reading import bandwidths, remarks


def test_a_vineyard_folder_is_a_workload(files):
    first, second = load_workload(files / "vineyard").requests
    assert (first.id, first.arrival, first.lifetime, second.id) == ("req2", 20, 600, "req10")
    assert [(node.x, node.cpu, node.radius) for node in first.nodes] == [(1, 5.5, 10), (4, 6, 10)]


def test_the_older_dialect_has_no_coordinates(saved):
    saved("2 1\n80\n60\n0 1 30\n", "old/sub.txt")
    workload = load_workload(saved("2 1 0 5 9 0\n3\n4\n0 1 7\n", "old/r/req0.txt").parent.parent)
    (request,) = workload.requests
    assert [(host.cpu, host.x) for host in workload.substrate.hosts] == [(80, None), (60, None)]
    assert (request.arrival, request.lifetime, request.revenue, request.nodes[0].radius) == (5, 9, 14, None)


def test_a_virne_folder_keeps_zero_demands_and_takes_missing_times_from_its_events(saved):
    body = "node [ id 0 pos 0.5 pos 0.25 cpu 0 ] node [ id 1 cpu 9 ] edge [ source 0 target 1 bw 0 ]"
    saved(f"graph [ {body} ]", "set/p_net.gml")
    saved(f"graph [ id 0 arrival_time 17.0 lifetime 3 {body} ]", "set/v_nets/v_net-00000.gml")
    saved(f"graph [ id 1 {body} ]", "set/v_nets/v_net-00001.gml")
    events = saved(
        "- {v_net_id: 1, type: 1, time: 20.0}\n- {v_net_id: 1, type: 0, time: 26}", "set/events.yaml"
    )
    workload = load_workload(events.parent)
    assert [(one.arrival, one.lifetime, one.revenue) for one in workload.requests] == [(17, 3, 9), (20, 6, 9)]
    assert (workload.substrate.hosts[0].y, workload.substrate.links[0].bw) == (0.25, 0)


def test_a_folder_with_two_sets_of_requests_is_not_merged(saved, tmp_path):
    for name in ("sub.txt", "light/req0.txt", "heavy/req0.txt"):
        saved("", name)
    with pytest.raises(InputError, match="several sets of requests"):
        load_workload(tmp_path)


def test_every_file_that_is_skipped_is_named(files, tmp_path):
    folder = shutil.copytree(files / "vineyard", tmp_path / "set")
    for name in ("requests/req2 (copy).txt", "notes.md", "requests/old/deeper/req9.txt", ".DS_Store"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "requests/req2.txt", folder / name)
    assert len(load_workload(folder).requests) == 2
    assert remarks(folder, load_workload)[0].startswith(
        "skipped 'notes.md', 'requests/old/deeper' and 'requests/req2 (copy).txt':"
    )


def test_what_holds_for_many_requests_is_said_once(files):
    heard = []
    load_workload(files / "vineyard", heard.append)
    (said,) = [line for line in heard if "not enforced" in line]
    assert said.endswith("req2.txt and 1 more: the links' 'distance' is not enforced")


def test_an_instance_of_elkael_et_al_is_a_workload_in_which_some_requests_stay(files):
    workload = load_workload(files / "elkael")
    assert [host.cpu for host in workload.substrate.hosts] == [80, 60, 70]
    assert bandwidths(workload.substrate) == {("0", "1"): 30, ("1", "2"): 40}
    assert [(one.id, one.arrival, one.lifetime, one.revenue) for one in workload.requests] == [
        ("slice 0", 0, 8.5, 18),
        ("slice 1", 2.5, 1e9, 9),
    ]
    assert remarks(files / "elkael", load_workload) == ["no event lets it leave, so it stays"]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("n_evt=3\n(0, 'arrival', 0)", "promises 3 events, and the file has 1"),
        ("(0, 'arrival', 0)\n(1, 'arival', 1)", r"events.txt: line 2: expected `\(time"),
        ("(0, 'arrival', 0)\n(1, 'arrival', 0)", "line 2: request 0 arrives a second time"),
        ("(0, 'arrival', 0)", "slice 1: arrival is missing"),
    ],
)
def test_events_that_do_not_match_the_requests_are_refused(files, tmp_path, events, message):
    folder = shutil.copytree(files / "elkael", tmp_path / "set")
    (folder / "events.txt").write_text(events)
    with pytest.raises(InputError, match=message):
        load_workload(folder)


def test_the_events_of_a_missing_request_are_pointed_out(files, tmp_path):
    folder = shutil.copytree(files / "elkael", tmp_path / "set")
    (folder / "slice 1").unlink()
    assert remarks(folder, load_workload) == ["skipped the events of requests that have no file: 1"]


def test_an_alevin_scenario_is_a_workload_with_pins_and_the_safe_one_of_two_directions(files):
    workload = load_workload(files / "line.alevin.xml")
    (request,) = workload.requests
    assert [(host.cpu, host.x) for host in workload.substrate.hosts] == [(80, 0), (60, 3)]
    assert (bandwidths(workload.substrate), bandwidths(request)) == ({("1", "2"): 20}, {("5", "6"): 5})
    assert [(node.cpu, node.host) for node in request.nodes] == [(7, "2"), (9, None)]
    said = " ".join(remarks(files / "line.alevin.xml", load_workload))
    assert all(
        part in said for part in ("arrives at 0", "skipped the mapping", "'hidden_hop_cpu' is not enforced")
    )
    with pytest.raises(InputError, match="a workload, not a request"):
        load_request(files / "line.alevin.xml")
