"""An ordinary user, on a machine where root has installed everything."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.builders import chain, substrate
from tests.live.programs import download, nginx_serving
from tests.live.rig import VNELIVE, foreground, saved, until
from tests.live.student import Student
from tests.live.terminal import on_a_terminal
from tests.places import ROOT
from vnelive import Client


@pytest.fixture(scope="module")
def student(tmp_path_factory):
    return Student(tmp_path_factory.mktemp("home"))


@pytest.mark.alone
def test_every_claim_of_the_demo_holds(student):
    done = student.run(VNELIVE, "demo", "--json", "--bw-unit", 0.25)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["datapath"] == "user"
    assert "CPU limits are not enforced" in done.stderr


class TestInALab:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def lab(cls, student):
        ring = saved(student.home, "ring.json", substrate("1231"))
        with foreground(VNELIVE, "up", ring, "--port", 0, "--partitions", 2, **student.options) as lab:
            assert lab.first_line.startswith("ready")
            yield lab
            lab.send_signal(signal.SIGINT)
            assert lab.wait(60) == 0

    @pytest.fixture
    def blue(self, student):
        Client(student.state).submit(chain("blue", "s1", "s2"))
        yield (VNELIVE, "exec", "blue", "a", "--")
        Client(student.state).delete("blue")

    def test_status_says_what_is_not_enforced(self, student):
        printed = student.run(VNELIVE, "status").stdout
        assert "datapath: user, as the kernel's cannot be used: it takes root" in printed
        assert "CPU limits are not enforced: a lab without root" in printed

    def test_exec_enters_the_second_partition(self, student):
        assert (
            student.run(VNELIVE, "exec", "--substrate", "--switch", "s2", "ovs-vsctl", "list-br").stdout
            == "s2\n"
        )

    def test_exec_carries_packets_and_passes_on_input_and_the_way_that_it_ended(self, student, blue):
        done = student.run(*blue, "sh", "-c", "cat; ping -c1 -W9 198.18.0.2 && exit 7", input="hello\n")
        assert (done.returncode, done.stdout.split()[0]) == (7, "hello")
        assert student.run(*blue, "sh", "-c", "kill -USR1 $$").returncode == 128 + signal.SIGUSR1
        assert student.run(*blue, "no-such-program").returncode == 127
        assert student.run(*blue, "grep", ".", student.state / "token").returncode == 1
        assert student.run(VNELIVE, "verify").returncode == 0

    def test_a_download_from_nginx_is_forwarded_whole_across_two_migrations(self, student):
        client, (data, nginx) = Client(student.state), nginx_serving(student.home, 3_000_000)
        client.submit(chain("web", None, None, bw=2))
        assert (
            student.run(VNELIVE, "exec", "--detach", "--private", "/run", "web", "b", "--", *nginx).returncode
            == 0
        )
        with foreground(VNELIVE, "forward", "web", "a", "0:b:80", **student.options) as forward:
            until(lambda: download(int(forward.first_line.split(":")[2]), "nginx.conf"), 120)
            moves = [lambda: client.migrate("web", "b")] * 2
            assert download(int(forward.first_line.split(":")[2]), midway=moves) == data
        refused = student.run(VNELIVE, "exec", "--image", "any", "web", "a")
        assert (refused.returncode, "only a lab that has root" in refused.stderr) == (3, True)
        client.delete("web")

    def test_a_signal_reaches_the_command_and_it_dies_with_its_caller(self, student, blue):
        script = "trap 'exit 9' TERM; echo $$; while :; do sleep 0.1; done"
        with foreground(*blue, "sh", "-c", script, **student.options) as command:
            command.terminate()
            assert command.wait(30) == 9
        with foreground(*blue, "sh", "-c", script, **student.options) as command:
            alive = (VNELIVE, "exec", "--substrate", "--", "ls", f"/proc/{int(command.first_line)}/cwd/")
            assert student.run(*alive).returncode == 0
            command.kill()
            until(lambda: student.run(*alive).returncode)

    def test_a_shell_a_service_and_a_capture_work_and_end_with_their_network(self, student):
        Client(student.state).submit(chain("red", "s1", "s2"))
        log = student.run(VNELIVE, "exec", "--detach", "red", "a", "--", "ping", "-i0.2", "b").stdout.split()[
            -1
        ]
        until(lambda: "bytes from b" in Path(log).read_text())
        for place in (("red", "b"), ("--link", "s1", "s2")):
            pcap = student.run(VNELIVE, "capture", *place, "--seconds", 2, text=False).stdout
            assert bytes([198, 18, 0, 1, 198, 18, 0, 2]) in pcap
        with on_a_terminal(VNELIVE, "exec", "red", "b", **student.options) as terminal:
            terminal.shows("red/b:")
            terminal.type("ping a\n")
            terminal.shows("bytes from a")
            terminal.type("\x03")
            terminal.shows("red/b:")
            Client(student.state).delete("red")
            terminal.shows("as red is deleted")

    def test_a_replay_with_traffic_equals_the_simulator(self, student):
        requests = [chain(f"r{n}", None, None, arrival=10 * n, lifetime=15) for n in range(4)]
        workload = saved(
            student.home, "workload.json", {"substrate": substrate("1231"), "requests": requests}
        )
        done = student.run(VNELIVE, "replay", workload, "--sleep-after", 0, "--traffic", 0.05, "--json")
        assert done.returncode == 0, done.stdout + done.stderr
        results = json.loads(done.stdout)
        assert (results["decisions"]["made"], results["energy"]["agrees"]) == (4, True)
        assert results["traffic"]["received"] > 0


def test_the_solvers_that_root_has_compiled_are_not_compiled_again(student):
    script = (
        "from embedders.kernels import ranking, routing\n"
        "from embedders.scheduling import policy, warmup; warmup.warm(policy.Policy.of('rw-maxmatch'))\n"
        "stats = [k.stats for m in (ranking, routing) for k in vars(m).values() if hasattr(k, 'stats')]\n"
        "print(any(s.cache_hits for s in stats), any(s.cache_misses for s in stats))"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    fresh = student.options["env"] | {"XDG_CACHE_HOME": str(student.home / "fresh")}
    assert student.run(sys.executable, "-c", script, env=fresh).stdout == "True False\n"


def test_where_user_namespaces_are_not_allowed_it_says_so_and_names_sudo(student):
    last_one = 'echo 1 >/proc/sys/user/max_user_namespaces; exec unshare --map-user=7 --map-group=7 "$0" demo'
    done = student.run("unshare", "--map-root-user", "sh", "-c", last_one, VNELIVE)
    assert done.returncode == 3
    assert "does not allow user namespaces to ordinary users, so run this with sudo" in done.stderr


@pytest.mark.parametrize(
    "words",
    [["status"], ["verify"], ["exec", "--substrate", "true"], ["up", "topozoo/Abilene"], ["controller"]],
    ids=str,
)
def test_roots_state_folder_gets_the_remedy(student, words):
    (roots := student.home / "roots").mkdir(mode=0o700, exist_ok=True)
    done = student.run(VNELIVE, words[0], "--state", roots, *words[1:])
    assert (done.returncode, "belongs to another user; run this with sudo" in done.stderr) == (3, True)


def test_a_python_that_only_root_can_reach_gets_the_remedy(student):
    checkout, private = student.home / "checkout", student.home / "private"
    private.mkdir(mode=0o700)
    (private / "python").symlink_to(sys.executable)
    (programs := checkout / ".venv/bin").mkdir(parents=True)
    (programs / "python").symlink_to(private / "python")
    (programs / "vnelive").write_text(f"#!{programs / 'python'}\n")
    (programs / "vnelive").chmod(0o755)
    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, checkout)
    done = student.run(checkout / "run", "list")
    assert (done.returncode, "which you cannot use; run this with sudo, or in a clone" in done.stderr) == (
        3,
        True,
    )
