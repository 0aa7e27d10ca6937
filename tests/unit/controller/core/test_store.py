import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from controller.core import store
from controller.protocol.errors import InfrastructureError
from controller.substrate.flows import Count
from controller.substrate.topology import Topology
from embedders.errors import InputError
from embedders.formats.profiles import load_profile
from embedders.model import Host, Link, Substrate
from embedders.model.ledger import Ledger
from embedders.schema import parse_substrate
from tests.builders import PROFILE, chain, racks, substrate
from tests.memory.agreement import carries, wait_for_agreement
from tests.memory.lab import memory_lab

VERSION_1 = Path(__file__).with_name("state-v1.db")
HOSTS = [Host(f"s{number}", 100, dpid=number) for number in (1, 2, 3)]
TRIANGLE = Substrate.of(HOSTS, [Link("s1", "s2", 100), Link("s1", "s3", 100), Link("s2", "s3", 100)])


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path / "state?.db"))


def test_a_database_of_version_1_opens_whole(path):
    with closing(store.Store(path, TRIANGLE)) as opened:
        opened.recall_topology(topology := Topology(TRIANGLE, 0, 0))
    blue, refused, waiting = opened.found.records
    assert topology.substrate() == TRIANGLE
    assert [link for link, (cable,) in topology.links.items() if not cable.asleep] == [("s1", "s2")]
    assert (blue.embedding.nodes, blue.request.lifetime, blue.due > 1e9) == (
        {"a": "s1", "b": "s2"},
        1000,
        True,
    )
    assert Ledger(TRIANGLE).book(blue.request, blue.embedding).footprint.cost == 50
    assert [(tunnel.source, tunnel.label, tunnel.meter) for tunnel in blue.deployment.tunnels] == [
        ("a", 1, 1),
        ("b", 2, 1),
    ]
    assert (waiting.pending, waiting.algorithm.name, refused.reason[:14]) == (True, "wine", "not enough CPU")
    assert (opened.totals.accepted, opened.totals.rejected, opened.totals.joules > 0) == (1, 1, True)


def test_version_1_is_migrated_whole_even_if_its_substrate_file_now_gives_more(path, tmp_path):
    hosts = [replace(host, resources=(("gpu", 2.0),)) for host in HOSTS]
    richer = Substrate.of(hosts, (replace(link, delay=5.0) for link in TRIANGLE.links))
    before = store.inspect(path, TRIANGLE)
    store.Store(path, richer).close()
    after = store.inspect(path, richer)
    assert (before.version, after.version) == (1, store.VERSION)
    assert (after.records, after.totals, after.facts["topology"]) == (
        before.records,
        before.totals,
        before.facts["topology"],
    )
    with pytest.raises(InputError, match="has changed"):
        store.inspect(path, TRIANGLE)


def test_a_database_of_version_2_opens_whole_and_its_nodes_keep_their_macs(tmp_path):
    path = Path(shutil.copy(VERSION_1.with_name("state-v2.db"), tmp_path))
    triangle = Substrate.of((replace(host, dpid=None) for host in HOSTS), TRIANGLE.links)
    before = store.inspect(path, triangle)
    with closing(store.Store(path, triangle)) as opened:
        opened.note_traffic("blue", readings := {("a", "b"): {"past": Count(100, 2, 1)}})
    after = store.inspect(path, triangle)
    assert (before.version, after.version, after.traffic) == (2, store.VERSION, {"blue": readings})
    assert (after.records, after.totals) == (before.records, before.totals)
    assert {name: after.facts[name] for name in before.facts} == before.facts
    ends = after.records[0].deployment.endpoints.values()
    assert [(end.slot, end.mac[-2:]) for end in ends] == [(1, "01"), (2, "02"), (3, "03")]


def test_a_database_of_version_3_opens_whole_and_its_networks_run():
    settings = {"profile": load_profile(PROFILE), "boot_scale": 0.01}
    with memory_lab(substrate("1231"), **settings) as lab:
        lab.life.kill()
        lab.wait(1)
        for file in lab.settings.state.path.glob("state.db*"):
            file.unlink()
        shutil.copy(VERSION_1.with_name("state-v3.db"), lab.settings.state.database)
        stored = store.inspect(lab.settings.state.database, lab.settings.inventory)
        assert [(one.request.id, one.pending, one.ready is None) for one in stored.records] == [
            ("blue", False, True),
            ("booting", False, False),
            ("pending", True, True),
        ]
        lab.restart()
        lab.until(lambda: [network["state"] for network in lab.client.list()] == ["active"] * 3, 120)
        blue = lab.client.show("blue")
        assert (blue["addresses"]["b"], blue["traffic"][0]["bytes"]) == ("10.0.0.9", 1500)
        assert blue["joules"] > stored.shares["blue"] > 0
        wait_for_agreement(lab, 90)


def test_a_node_that_an_earlier_release_put_on_a_switch_moves_to_a_server_as_the_lab_starts():
    with memory_lab(substrate("1231")) as lab:
        lab.client.submit(chain("blue", "s1", None))
        lab.client.migrate("blue", "b", "s3")
        lab.life.kill()
        lab.wait(1)
        execute("PRAGMA user_version = 3")(lab.settings.state.database)
        (*servers, last), links = lab.settings.inventory.hosts, lab.settings.inventory.links
        with_roles = Substrate.of([*servers, replace(last, cpu=0, role="switch")], links)
        lab.settings = replace(lab.settings, inventory=with_roles)
        lab.switches["s3"].remove_port(lab.agent.uplinks.pop(3))
        lab.restart()
        wait_for_agreement(lab)
        assert (lab.path("blue"), carries(lab, lab.client.show("blue"))) == ("12", True)


def test_a_file_whose_roles_an_earlier_release_did_not_read_is_the_same_substrate(path):
    hosts = [*HOSTS[:2], replace(HOSTS[2], cpu=0, role="switch")]
    with_roles = Substrate.of(hosts, TRIANGLE.links)
    before = store.inspect(path, TRIANGLE)
    store.Store(path, with_roles).close()
    after = store.inspect(path, with_roles)
    assert (after.version, after.records, after.totals) == (store.VERSION, before.records, before.totals)
    with pytest.raises(InputError, match="has changed"):
        store.inspect(path, TRIANGLE)


def test_a_database_of_version_4_opens_whole_though_its_file_now_gives_labels_and_no_drawn_cpu(tmp_path):
    path = Path(shutil.copy(VERSION_1.with_name("state-v4.db"), tmp_path))
    then = parse_substrate(racks(2), "then")
    read_now = {"h1": {"labels": (("rack", 1),)}, "h2": {"cpu": 0}}
    now = Substrate.of((replace(host, **read_now.get(host.id, {})) for host in then.hosts), then.links)
    before = store.inspect(path, then)
    store.Store(path, now).close()
    after = store.inspect(path, now)
    assert (before.version, after.version, after.records, after.totals) == (
        4,
        store.VERSION,
        before.records,
        before.totals,
    )
    assert sorted(after.records[0].embedding.nodes.values()) == ["h1", "h2"]


def test_a_database_of_version_5_opens_whole_and_its_cables_sleep_on(tmp_path):
    path, then = (
        Path(shutil.copy(VERSION_1.with_name("state-v5.db"), tmp_path)),
        parse_substrate(substrate("1231"), "then"),
    )
    with pytest.raises(InputError, match="has changed"):
        store.inspect(path, Substrate.of((replace(host, cpu=0) for host in then.hosts), then.links))
    for _ in ("as it was stored", "as it is stored now"):
        with closing(store.Store(path, then)) as opened:
            opened.recall_topology(topology := Topology(then, 0, 0))
            opened.save_topology(topology)
        awake = {topology.link_of(cable) for cable in topology.cables() if not cable.asleep}
        assert (len(topology.cables()), awake) == (6, {("s1", "s1"), ("s1", "s2"), ("s2", "s2")})
        (blue,) = opened.found.records
        assert (dict(blue.request.labels), blue.request.nodes[1].hosts) == ({"class": "gold"}, ("s2",))


def test_a_network_of_version_6_runs_on_and_its_backup_is_stored_from_then_on():
    with memory_lab(substrate("1231")) as lab:
        lab.life.kill()
        for file in lab.settings.state.path.glob(f"{lab.settings.state.database.name}*"):
            file.unlink()
        path = Path(shutil.copy(VERSION_1.with_name("state-v6.db"), lab.settings.state.database))
        assert store.inspect(path, lab.settings.inventory).version == 6
        lab.restart()
        wait_for_agreement(lab)
        assert (lab.path("blue"), store.inspect(path, lab.settings.inventory).version) == ("12", 7)
        lab.client.apply(chain("blue", "s1", "s2", protect=True))
        before = lab.client.show("blue", rules=True)
        lab.restart()
        after = lab.client.show("blue", rules=True)
        assert (after["rules"], after["links"][0]["backup"]) == (before["rules"], ["s1", "s3", "s2"])


def test_a_migration_that_cannot_be_written_leaves_version_1(path):
    with closing(sqlite3.connect(path)) as rival:
        rival.execute("PRAGMA journal_mode = WAL")
        rival.execute("BEGIN IMMEDIATE")
        with pytest.raises(InfrastructureError, match="cannot be written"):
            store.Store(path, TRIANGLE)
    assert (store.inspect(path, TRIANGLE).version, len(store.inspect(path, TRIANGLE).records)) == (1, 3)


def test_totals_are_stored_with_the_keys_of_version_1_and_faults_beside_them(path):
    with closing(store.Store(path, TRIANGLE)) as opened:
        keys = opened.found.facts["totals"].keys()
        opened.totals.joules, opened.totals.faults = 1e6, 7
    found = store.inspect(path, TRIANGLE)
    assert (found.totals.joules, found.totals.faults, found.facts["totals"].keys()) == (1e6, 7, keys)


def test_what_is_saved_reads_back_equal(path, tmp_path):
    with closing(store.Store(path, TRIANGLE)) as old:
        old.recall_topology(topology := Topology(TRIANGLE, 0, 0))
    records = old.found.records
    with closing(store.Store(tmp_path / "new.db", TRIANGLE)) as new:
        new.save_topology(topology)
        for record in records:
            new.save(record.request.id, record)
    assert store.inspect(tmp_path / "new.db", TRIANGLE).records == records


def execute(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (execute("PRAGMA user_version = 8"), "version 8, which is newer"),
        (execute("PRAGMA application_id = 5"), "not a vnelive database"),
        (execute("UPDATE networks SET record = '{}'"), "damaged"),
        (
            execute('UPDATE networks SET record = replace(record, \'"path": ["s1"\', \'"path": ["s7"\')'),
            "damaged",
        ),
        (execute("UPDATE facts SET value = '7' WHERE name = 'topology'"), "damaged"),
        (execute("PRAGMA user_version = 3"), "damaged"),
        (execute("DROP TABLE facts"), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
    ],
)
def test_a_database_that_will_not_do_is_refused_and_left_as_it_is(path, damage, words):
    damage(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=words):
        store.Store(path, TRIANGLE)
    assert path.read_bytes() == before
    assert store.set_aside(path).read_bytes() == before
    assert store.inspect(path, TRIANGLE).records == []


def test_another_substrate_is_refused_only_while_networks_remain(path):
    other = Substrate.of([Host("s1", 99, dpid=1), *HOSTS[1:]], TRIANGLE.links)
    with pytest.raises(InputError, match="node s1 has changed"):
        store.Store(path, other)
    execute("DELETE FROM networks")(path)
    with closing(store.Store(path, other)) as opened:
        opened.recall_topology(topology := Topology(other, 0, 0))
    assert topology.switches == {}
