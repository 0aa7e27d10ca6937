"""`generate`, `simulate` and `algorithms`, as a user runs them."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml

from embedders.scheduling import registry
from tests.places import EXAMPLES, ROOT


@pytest.fixture
def vnelive(command):
    command("generate vne-abc -o requests=20 -o hosts=12 --output w.json")
    return command


def test_results_and_traces_carry_their_version_and_settings(vnelive, tmp_path):
    results = json.loads(vnelive("simulate w.json -a r-pso -o particles=3 --seed 4 --trace t.jsonl --json"))
    assert (results["version"], results["seed"], results["settings"]["options"]["particles"]) == (1, 4, 3)
    lines = [json.loads(line) for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    assert [line.get("version") for line in lines] == [1] + [None] * 19
    assert sum(line["event"] == "accept" for line in lines) == results["accepted"] > 0


def test_the_table_of_a_static_workload_has_no_means_over_time(vnelive):
    vnelive("generate e-aco-static --output static.json")
    assert "Mean modelled watts" in vnelive("simulate w.json -a e-aco")
    table = vnelive("simulate static.json -a e-aco")
    assert "20 of 20" in table
    assert "Mean" not in table


def test_generate_prints_what_it_would_write(vnelive, tmp_path):
    assert vnelive("generate vne-abc -o requests=20 -o hosts=12") == (tmp_path / "w.json").read_text()
    assert json.loads(vnelive("generate large --describe -o hosts=200 --json"))["links"] == 1000
    assert "e-aco-static" in vnelive("generate")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate missing.json", "missing.json"),
        ("simulate w.json --trace no/such/t.jsonl", "cannot write the trace"),
        ("simulate w.json --trace w.json", "would overwrite the workload"),
        ("simulate w.json -a vne-abc -o bees=3", "'bees'"),
        ("generate wx10", "did you mean wx100"),
        ("generate wx100 --substrate w.json -o hosts=3", "no effect with a given substrate"),
        ("algorithms pso", "unknown algorithm or reconfigurer"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(vnelive, line, message):
    assert message in vnelive(line, status=2)


def test_the_catalogue_documents_and_bounds_every_option(vnelive):
    entries, text = json.loads(vnelive("algorithms --json")), vnelive("algorithms")
    assert [entry["name"] for entry in entries] == registry.algorithm_names() + registry.reconfigurer_names()
    assert [entry["name"] for entry in entries if not entry["live"]] == ["d-vine-lb"]
    built_in = [entry for entry in entries if entry["paper"]]
    for option in (option for entry in built_in for option in entry["options"]):
        assert option["description"]
        assert option["description"] in text
        assert option["type"] == "boolean" or option.keys() & {"maximum", "below", "choices"}


@pytest.mark.parametrize(
    "line",
    [
        "generate wx100 -o requests=2",
        "simulate w.json -a {plug_in}",
        "compare w.json -a rw-maxmatch --seeds 1 -j 1",
    ],
    ids=lambda line: line.split()[0],
)
def test_simulating_imports_nothing_of_the_controller_or_the_lab(vnelive, line):
    command = [sys.executable, "-m", "vnelive", *line.format(plug_in=EXAMPLES / "my_algorithm.py").split()]
    listing = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}  # its workers list their imports too
    done = subprocess.run(command, env=listing, capture_output=True, text=True, check=True)
    packages = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))
    assert packages & {"embedders", "controller", "emulation", "eventlet", "mininet"} == {"embedders"}


def test_rejections_are_counted_by_cause_and_a_hopeless_workload_is_told_so_first(
    vnelive, tmp_path, monkeypatch
):
    nodes = [{"id": "v", "cpu": 1, "x": 0, "y": 0, "radius": 9}], [{"id": "v", "cpu": 51}]
    requests = [{"arrival": 1, "lifetime": 1, "nodes": nodes[number // 2]} for number in range(3)]
    workload = {"substrate": {"nodes": [{"id": "a", "cpu": 50}]}, "requests": requests}
    (tmp_path / "doomed.json").write_text(json.dumps(workload))
    monkeypatch.setattr("vnelive.cli.commands.simulate.note", (notes := []).append)
    assert json.loads(vnelive("simulate doomed.json --json"))["rejections"] == {"location": 2, "cpu": 1}
    assert notes == [
        "no request can be embedded, even on the empty substrate; "
        "for vn-0: node v has a radius, and no host has a position"
    ]
    assert re.search(r"Rejected: pins, radii or lists of hosts +2", vnelive("simulate doomed.json"))


def test_the_version_is_the_one_that_the_citation_gives(vnelive):
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert re.fullmatch(rf"vnelive {re.escape(cited)}( \(commit [0-9a-f]+\))?\n", vnelive("--version"))


def test_the_runs_of_an_earlier_release_are_used_again_and_said_to_be_so(vnelive, tmp_path, monkeypatch):
    line = "compare w.json -a rw-maxmatch --seeds 1 -j 1"
    vnelive(line)
    (stored,) = (tmp_path / "comparison/runs").iterdir()
    record = json.loads(stored.read_text())
    del record["release"]
    stored.write_text(json.dumps(record))
    monkeypatch.setattr("vnelive.cli.commands.compare.note", (notes := []).append)
    vnelive(line)
    assert notes[:2] == ["0 runs to do, and 1 already in comparison", "among those are runs of vnelive 0.1.0"]
