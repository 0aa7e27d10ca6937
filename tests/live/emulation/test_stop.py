"""Ending a lab, and not ending it, from a user's script and shell."""

import json
import os
import signal
import subprocess
import sys

from tests.builders import chain, substrate
from tests.live.rig import VNELIVE, cli, foreground, saved, until
from tests.live.terminal import on_a_terminal
from tests.places import ROOT
from vnelive import Client

SCRIPT = """
import controller, vnelive

try:
    with vnelive.Lab("pair.json", algorithm="controller.py", apps=["controller.py"]) as lab:
        print(lab.client.submit({request})["algorithm"], controller.MINE)
        sleeper = lab.popen(["sleep", "999"], "blue", "a")
        print("the app ran" in (lab.state / "lab.log").read_text())
        raise KeyError("mine")
except KeyError as error:
    print(error, sleeper.returncode)
"""
CONTROLLER = """
from os_ken.base.app_manager import OSKenApp

MINE = "theirs"

class Theirs(OSKenApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        print("the app ran", flush=True)
"""


def test_a_script_beside_a_controller_py_gets_out_of_a_lab_in_which_a_command_runs(tmp_path):
    saved(tmp_path, "pair.json", substrate("12"))
    (tmp_path / "script.py").write_text(SCRIPT.format(request=chain("blue", None, None)))
    (tmp_path / "controller.py").write_text((ROOT / "examples/my_algorithm.py").read_text() + CONTROLLER)
    done = subprocess.run(
        [sys.executable, "script.py"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        timeout=120,
        check=False,
    )
    assert done.stdout.splitlines() == ["controller.py:embed theirs", "True", "'mine' -9"], done.stderr
    assert "controller.py has the name of a package of vnelive" in done.stderr


def test_under_nohup_a_closed_terminal_ends_nothing_and_a_stopped_exec_does_not_hold_up_the_end(tmp_path):
    state, pair = tmp_path / "state", substrate("12")
    requests = [chain(name, "s1", "s2", arrival=time, lifetime=1e3) for name, time in (("a", 0), ("b", 300))]
    workload = saved(tmp_path, "workload.json", {"substrate": pair, "requests": requests})
    with foreground("nohup", VNELIVE, "up", workload, "--state", state, "--port", 0) as lab:
        lab.send_signal(signal.SIGHUP)
        command = ["nohup", VNELIVE, "replay", workload, "--state", state, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as replay:
            while replay.poll() is None:
                until(lambda: Client(state).list() or replay.poll() is not None, 90)
                replay.send_signal(signal.SIGHUP)
            assert (replay.returncode, json.load(replay.stdout)["accepted"]) == (0, 2)

        sleeper = (VNELIVE, "exec", "--state", state, "--substrate", "--", "sh", "-c", "echo; exec sleep 999")
        with foreground(*sleeper) as stopped:
            stopped.send_signal(signal.SIGSTOP)
            try:
                lab.terminate()
                assert lab.wait(60) == 0
            finally:
                stopped.send_signal(signal.SIGCONT)
            assert stopped.wait(60) == 128 + signal.SIGKILL
    assert cli(state, "list").returncode == 3


def test_a_shell_whose_lab_stops_leaves_the_terminal_as_it_was_and_says_why(tmp_path):
    state, pair = tmp_path / "state", saved(tmp_path, "pair.json", substrate("12"))
    with foreground(VNELIVE, "up", pair, "--state", state, "--port", 0) as lab:
        Client(state).submit(chain("blue", None))
        with on_a_terminal(VNELIVE, "exec", "--state", state, "blue", "a") as terminal:
            terminal.shows("blue/a:")
            lab.terminate()
            terminal.shows("the shell has been ended, as the lab has stopped")
            terminal.shows("status 137")


def test_a_lab_whose_agent_is_killed_says_so(tmp_path):
    state, pair = tmp_path / "state", saved(tmp_path, "pair.json", substrate("12"))
    with foreground(VNELIVE, "up", pair, "--state", state, "--port", 0, stderr=subprocess.PIPE) as lab:
        cli(state, "exec", "--substrate", "--", "kill", "-9", (state / "agent.lock").read_text())
        assert lab.wait(60) == 3
        assert "the agent, which holds the lab, was ended by signal 9" in lab.stderr.read()
