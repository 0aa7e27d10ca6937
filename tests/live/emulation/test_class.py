"""What a class does with one lab: containers, large frames, several things at once, and stopping it."""

import json
import secrets
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

from tests.builders import chain, changed, substrate
from tests.live.rig import VNELIVE, RunningLab, cli, faults, foreground, saved, sh, until
from tests.live.terminal import on_a_terminal


def podman(*words):
    return subprocess.run(
        ["podman", *map(str, words)], capture_output=True, text=True, check=True, timeout=120
    ).stdout


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """BusyBox alone, so that no registry is needed."""
    file, name = (
        tmp_path_factory.mktemp("image") / "image.tar",
        f"localhost/vnelive-test-{secrets.token_hex(4)}",
    )
    with tarfile.open(file, "w") as archive:
        for program in ("sh", "httpd", "wget", "hostname", "sleep", "cat"):
            archive.add(Path(shutil.which("busybox")).resolve(), f"bin/{program}")
    podman("import", "--change", "CMD=/bin/hostname", file, name)
    yield name
    podman("rmi", "--force", name)


def containers(image):
    return podman("ps", "--all", "--quiet", "--filter", f"ancestor={image}").split()


def up(folder, *options):
    ring = saved(folder, "ring.json", substrate("12341"))
    return foreground(
        VNELIVE, "up", ring, "--port", 0, "--state", folder / "a, b", *options, stderr=subprocess.PIPE
    )


def test_a_container_answers_by_name_in_its_own_vn_only_and_ends_with_its_node_and_with_the_lab(
    tmp_path, image
):
    def run(*words, **options):
        return cli(lab.state, "exec", "--image", image, *words, **options)

    def serve():
        return Path(
            run("--detach", "blue", "b", "--", "httpd", "-fvh", "/etc").stdout.split(" log is ")[1].strip()
        )

    with up(tmp_path, "--reconfigure", "none") as process:
        lab = RunningLab(tmp_path / "a, b")
        for name in ("blue", "twin"):
            lab.client.submit(chain(name, None, None, cpu=30))
        log, fetch = serve(), ("--", "wget", "-qO-", "http://b/hostname")
        assert until(lambda: run("blue", "a", *fetch).stdout, 120) == "b"
        assert "refused" in run("twin", "a", *fetch).stderr
        lab.client.migrate("blue", "b")
        assert (sh(lab, f"busybox {' '.join(fetch[1:])}", "blue", "a"), log.read_text().count(":200")) == (
            "b",
            2,
        )
        script = "cat >$VNELIVE_FOLDER/note; cat /sys/fs/cgroup/cpu.max /sys/fs/cgroup/cpu/cpu.cfs_quota_us; exit 7"
        done = run("blue", "a", "--", "sh", "-c", script, input="hello")
        assert (done.returncode, done.stdout.split()[0]) == (7, "30000")
        assert ((lab.state / "nodes/blue/a/note").read_text(), run("blue", "a").stdout) == ("hello", "a\n")

        with on_a_terminal(
            VNELIVE, "exec", "--state", lab.state, "--image", image, "blue", "a", "--", "sh"
        ) as terminal:
            terminal.type("hostname; echo do''ne\n")
            terminal.shows("done")
            lab.client.delete("blue")
            terminal.shows("the container has been ended, as blue is deleted")
            terminal.shows("status 137")
        until(lambda: containers(image) == [], 120)

        lab.client.submit(chain("blue", None, None))
        serve()
        (container,) = containers(image)
        pid = podman("inspect", "--format", "{{.State.Pid}}", container).strip()
        without = run("blue", "a", env={"PATH": str(tmp_path)})
        assert (without.returncode, "apt-get install podman" in without.stderr) == (3, True)
        process.kill()
        until(lambda: containers(image) == [] and not Path("/proc", pid).exists(), 120)
        assert container not in Path("/proc/mounts").read_text()


def test_a_lab_carries_its_mtu_restores_and_deletes_all_at_once_and_is_stopped_from_another_terminal(
    tmp_path,
):
    def ask(*words):
        return json.loads(cli(lab.state, *words, "--json").stdout)

    with up(tmp_path, "--mtu", 9000, "--period", 0) as process:
        lab = RunningLab(tmp_path / "a, b")
        for name in ("blue", "red", "green", "grey"):
            lab.client.submit(changed(chain(name, "s1", "s3", "s3", cpu=5), links={"bc": {"bw": 0.5}}))
        sh(lab, "ping -c3 -i0.3 -W30 -Mdo -s8972 c", "blue", "a")
        assert faults(lab) == []
        sh(lab, "ip link set eth0 mtu 9001", "blue", "b")
        assert [fault.detail[:47] for fault in faults(lab)] == [
            "b has an MTU of 9001, and its links carry 9000;"
        ]

        rules = cli(lab.state, "show", "blue", "--rules").stdout
        assert [
            words for words in ("(uplink), eth_src=a", "(s1)", "drop above 500 kbit/s") if words not in rules
        ] == []
        lab.client.fail("host", "s2")
        lab.client.fail("link", "s3", "s4")
        assert len(ask("restore", "--all")) == 2
        assert "failed" not in {
            part["state"] for kind in ("nodes", "links") for part in lab.client.status()[kind]
        }

        assert ask("delete", "blue") == {"id": "blue", "state": "deleted"}
        partly = cli(lab.state, "delete", "pink", "red")
        assert (partly.returncode, partly.stdout, "'pink'" in partly.stderr) == (2, "red is deleted\n", True)
        assert ([one["id"] for one in ask("delete", "--all")], lab.client.list()) == (["green", "grey"], [])

        assert cli(lab.state, "down").returncode == 0
        assert not (lab.state / "agent.sock").exists()
        told = process.communicate(timeout=60)[1]
    assert (process.returncode, "`--reconfigure none` turns that off" in told) == (0, True)
    assert cli(lab.state, "down").returncode == 3
