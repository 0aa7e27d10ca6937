"""What works on macOS and Windows, tried with all that only POSIX or a lab's installation has taken away."""

import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.places import EXAMPLES

WITHOUT_POSIX = """
import os, signal, socket, sys

modules = "fcntl grp pty pwd resource termios tty eventlet flask mininet os_ken prometheus_client"
sys.modules.update(dict.fromkeys(modules.split()))
for module, names in (
    (os, "O_NOFOLLOW O_PATH fork killpg pread sched_getaffinity setsid waitid"),
    (signal, "SIGHUP SIGTTOU pause pthread_sigmask setitimer"),
):
    for name in names.split():
        delattr(module, name)
"""

SCRIPT = """
import sys
import gymnasium
import vnelive.gym
from vnelive import *

environment = gymnasium.make("vnelive/Embed-v0", workload="w.json")
environment.reset(seed=0)
environment.step(0)
print(Client(url=sys.argv[1], token="any").list())
try:
    Lab("topozoo/Abilene")
except UnavailableError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Run Python in a folder that has a workload. The processes that it starts lack the same."""
    folder = tmp_path_factory.mktemp("elsewhere")
    (folder / "sitecustomize.py").write_text(WITHOUT_POSIX)
    environment = os.environ | {"PYTHONPATH": str(folder), "VNELIVE_STATE": str(folder / "state")}

    def run(*words, status=0):
        options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *words], timeout=250, check=False, **options)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    assert "ModuleNotFoundError" in run("-c", "import termios", status=1)
    run("-m", "vnelive", "generate", "vne-abc", "-o", "requests=9", "-o", "hosts=12", "--output", "w.json")
    return run


@pytest.mark.parametrize(
    ("line", "printed"),
    [("--help", "Commands:"), ("up --help", "--datapath"), ("convert topozoo/Abilene", '"Seattle"')],
)
def test_help_and_convert(python, line, printed):
    assert printed in python("-m", "vnelive", *line.split())


def test_simulate_and_compare_run_a_plug_in(python):
    plug_in = str(EXAMPLES / "my_algorithm.py")
    alone = json.loads(python("-m", "vnelive", "simulate", "w.json", "-a", plug_in, "--json"))
    swept = json.loads(python("-m", "vnelive", "compare", "w.json", "-a", plug_in, "--seeds", "1", "--json"))
    means = {row["metric"]: row["mean"] for row in swept["summary"]}
    assert alone["acceptance"] == means["acceptance"] > 0


def test_the_gym_and_the_client_work_and_a_lab_says_that_it_needs_linux(python):
    class Controller(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b'HTTP/1.0 200 OK\r\n\r\n["blue"]')

    with HTTPServer(("127.0.0.1", 0), Controller) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        printed = python("-c", SCRIPT, f"http://127.0.0.1:{server.server_port}")
    assert printed.startswith("['blue']\na lab needs Linux")


@pytest.mark.parametrize(
    "line",
    [
        "demo",
        "up x",
        "controller",
        "agent",
        "exec a b",
        "capture a b",
        "verify",
        "doctor",
        "replay x",
        "status",
    ],
)
def test_a_labs_command_says_that_it_needs_linux(python, line):
    assert python("-m", "vnelive", *line.split(), status=3).startswith("error: a lab needs Linux")
