"""A plug-in costs only its own requests, whatever it does and whatever is done to its files."""

import errno
import json
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from filelock import FileLock, Timeout

import vnelive
from embedders.model.ledger import Ledger
from embedders.plugins.worker import Worker
from embedders.scheduling.decisions import Admit
from embedders.scheduling.policy import Policy
from embedders.schema import parse_request, parse_substrate
from tests.builders import chain, substrate
from tests.live.rig import until

SAVES_A_SYNTAX_ERROR = """
import os, pathlib
import helper

def embed(substrate, request):
    if request.graph["id"] == "r1":
        for file in (__file__, helper.__file__):
            pathlib.Path(file).write_text("def (")
        os._exit(1)
    return {"a": helper.HOST}
"""
LEAVES_A_CHILD = """
import os, pathlib, subprocess, sys, time

HOLDS = "import filelock, os, time; lock = filelock.FileLock('lock'); lock.acquire(); os.mkdir('held'); time.sleep(90)"

def embed(substrate, request):
    if request.graph["id"] == "r1":
        subprocess.Popen([sys.executable, "-c", HOLDS], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not pathlib.Path("held").exists():
            time.sleep(0.01)
        time.sleep({linger})
    return {{"a": "s1"}}
"""
FORKS = """
import os, time

def embed(substrate, request):
    if request.graph["id"] == "r1" and os.fork():
        time.sleep(0.5)
    if request.graph["id"] == "r3":
        os._exit(1) if os.fork() else time.sleep(90)
    return {"a": "s1"}
"""
OWN_ERROR = """
import vnelive

class Stuck(vnelive.InfeasibleError):
    def __init__(self, what, why):
        super().__init__(f"{what} is stuck: {why}")

def reconfigure(substrate, networks):
    raise Stuck("r0", "no room")
"""


@pytest.fixture
def folder(tmp_path):
    requests = [chain(f"r{number}", None, cpu=1, arrival=200 * number, lifetime=9) for number in range(5)]
    (tmp_path / "w.json").write_text(json.dumps({"substrate": substrate("12"), "requests": requests}))
    (tmp_path / "helper.py").write_text("HOST = 's1'")
    return tmp_path


def command(folder, code, *words):
    (folder / "mine.py").write_text(code)
    return [sys.executable, "-m", "vnelive", words[0], "w.json", *words[1:]]


def run(folder, code, *words):
    return subprocess.run(
        command(folder, code, *words), cwd=folder, capture_output=True, text=True, check=False
    )


def outcomes(folder, code, *words):
    done = run(folder, code, "simulate", "-a", "mine.py", "--trace", "trace", *words)
    assert done.returncode == 0, done.stderr
    lines = map(json.loads, (folder / "trace").read_text().splitlines())
    return [(line["id"], line.get("reason", "").removeprefix("mine.py:embed ")) for line in lines]


def only_failing(name, reason):
    return [(own, reason if own == name else "") for own in ("r0", "r1", "r2", "r3", "r4")]


def test_a_worker_that_was_lost_runs_the_code_as_it_was_loaded(folder):
    assert outcomes(folder, SAVES_A_SYNTAX_ERROR) == only_failing("r1", "crashed its process")


def test_a_sweep_runs_the_code_as_it_was_loaded_with_its_neighbours(folder):
    done = run(
        folder,
        SAVES_A_SYNTAX_ERROR,
        "compare",
        "-a",
        "mine.py",
        "--seeds",
        "2",
        "--jobs",
        "1",
        "--output",
        "out",
    )
    assert done.returncode == 0, done.stderr
    stored = [json.loads(file.read_text()) for file in (folder / "out/runs").iterdir()]
    assert [record["results"]["accepted"] for record in stored] == [4, 4]


def test_a_sweep_stores_no_run_of_a_plug_in_that_its_worker_cannot_load(folder):
    code = "import os\nos.mkdir('only once')\ndef embed(substrate, request): ..."
    done = run(folder, code, "compare", "-a", "mine.py", "--seeds", "1", "--output", "out")
    assert (done.returncode, "cannot load it: FileExistsError" in done.stderr) == (1, True)
    assert not list(folder.glob("out/runs/*"))


def test_a_script_gets_the_edits_that_it_makes_between_two_calls(tmp_path):
    (tmp_path / "edited.py").write_text(
        "import its_helper\ndef embed(substrate, request): return {'a': its_helper.HOST}"
    )
    for host in ("Denver", "Seattle"):
        (tmp_path / "its_helper.py").write_text(f"HOST = {host!r}")
        embedding = vnelive.embed("topozoo/Abilene", chain("blue", None), f"{tmp_path}/edited.py")
        assert embedding.nodes == {"a": host}


def test_a_process_that_could_not_be_started_costs_one_request(monkeypatch):
    def no_fork(*_arguments, **_options):
        raise OSError(errno.EAGAIN, "Resource temporarily unavailable")

    ledger = Ledger(parse_substrate(substrate("12"), "test"))
    task = Admit((parse_request(chain("blue", None, None), "test"),), Policy.of("cb-maxmatch").algorithm)
    with Worker() as worker:
        with (
            monkeypatch.context() as patch,
            pytest.raises(Exception, match="temporarily unavailable") as failure,
        ):
            patch.setattr(subprocess, "Popen", no_fork)
            worker.decide(task, ledger)
        assert worker.decide(task, ledger)[0].event == "accept"
    assert failure.type is vnelive.UnavailableError


def child_has_ended(folder):
    with suppress(Timeout), FileLock(folder / "lock", timeout=0):
        return (folder / "held").exists()
    return False


@pytest.mark.parametrize(("linger", "reason"), [(0, ""), (90, "ran past the time limit of 5 s")])
def test_its_children_end_with_its_time_limit_and_with_the_simulation(folder, linger, reason):
    assert outcomes(folder, LEAVES_A_CHILD.format(linger=linger), "--time-limit", "5") == only_failing(
        "r1", reason
    )
    until(lambda: child_has_ended(folder))


def test_its_children_end_with_a_simulation_that_is_killed(folder):
    words = command(folder, LEAVES_A_CHILD.format(linger=90), "simulate", "-a", "mine.py")
    with subprocess.Popen(words, cwd=folder) as simulation:
        until((folder / "held").exists, 120)
        simulation.send_signal(signal.SIGKILL)
    until(lambda: child_has_ended(folder))


def test_a_fork_gives_no_answer_and_hides_no_crash(folder):
    assert outcomes(folder, FORKS) == only_failing("r3", "crashed its process")


def test_a_reconfigurers_own_error_is_shown_like_ours(folder):
    done = run(folder, OWN_ERROR, "simulate", "-a", "cb-maxmatch", "--reconfigure", "mine.py")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "error: r0 is stuck: no room")


def test_the_commonest_reasons_for_invalid_answers_are_shown(folder):
    code = (
        "def embed(_, request):\n    return 7 if request.graph['id'] == 'r0' else {request.graph['id']: 's1'}"
    )
    reasons = json.loads(run(folder, code, "simulate", "-a", "mine.py", "--json").stdout)["other_reasons"]
    assert list(reasons.values()) == [4, 1]
    commonest = next(iter(reasons))
    assert "invalid embedding" in commonest
    assert commonest in run(folder, code, "simulate", "-a", "mine.py").stdout
    assert (
        commonest in run(folder, code, "compare", "-a", "mine.py", "--seeds", "1", "--output", "out").stdout
    )
