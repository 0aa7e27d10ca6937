"""Requests from their submission to their end, and the power that follows them."""

import json
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import ANY

import pytest

from tests.builders import chain, substrate
from tests.examples import NEED_A_LAB, run_example
from tests.live import rig
from tests.live.rig import cli, dumps, faults, interfaces, reaches, sh, tenant_rules, until
from vnelive import InfeasibleError, InputError, Lab


@pytest.fixture(scope="module")
def running():
    with Lab(substrate("1231", "34", "4564"), period=0, sleep_after=0.2) as lab:
        yield lab


def watts_by_the_kernel(lab, cpu):
    up = {name for name, link in interfaces(lab).items() if "UP" in link["flags"]}
    switches = dumps(lab).values()
    if any(on != (name in up) for dump in switches for name, on in dump.enabled.items()):
        return None
    return (
        160 * sum(any(dump.enabled.values()) for dump in switches)
        + 1.1 * sum("-eth" in name for name in up) / 2
        + cpu
    )


def test_idle_ports_are_down_and_the_watts_follow_from_the_ports(lab):
    lab.client.submit(chain("blue", "s1", "s4"))
    until(lambda: watts_by_the_kernel(lab, cpu=40) == pytest.approx(3 * 160 + 2 * 1.1 + 40))
    status = lab.client.status()
    assert (status["watts"], status["all_on_watts"]) == pytest.approx((522.2, 6 * 160 + 7 * 1.1 + 40))
    assert [node["id"] for node in status["nodes"] if node["state"] == "awake"] == ["s1", "s3", "s4"]
    assert sorted(link["state"] for link in status["links"]) == ["asleep"] * 5 + ["awake"] * 2


def test_the_last_delete_leaves_no_flow_meter_namespace_or_process(lab):
    before = rig.namespaces(lab)
    for name in ("blue", "red"):
        lab.client.submit(chain(name, None, None, None))
    sleeper = lab.popen(["sleep", "600"], "blue", "a")
    assert len(rig.namespaces(lab)) == len(before) + 6
    assert tenant_rules(lab) > 0
    rig.delete_all(lab)
    assert sleeper.wait(60) == -9
    assert (tenant_rules(lab), rig.namespaces(lab)) == (0, before)
    until(lambda: watts_by_the_kernel(lab, cpu=0) == 0 == lab.client.status()["watts"])


def test_twenty_submissions_at_once_never_overbook(lab):
    with ThreadPoolExecutor(20) as pool:
        answers = list(
            pool.map(lab.client.submit, (chain(f"vn{n}", "s3", "s4", cpu=1, bw=30) for n in range(20)))
        )
    assert sum(answer["state"] == "active" for answer in answers) == 3
    assert not faults(lab)


def test_an_install_that_a_full_table_refuses_leaves_nothing(lab):
    before = rig.namespaces(lab)
    sh(
        lab,
        "ovs-vsctl -- --id=@t create Flow_Table flow_limit=2 overflow_policy=refuse -- set Bridge s4 flow_tables=0=@t",
    )
    try:
        answer = lab.client.submit(chain("blue", "s1", "s5"))
    finally:
        sh(lab, "ovs-vsctl clear Bridge s4 flow_tables")
    assert (answer["state"], "s4 has run out of flow table space" in answer["reason"]) == ("rejected", True)
    assert (lab.client.list(), tenant_rules(lab), rig.namespaces(lab)) == ([], 0, before)
    until(lambda: lab.client.status()["watts"] == 0)


def test_a_move_that_a_switch_refuses_leaves_the_network_as_it_was(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.client.submit(chain("red", "s4", None, cpu=90))
    before, rules = lab.client.list()[-1], tenant_rules(lab)
    sh(
        lab,
        "ovs-vsctl -- --id=@t create Flow_Table flow_limit=4 overflow_policy=refuse -- set Bridge s1 flow_tables=0=@t",
    )
    lab.client.delete("blue")
    assert lab.client.submit(chain("blue", "s1", "s2", cpu=5))["state"] == "active"
    try:
        with pytest.raises(InfeasibleError, match="table space"):
            lab.client.migrate("red", "b", "s1")
    finally:
        sh(lab, "ovs-vsctl clear Bridge s1 flow_tables")
    assert (lab.client.list()[0], tenant_rules(lab)) == (before, rules)
    assert not faults(lab)


def test_a_network_leaves_when_its_lifetime_is_over(lab):
    lab.client.submit(chain("blue", None, None, lifetime=2))
    assert reaches(lab, "blue")
    until(lambda: lab.client.list() == [])
    assert tenant_rules(lab) == 0


def test_every_algorithm_that_does_not_split_carries_packets(lab):
    for entry in lab.client.algorithms():
        if entry["kind"] == "algorithm" and entry["live"]:
            options = {"window": 0.2} if entry["batch"] else {}
            network = lab.client.submit(
                chain("blue", None, None, None), algorithm=entry["name"], options=options
            )
            assert (network["state"], network["algorithm"]) == ("active", entry["name"])
            assert reaches(lab, "blue", "a", "c")
            lab.client.delete("blue")
    with pytest.raises(InputError, match="splits"):
        lab.client.submit(chain("blue", None, None), algorithm="d-vine-lb")


@pytest.mark.alone
@pytest.mark.parametrize("reconfigurer", ["fa-vnr", "repack"])
def test_a_round_of_reconfiguration_moves_a_far_node_without_loss(lab, reconfigurer):
    lab.client.submit(chain("anchor", "s1", "s2", "s3", cpu=1, bw=1))
    lab.client.submit(chain("blue", "s1", None, cpu=30, bw=30))
    lab.client.migrate("blue", "b", "s6")
    with rig.pair(lab, "blue").pinging(500) as pings:
        moves = lab.client.reconfigure(reconfigurer)["moves"]
    assert [(move["id"], move["node"], move["from"]) for move in moves] == [("blue", "b", "s6")]
    assert (pings.lost, pings.duplicates) == (0, 0)
    assert not faults(lab)


def test_ids_stay_text_wherever_they_go(lab, tmp_path):
    name, node = f"a/b ?#%2F $(touch {tmp_path}/x); 網/migrate", "-rf `id` '\"[red]"
    request = {
        "id": name,
        "nodes": [{"id": node, "cpu": 9}, {"id": "..", "cpu": 9}],
        "links": [{"source": node, "target": "..", "bw": 1}],
    }
    lab.client.submit(request)
    lab.client.migrate(name, node)
    assert reaches(lab, name, node, "..")
    assert node in cli(lab.state, "show", name).stdout
    assert not faults(lab)
    assert list(tmp_path.iterdir()) == []


def test_the_commands_print_json_and_exit_as_documented(lab, tmp_path):
    def run(*words):
        done = cli(lab.state, *words, "--json")
        return done.returncode, json.loads(done.stdout or "null")

    (tmp_path / "blue.json").write_text(json.dumps(chain("blue", None, None)))
    (tmp_path / "huge.json").write_text(json.dumps(chain("huge", None, cpu=101)))
    status, blue = run("submit", tmp_path / "blue.json", "--algorithm", "e-aco")
    assert (status, blue["algorithm"], blue["addresses"]) == (
        0,
        "e-aco",
        {"a": "198.18.0.1", "b": "198.18.0.2"},
    )
    status, huge = run("submit", tmp_path / "huge.json")
    assert (status, huge["state"], huge["reason"][:14]) == (1, "rejected", "not enough CPU")
    assert (run("list"), run("show", "blue")) == (
        (0, [blue]),
        (0, blue | dict.fromkeys(("traffic", "watts", "joules"), ANY)),
    )
    moved = cli(lab.state, "migrate", "blue", "b", "--json")
    host = json.loads(moved.stdout)["nodes"]["b"]
    assert (host != blue["nodes"]["b"], moved.stderr) == (True, "")
    stayed = cli(lab.state, "migrate", "blue", "b", "--to", host)
    assert (stayed.returncode, stayed.stderr) == (
        0,
        f"node b is on host {host} already, so it has not moved\n",
    )
    assert run("verify")[1]["ok"]
    assert run("reconfigure")[1]["reconfigurer"] == "fa-vnr"
    assert run("status")[1]["ready"]
    assert (run("delete", "blue")[0], run("delete", "blue")) == (0, (2, None))
    assert cli(tmp_path, "list").returncode == 3


def test_verify_fails_when_packets_do_not_pass(lab):
    lab.client.submit(chain("blue", None, None))
    sh(lab, "ip link set eth0 down", "blue", "a")
    done = cli(lab.state, "verify", "blue")
    assert (done.returncode, "b does not answer a" in done.stdout) == (1, True)


@pytest.mark.parametrize("name", NEED_A_LAB)
def test_each_public_name_that_needs_a_lab_has_an_example_that_holds(lab, monkeypatch, name):
    monkeypatch.setenv("VNELIVE_STATE", str(lab.state))
    run_example(name)
