"""Power profiles from files, for a run and for single hosts."""

import json

import pytest

from embedders.errors import InputError
from embedders.formats import load_substrate, load_workload
from embedders.formats.profiles import load_profile
from embedders.model.profiles import SHIPPED, Device, Profile, Server
from embedders.schema import parse_substrate, substrate_json

OLD = "Server:\n  watts: [95, 1.907e2]  # idle and full\n  boot_seconds: 151.5\nswitch: {watts: 66.7}\n"
READ = Profile(Server((95, 190.7), boot_seconds=151.5), Device(66.7))


def test_what_a_file_leaves_out_is_0_and_one_figure_is_a_flat_curve(tmp_path):
    (tmp_path / "old.yaml").write_text(OLD)
    (tmp_path / "flat").write_text('{"version": 1, "server": {"watts": 80}, "move_joules": 5}')
    assert load_profile(tmp_path / "old.yaml") == READ
    assert load_profile(str(tmp_path / "flat")) == Profile(Server((80, 80)), move_joules=5)
    assert (load_profile("e-aco"), load_profile("cluster")) == (None, SHIPPED["cluster"])


def test_a_host_names_a_profile_that_ships_or_a_file_beside_its_substrate(tmp_path):
    (tmp_path / "old.yaml").write_text(OLD)
    nodes = [
        {"id": "a", "cpu": 1, "power_profile": "old.yaml"},
        {"id": "b", "cpu": 1, "profile": "ibm-x3250"},
    ]
    (tmp_path / "s.json").write_text(json.dumps({"nodes": nodes}))
    for name, inner in (("inline.json", {"nodes": nodes}), ("referring.json", "s.json")):
        (tmp_path / name).write_text(json.dumps({"substrate": inner, "requests": []}))
        assert load_workload(tmp_path / name).substrate == load_substrate(tmp_path / "s.json")
    loaded = load_substrate(tmp_path / "s.json")
    assert [host.power_profile for host in loaded.hosts] == [READ, SHIPPED["ibm-x3250"]]
    written = json.loads(json.dumps(substrate_json(loaded)))
    assert (parse_substrate(written, "a copy"), written["nodes"][1]["power_profile"]) == (loaded, "ibm-x3250")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("server: {boot_second: 5}", "server: unknown key 'boot_second' .did you mean boot_seconds"),
        ("server: {watts: [95, -1]}", r"server.watts\[1\]: must be 0 or more"),
        ("server: {watts: []}", "server.watts: must not be empty"),
        ("link: {watts: [1, 2]}", "link.watts: must be a number"),
        ("version: 2", "format 2 is newer"),
        ("[1, 2]", "not a power profile"),
        ("{}", "not a power profile"),
    ],
)
def test_a_bad_profile_is_refused_with_its_file_field_and_cause(tmp_path, text, words):
    (tmp_path / "p.yaml").write_text(text)
    (tmp_path / "s.yaml").write_text("nodes:\n- {id: a, cpu: 1, power_profile: p.yaml}")
    with pytest.raises(InputError, match=f"p.yaml: .*{words}"):
        load_profile(tmp_path / "p.yaml")
    with pytest.raises(InputError, match=f"s.yaml: power_profile: .*p.yaml: .*{words}"):
        load_substrate(tmp_path / "s.yaml")


def test_a_misspelt_name_is_not_taken_for_a_missing_file(tmp_path):
    (tmp_path / "s.yaml").write_text("nodes:\n- {id: a, cpu: 1, power_profile: clustr}")
    with pytest.raises(InputError, match=r"nodes\[0\].power_profile: unknown power profile.*did you mean"):
        load_substrate(tmp_path / "s.yaml")
    with pytest.raises(InputError, match=r"--power-profile: unknown power profile.*choose from cluster"):
        load_profile("clustr")


def test_a_curve_that_falls_is_warned_of_for_a_run_and_for_a_host(tmp_path):
    (tmp_path / "p.yaml").write_text("server: {watts: [88,5, 140]}")
    (tmp_path / "s.yaml").write_text("nodes:\n- {id: a, cpu: 1, power_profile: p.yaml}")
    heard = []
    load_profile(tmp_path / "p.yaml", notify=heard.append)
    load_substrate(tmp_path / "s.yaml", heard.append)
    for name in SHIPPED:
        load_profile(name, notify=heard.append)
    assert ["falls from 88 to 5 W" in line for line in heard] == [True, True]
