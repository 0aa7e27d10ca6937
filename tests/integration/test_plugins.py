import json
import subprocess
import sys
from pathlib import Path

import pytest

import vnelive
from embedders.plugins import user_code
from embedders.scheduling import registry

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_algorithm.py"
UNRULY = """
import os, sys, time

print("loading")

def embed(substrate, request):
    os.write(1, b"noise")
    {"hangs": lambda: time.sleep(600), "dies": lambda: os._exit(9), "exits": sys.exit, "raises": lambda: 1 / 0}.get(
        request.graph["id"], int
    )()
    substrate.clear()
    return {"v": "s"}
"""


@pytest.fixture(autouse=True)
def _nothing_loaded(monkeypatch):
    monkeypatch.setattr(user_code, "_loaded", {})
    monkeypatch.setattr(registry, "_added", {})
    monkeypatch.setattr(registry, "_added_reconfigurers", {})
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_an_unruly_algorithm_costs_only_the_requests_that_it_fails_on(tmp_path):
    names = ["first", "raises", "exits", "dies", "hangs", "last"]
    requests = [{"id": name, "arrival": 0, "lifetime": 9, "nodes": [{"id": "v", "cpu": 1}]} for name in names]
    (tmp_path / "w.json").write_text(
        json.dumps({"substrate": {"nodes": [{"id": "s", "cpu": 9}]}, "requests": requests})
    )
    (tmp_path / "unruly.py").write_text(UNRULY)
    arguments = [
        "simulate",
        "w.json",
        "-a",
        "unruly.py:embed",
        "--time-limit",
        "3",
        "--trace",
        "trace",
        "--json",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "vnelive", *arguments], cwd=tmp_path, capture_output=True, check=True
    )
    assert json.loads(done.stdout)["accepted"] == 2
    lines = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    assert [line.get("reason", "").removeprefix("unruly.py:embed ") for line in lines] == [
        "",
        "failed: ZeroDivisionError: division by zero (unruly.py, line 8)",
        "failed: SystemExit (unruly.py, line 8)",
        "crashed its process",
        "ran past the time limit of 3 s",
        "",
    ]


def test_the_example_embeds_on_a_real_topology():
    request = {
        "nodes": [{"id": name, "cpu": 9} for name in "ab"],
        "links": [{"source": "a", "target": "b", "bw": 9}],
    }
    embedding = vnelive.embed("topozoo/Abilene", request, f"{EXAMPLE}:embed", options={"pull": 4})
    assert len(embedding.paths["a", "b"]) == 2


def test_loading_is_idempotent_and_a_spec_means_the_same_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(EXAMPLE.parent)
    spec = user_code.resolve("my_algorithm.py")
    monkeypatch.chdir(tmp_path)
    algorithm = registry.algorithm(user_code.load(spec).name)
    assert registry.algorithm(user_code.name_of("my_algorithm.py:embed", "algorithm")) is algorithm
    assert user_code.resolve("anneal") is user_code.resolve("unheard-of") is None
    (tmp_path / "my_algorithm.py").write_text("def embed(substrate, request): ...")
    with pytest.raises(vnelive.InputError, match="would both be called"):
        user_code.name_of("my_algorithm.py:embed", "algorithm")


def test_an_entry_point_is_found_by_name_but_never_by_a_lookup(monkeypatch, tmp_path):
    info = tmp_path / "theirs-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[vnelive.algorithms]\ntheirs = their_module:place\n")
    (tmp_path / "their_module.py").write_text("def place(substrate, request):\n    return {'v': 'Denver'}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(vnelive.InputError, match="unknown algorithm"):
        registry.algorithm("theirs")
    assert vnelive.embed("topozoo/Abilene", {"nodes": [{"id": "v", "cpu": 1}]}, "theirs").nodes == {
        "v": "Denver"
    }


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "no such file"),
        ("def embed(:", r"cannot load it: SyntaxError.*mine.py, line 1"),
        ("\nimport absent_module", r"ModuleNotFoundError.*mine.py, line 2"),
        ("raise SystemExit", "cannot load it: SystemExit"),
        ("def embedd(a, b): ...", "did you mean 'embedd'"),
        ("def embed(a): ...", r"f\(substrate, request\)"),
        ("embed = 3", r"f\(substrate, request\)"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_at_the_start(tmp_path, code, message):
    if code:
        (tmp_path / "mine.py").write_text(code)
    with pytest.raises(vnelive.InputError, match=message):
        user_code.name_of(f"{tmp_path}/mine.py:embed", "algorithm")


def test_importing_vnelive_imports_nothing_heavy():
    code = (
        "import sys, vnelive; vnelive.InputError; print({'numpy', 'networkx', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_reconfigurer_is_found_by_its_entry_point_and_stopped_if_it_hangs(monkeypatch, tmp_path):
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[vnelive.reconfigurers]\nslow = slow_module:plan\n")
    (tmp_path / "slow_module.py").write_text(
        "import time\ndef plan(substrate, networks):\n    time.sleep(600)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    requests = [{"id": "late", "arrival": 600, "lifetime": 9, "nodes": [{"id": "v", "cpu": 1}]}]
    workload = {"substrate": {"nodes": [{"id": "s", "cpu": 9}]}, "requests": requests}
    (tmp_path / "w.json").write_text(json.dumps(workload))
    with pytest.raises(vnelive.InfeasibleError, match="slow ran past the time limit of 1 s"):
        vnelive.simulate(tmp_path / "w.json", "cb-maxmatch", reconfigure="slow", time_limit=1)
