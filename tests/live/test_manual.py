"""The tutorial and the how-to pages, typed in as they are printed.

A block that is fenced as `sh slow` or `sh by-hand` is not run. tests/unit/test_docs.py checks its options.
"""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import pytest

from tests.live.rig import until
from tests.live.student import Student
from tests.manual import blocks
from tests.places import ROOT

TIMEOUT = 600
pytestmark = pytest.mark.timeout(2 * TIMEOUT)
# A reader takes seconds over each line, and so finds a repair or a restart over. So two commands that change
# nothing are tried again. A sweep takes every core, and gives way to the labs of other tests.
RUN = f"""#!/bin/sh
case $1 in compare) exec nice "{sys.executable}" -m vnelive "$@" ;; esac
case $1 in list | verify) for _ in $(seq 30); do "{sys.executable}" -m vnelive "$@" && exit; sleep 1; done ;; esac
exec "{sys.executable}" -m vnelive "$@"
"""


@pytest.fixture
def shell(tmp_path):
    """How to start a script in a folder that looks like a checkout. The tests run as root, so `sudo` does nothing."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "bin").mkdir()
    for name, text in (("run", RUN), ("bin/sudo", '#!/bin/sh\nexec "$@"\n')):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "VNELIVE_STATE": f"{tmp_path}/state"}

    @contextmanager
    def start(script, **options):
        log = tmp_path / f"{len(list(tmp_path.glob('*.log')))}.log"
        with log.open("w") as out:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": out}
            process = subprocess.Popen(
                ["bash", "-exc", script],
                cwd=tmp_path,
                start_new_session=True,
                **{"env": env} | options,
                **streams,
            )
        try:
            yield process, log
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)
                process.wait(TIMEOUT)

    return start


def follow(page, shell, *then):
    """Run a page's blocks, `then` some more, and return all that they printed. `up` stays until the next one."""
    printed = []
    with ExitStack() as lab:
        for block in (*blocks(ROOT / "docs" / page, "sh"), *then):
            before, up, options = block.partition("sudo ./run up " if "sudo" in block else "./run up ")
            with shell(before) as (process, log):
                assert process.wait(TIMEOUT) == 0, log.read_text()
            printed.append(log.read_text())
            if up:
                assert options.count("\n") == 1, "`up` stays in the foreground, so it must end its block"
                lab.close()
                await_ready(*lab.enter_context(shell(f"exec {up}{options}")))
    return "".join(printed)


def await_ready(process, log):
    until(lambda: "ready: " in log.read_text() or process.poll() is not None, TIMEOUT)
    assert process.poll() is None, log.read_text()


class TestTutorial:
    def test_the_link_that_it_breaks_is_in_use(self, shell):
        moved = follow("tutorial.md", shell).split("migrate blue app")[-1].split("fail link")[0]
        assert "Denver > Seattle" in moved or "Seattle > Denver" in moved


class TestWorkingInAVn:
    def test_it_leaves_a_capture(self, shell, tmp_path):
        follow("working-in-a-vn.md", shell)
        assert (tmp_path / "app.pcap").stat().st_size > 100


class TestRealSoftware:
    def test_nginx_answers_this_machine(self, shell):
        assert "Welcome to nginx" in follow("real-software.md", shell)


class TestClass:
    def test_a_student_without_root_gets_the_page_and_the_whole_file_and_no_other_vn_does(
        self, shell, tmp_path
    ):
        printed = follow("class.md", partial(shell, **Student(tmp_path).options))
        first, second = re.findall(r"(?m)^([0-9a-f]{64}) ", printed)
        assert (first, "Hello from db\n" in printed, "\nred has no web server" in printed) == (
            second,
            True,
            True,
        )


class TestLearning:
    def test_it_plays_an_episode_and_its_policy_embeds_in_a_lab(self, shell, tmp_path):
        *episode, policy = blocks(ROOT / "docs/learning.md", "python")
        (tmp_path / "episode.py").write_text("\n".join(episode))
        (tmp_path / "mine.py").write_text(policy)
        then = ".venv/bin/python episode.py; sudo ./run submit examples/blue.yaml; sudo ./run verify"
        printed = follow("learning.md", shell, then)
        assert re.search(r"(?m)^0\.\d+ 0\.\d+$", printed) and (tmp_path / "comparison/report.html").exists()


class TestOwnExperiment:
    def test_it_ends_in_a_paper_that_compiles_and_shows_that_gold_gains(self, shell, tmp_path):
        page = ROOT / "docs/own-experiment.md"
        (tmp_path / "mine.py").write_text("\n".join(blocks(page, "python")))
        (tmp_path / "paper.tex").write_text(*blocks(page, "latex"))
        follow(page.name, shell, "pdflatex -halt-on-error paper.tex")
        rows = csv.DictReader((tmp_path / "paper/differences.csv").read_text().splitlines())
        busiest = {row["metric"]: row for row in rows if row["scenario.rate"] == "0.4"}
        assert (
            float(busiest["by.gold.acceptance"]["low"]) > 0 > float(busiest["by.bronze.acceptance"]["high"])
        )
        assert "Reserve" in (tmp_path / "paper/summary.tex").read_text() and (tmp_path / "paper.pdf").exists()


class TestFailures:
    def test_the_link_that_it_breaks_is_in_use_and_it_ends_in_a_figure(self, shell, tmp_path):
        assert "Denver > Kansas City" in follow("failures.md", shell).split("fail link")[0]
        assert (tmp_path / "outage.png").exists() and (
            tmp_path / "survival/plots/e-aco-light-survival.pdf"
        ).exists()


class TestOtherPages:
    @pytest.mark.parametrize(
        ("page", "made"),
        [
            (
                "experiments.md",
                ["watts.pdf", "first-sweep/report.html", "first-sweep/plots/e-aco-light-watts.pdf"],
            ),
            ("sweeps.md", ["load/plots/geant-acceptance-against-rate.pdf"]),
            ("extending.md", ["comparison/report.html"]),
            ("simulation.md", ["trace.jsonl"]),
            ("constraints.md", ["abilene.json"]),
            ("energy.md", ["short.json"]),
            ("power.md", ["state/state.db"]),
        ],
        ids=lambda value: value if isinstance(value, str) else "",
    )
    def test_it_makes_the_files_that_it_names(self, shell, tmp_path, page, made):
        functions = blocks(ROOT / "docs" / page, "python")
        (tmp_path / "mine.py").write_text("\n".join(text for text in functions if "..." not in text))
        follow(page, shell)
        assert [name for name in made if not (tmp_path / name).exists()] == []
