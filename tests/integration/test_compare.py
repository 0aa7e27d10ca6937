"""Real sweeps. A plug-in that waits at a gate holds a run open, so that it can be interrupted at will."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import vnelive
from embedders.schema import workload_json
from embedders.simulation.scenarios import generate
from tests.places import EXAMPLES

NAME = "=<script>$x^$"
GATED = """
import os, pathlib, time

def embed(substrate, request):
    gate = pathlib.Path({gate!r})
    (gate / f"held-{{os.getppid()}}").touch()
    while not (gate / "open").exists():
        time.sleep(0.02)
    return dict(zip(request, substrate))
"""


@pytest.fixture
def place(tmp_path) -> Path:
    workload = generate("wx100", options={"hosts": 12, "links": 24, "requests": 20})
    (tmp_path / f"{NAME}.json").write_text(json.dumps(workload_json(workload)))
    (tmp_path / "gated.py").write_text(GATED.format(gate=str(tmp_path)))
    return tmp_path


@pytest.fixture
def start(place):
    """Start a Python module in a process group of its own, which ends with the test."""

    def stop(process: subprocess.Popen) -> None:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()

    def run(*arguments: str, **streams) -> subprocess.Popen:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments], cwd=place, start_new_session=True, text=True, **streams
        )
        stack.callback(stop, process)
        return process

    with ExitStack() as stack:
        yield run


def compare(start, *more: str) -> subprocess.Popen:
    arguments = "compare", f"{NAME}.json", "-a", "rw-maxmatch,gated.py:embed", "--json", *more
    return start("vnelive", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def until(condition, process: subprocess.Popen):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    return found


def holders(place: Path) -> set[int]:
    return {int(file.name.removeprefix("held-")) for file in place.glob("held-*")}


def rows(place: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((place / "comparison" / "runs.csv").read_text().splitlines()))


def test_a_sweep_outlives_a_killed_process_and_ctrl_c_and_then_writes_everything(place, start):
    output, sweep = place / "comparison", compare(start, "--seeds", "2", "--jobs", "1")
    (first,) = until(lambda: holders(place), sweep)
    os.kill(first, signal.SIGKILL)
    (second,) = until(lambda: holders(place) - {first}, sweep)
    os.killpg(sweep.pid, signal.SIGINT)
    told = sweep.communicate()[1]
    assert (sweep.returncode, "1 runs kept" in told, "Traceback" in told) == (130, True, False)
    assert not Path(f"/proc/{second}").exists()
    (kept,) = (output / "runs").iterdir()
    stamp = kept.stat().st_mtime_ns

    (place / "open").touch()
    sweep = compare(start, "--seeds", "2", "--jobs", "1")
    printed, told = sweep.communicate()
    assert (sweep.returncode, kept.stat().st_mtime_ns) == (0, stamp), told
    alone = vnelive.simulate(place / f"{NAME}.json", "rw-maxmatch")
    assert [(row["workload"], row["seed"]) for row in rows(place)] == [(f"'{NAME}", seed) for seed in "0101"]
    assert float(rows(place)[0]["watts"]) == alone["watts"]
    assert (
        next(row["mean"] for row in json.loads(printed)["summary"] if row["metric"] == "cost")
        == alone["cost"]
    )
    settings = json.loads((output / "settings.json").read_text())
    assert (settings["version"], settings["seeds"]) == (1, [0, 1])
    assert (
        sorted(file.read_bytes()[:4] for file in (output / "plots").iterdir())
        == [b"%PDF"] * 7 + [b"\x89PNG"] * 7
    )
    page = (output / "report.html").read_text("utf-8")
    assert ("<script" in page, "&lt;script&gt;" in page) == (False, True)
    assert page.count('src="') == page.count('src="data:image/png') == 7


def test_a_dask_sweep_survives_the_loss_of_one_of_two_workers(place, start):
    pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    card = place / "scheduler.json"
    scheduler = start(
        "distributed.cli.dask_scheduler", *local, "--port=0", f"--scheduler-file={card}", **quiet
    )
    until(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
    address = json.loads(card.read_text())["address"]
    sweep = compare(start, "--seeds", "3", "--scheduler", address)
    until((place / "comparison" / "settings.json").exists, sweep)
    # From here on, the code can only reach a worker along with its run.
    (place / "gated.py").unlink()
    own = "--nthreads", "1", "--no-nanny", "--local-directory", str(place)
    workers = [start("distributed.cli.dask_worker", address, *local, *own, **quiet) for _ in range(2)]
    victim = min(until(lambda: holders(place), sweep))
    assert victim in [worker.pid for worker in workers]
    os.kill(victim, signal.SIGKILL)
    (place / "open").touch()
    told = sweep.communicate()[1]
    assert sweep.returncode == 0, told
    assert [row["requests"] for row in rows(place)] == ["20"] * 6
    assert len({(row["variant"], row["revenue"]) for row in rows(place)}) == 2
    assert float(rows(place)[0]["cost"]) == vnelive.simulate(place / f"{NAME}.json", "rw-maxmatch")["cost"]
    words = f"{EXAMPLES}/from_csv.py --substrate topozoo/Abilene -p speed=1,16 -a grc --by tier --seeds 1"
    sweep = start(
        "vnelive",
        "compare",
        *words.split(),
        "--scheduler",
        address,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    told = sweep.communicate()[1]
    assert [(row["scenario.speed"], row["by.batch.requests"]) for row in rows(place)] == [
        ("1", "5"),
        ("16", "5"),
    ], told


def test_a_parameter_is_swept_under_a_users_reconfigurer(place, start):
    words = (
        "-a",
        "grc",
        "--reconfigure",
        f"none,{EXAMPLES}/my_reconfigurer.py",
        "-o",
        "most=9",
        "--seeds",
        "2",
    )
    words += (
        "-p",
        "rate=0.01,0.1",
        "-p",
        "requests=40",
        "-p",
        "resources=gpu,ram",
        "--period",
        "50",
        "-j",
        "1",
    )
    sweep = start("vnelive", "compare", "geant", *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    told = sweep.communicate()[1]
    assert sweep.returncode == 0, told
    assert {
        (row["scenario.rate"], row["scenario.resources"], row["reconfigure"], row["node_moves"] != "0")
        for row in rows(place)
    } == {
        (rate, "gpu,ram", reconfigurer, reconfigurer != "none")
        for rate in ("0.01", "0.1")
        for reconfigurer in ("none", "my_reconfigurer.py:reconfigure")
    }
    assert (place / "comparison/plots/geant-acceptance-against-rate.pdf").exists()
    assert "Acceptance ratio against rate" in (place / "comparison/report.html").read_text("utf-8")
