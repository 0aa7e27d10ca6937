"""Starting a lab on a machine that is unlike ours, or broken."""

import json
import os
import shutil
import subprocess
from itertools import combinations

import pytest

from tests.builders import chain, substrate
from tests.live.rig import VNELIVE, cli, foreground, saved
from vnelive import Client

MESH = substrate(*map("".join, combinations("abcdefghijkl", 2)))
SLOW_DISK = "strace -Df -o /dev/null -e trace=pwrite64 -e inject=pwrite64:delay_enter=300ms"
"""It holds up the thread with which ovs-vswitchd writes its log."""


def in_place_of(program, script, folder):
    """An environment in which a script runs instead of a program, which it has as $real."""
    (folder / program).write_text(f"#!/bin/sh\nreal={shutil.which(program)}\n{script}\n")
    (folder / program).chmod(0o755)
    return {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}


def up(folder, *words, **options):
    return cli(
        folder / "state", "up", saved(folder, "pair.json", substrate("12")), "--port", 0, *words, **options
    )


def test_doctor_proves_its_verdict_and_says_why_it_fell_back(tmp_path):
    no_kernel_datapath = in_place_of("ovs-vswitchd", 'exec $real --disable-system "$@"', tmp_path)
    done = subprocess.run(
        [VNELIVE, "doctor", "--json"], capture_output=True, env=no_kernel_datapath, check=True
    )
    report = json.loads(done.stdout)
    details = {check["name"]: check["detail"] for check in report["checks"] if check["ok"]}
    assert (report["ok"], report["datapath"]) == (True, "user")
    assert "the kernel's cannot be used: " in details["datapath in use"]
    assert "a ping crossed" in details["a real lab"]
    assert "held back a busy loop" in details["CPU limits"]


def test_doctor_fails_where_every_tool_is_there_and_no_lab_works(tmp_path):
    broken = in_place_of("ovs-vswitchd", "echo 'libunbound is missing' >&2; exit 127", tmp_path)
    done = subprocess.run([VNELIVE, "doctor"], capture_output=True, text=True, env=broken, check=False)
    assert done.returncode == 3
    assert "ovs-vswitchd ended with status 127" in done.stdout
    assert "libunbound is missing" in done.stdout


def test_doctor_names_the_remedy_where_a_tool_is_missing():
    hide = 'mount --bind /dev/null "$(command -v mnexec)"; exec "$0" doctor'
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", hide, VNELIVE], capture_output=True, text=True, check=False
    )
    assert (done.returncode, "apt-get install mininet" in done.stdout) == (3, True)


def test_the_kernels_datapath_is_not_replaced_if_it_was_asked_for(tmp_path):
    no_kernel_datapath = in_place_of(
        "ovs-vswitchd", f'exec {SLOW_DISK} $real --disable-system "$@"', tmp_path
    )
    done = up(tmp_path, "--datapath", "kernel", env=no_kernel_datapath)
    assert (done.returncode, "cannot use the kernel's datapath: " in done.stderr) == (3, True)
    assert "unknown datapath type system" in (tmp_path / "state/ovs-vswitchd.log").read_text()


def test_a_switch_that_cannot_be_made_ends_the_start_with_open_vswitchs_own_words(tmp_path):
    no_tun = f'mount --bind /dev/null /dev/net/tun; exec {SLOW_DISK} $real "$@"'
    done = up(tmp_path, "--datapath", "user", env=in_place_of("ovs-vswitchd", no_tun, tmp_path))
    assert (done.returncode, "Open vSwitch could not set up s" in done.stderr) == (3, True)
    assert "creating tap device failed" in done.stderr.partition("ovs-vswitchd.log ends with:")[2]


@pytest.mark.parametrize(
    ("program", "script", "step"),
    [
        ("ovs-vswitchd", "exec sleep 600", "making the switches: 0 of 2"),
        (
            "tc",
            '[ "$1" = -batch ] || exec $real "$@"; sed "s/ tbf .*/ pfifo limit 0/" | $real "$@"',
            "discovering the substrate: 2 of 2 switches and 0 of 1 links",
        ),
    ],
    ids=["a daemon that hangs", "links that carry nothing"],
)
def test_a_start_that_stalls_ends_and_names_its_step(tmp_path, program, script, step):
    environment = in_place_of(program, script, tmp_path) | {"VNELIVE_PATIENCE": "15"}
    done = up(tmp_path, "--datapath", "user", env=environment)
    assert done.returncode == 3
    assert f'no progress for 15 s at "{step}"' in done.stderr
    assert "starting Open vSwitch\n" in done.stderr


def test_a_lab_runs_with_few_open_files_and_a_python_that_lacks_linuxs_newer_calls(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\ndel os.pidfd_open, os.memfd_create")
    state, mesh = tmp_path / "state", saved(tmp_path, "mesh.json", MESH)
    command = (
        "prlimit",
        "--nofile=100:",
        VNELIVE,
        "up",
        mesh,
        "--state",
        state,
        "--port",
        0,
        "--datapath",
        "user",
    )
    with foreground(*command, env={**os.environ, "PYTHONPATH": str(tmp_path)}):
        assert Client(state).submit(chain("blue", None, None))["state"] == "active"
        assert cli(state, "verify").returncode == 0
        buffers = cli(state, "exec", "--substrate", "--", "ss", "--packet", "--memory").stdout
        assert buffers.count("rb4194304") >= 2 * len(MESH["links"])


def test_a_hard_limit_on_open_files_that_is_too_low_is_named(tmp_path):
    limited = ("prlimit", "--nofile=200", "setpriv", "--bounding-set=-sys_resource")
    command = (*limited, VNELIVE, "up", saved(tmp_path, "mesh.json", MESH), "--state", tmp_path / "state")
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, "open files, and the hard limit is 200" in done.stderr) == (3, True)
