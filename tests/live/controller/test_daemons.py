"""Debian's own daemons in virtual nodes, and the capabilities and private folders that they need."""

import json
import runpy
import shutil
import subprocess
from itertools import product

import pytest

import vnelive
from tests.builders import chain
from tests.live.rig import cli, sh, until
from tests.places import EXAMPLES

BGP = """
router bgp 65000
 bgp router-id 10.255.0.{number}
 no bgp network import-check
 neighbor 10.255.0.3 remote-as internal
 neighbor 10.255.0.3 update-source lo
 neighbor 10.255.0.3 timers connect 1
 neighbor others peer-group
 neighbor others remote-as internal
 bgp listen range 10.255.0.0/24 peer-group others
 address-family ipv4 unicast
  network 172.16.{number}.0/24
"""
# Within the lab, /etc/resolv.conf becomes a link into /run/systemd, as it is where systemd-resolved runs.
AS_UNDER_SYSTEMD = """
mkdir -p /run/systemd; mount -t tmpfs tmpfs /run/systemd
mkdir /run/systemd/resolve /run/systemd/system /run/systemd/journal
echo 'nameserver 127.0.0.53' >/run/systemd/resolve/stub; touch /run/systemd/journal/socket
mkdir /run/upper /run/work; ln -s /run/systemd/resolve/stub /run/upper/resolv.conf
mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work /etc
echo 'make_resolv_conf() { :; }' >/etc/dhcp/dhclient-enter-hooks.d/resolved-enter
"""


def private(lab, script, node, *folders, **options):
    done = lab.run(["sh", "-ec", script], "blue", node, private=folders, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_each_node_runs_nginx_as_it_is_shipped(lab):
    lab.client.submit(chain("blue", None, None, cpu=50))
    for node in "ab":
        script = "hostname >/var/www/html/index.html; service nginx start"
        private(lab, script, node, "/run", "/var/www", "/var/log/nginx", "/var/lib/nginx")
    assert sh(lab, "busybox wget -qO- http://a http://b", "blue", "a") == "a\nb\n"
    private(lab, "service nginx stop", "a", "/run")
    assert sh(lab, "! busybox wget -qO- http://a; busybox wget -qO- http://b", "blue", "a") == "b\n"


def test_ssh_into_a_node_gives_a_terminal(lab, tmp_path):
    lab.client.submit(chain("blue", None, None, cpu=50))
    subprocess.run(["ssh-keygen", "-qN", "", "-t", "ed25519", "-f", key := tmp_path / "key"], check=True)
    options = f"-o AuthorizedKeysFile={key}.pub -o StrictModes=no -o PermitRootLogin=yes"
    private(lab, f"mkdir -p /run/sshd; /usr/sbin/sshd {options}", "b", "/run", "/var/log")
    login = f"ssh -F none -tt -i {key} -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null b 'tty; hostname'"
    terminal, name = until(
        lambda: lab.run(["sh", "-c", login], "blue", "a", timeout=120).stdout, 120
    ).split()[-2:]
    assert (terminal.startswith("/dev/pts/"), name) == (True, "b")


@pytest.mark.parametrize("linked", [False, True], ids=["a file", "a link"])
def test_a_dhcp_client_gets_a_lease_and_a_resolver_of_its_own_and_leaves_the_machines_alone(lab, linked):
    shutil.rmtree(lab.state / "nodes", ignore_errors=True)  # with any leases of earlier nodes
    sh(lab, AS_UNDER_SYSTEMD * linked)
    try:
        before = sh(lab, "ls -l /etc/resolv*; cat /etc/resolv.conf")
        lab.client.submit(chain("blue", None, None, cpu=50))
        dnsmasq = (
            "dnsmasq --conf-file --no-ping --dhcp-range=10.9.0.7,10.9.0.7 --address=/class.test/10.9.0.1"
        )
        private(lab, f"ip address add 10.9.0.1/24 dev eth0; {dnsmasq}", "a", "/run", "/var/lib/misc")
        private(lab, "dhclient -1 eth0", "b", "/run", "/var/lib/dhcp")
        assert "10.9.0.7/24" in sh(lab, "ping -c1 -W30 class.test; ip address", "blue", "b")
        assert [sh(lab, "cat /etc/resolv.conf", "blue", node) for node in "ab"] == [
            "",
            "nameserver 10.9.0.1\n",
        ]
        assert sh(lab, "ls -l /etc/resolv*; cat /etc/resolv.conf") == before
        if linked:
            assert sh(lab, "cd /run/systemd; echo * */*", "blue", "b") == "journal journal/socket\n"
            writing, pipes = (
                "echo; read go; echo node >/etc/resolv.conf",
                dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
            )
            with lab.popen(["sh", "-c", writing], "blue", "b", private=["/etc"], **pipes) as later:
                later.stdout.readline()
                sh(lab, "echo machine >/etc/new; mv /etc/new /etc/resolv.conf")
            assert (later.returncode, sh(lab, "cat /etc/resolv.conf")) == (0, "machine\n")
    finally:
        sh(lab, "umount -l /etc /run/systemd; rm -r /run/upper /run/work" * linked)


def test_frr_in_a_ring_learns_routes_by_ospf_and_bgp_and_keeps_its_neighbours_through_a_migration(lab):
    example = runpy.run_path(EXAMPLES / "frr_ring.py")

    def shown(node, what):
        return json.loads(example["vtysh"](lab, node, f"show {what} json") or "{}")

    def adjacencies():
        """Each of r2's neighbours that is full, and how often it has changed its state."""
        neighbours = shown("r2", "ip ospf neighbor detail").get("neighbors", {})
        return {
            name: one["stateChangeCounter"]
            for name, (one,) in neighbours.items()
            if one["nbrState"].startswith("Full")
        }

    lab.client.submit(example["RING"])
    example["start_routers"](lab, BGP)
    across = ["ping", "-c1", "-W1", "-I", "10.255.0.1", "10.255.0.3"]
    until(lambda: lab.run(across, "ring", "r1").returncode == 0 and len(adjacencies()) == 2, 240)
    assert "via 10.0.0.2 " in until(lambda: sh(lab, "ip route show 10.255.0.3 proto ospf", "ring", "r1"))
    try:
        until(lambda: sh(lab, "ip route show 172.16.3.0/24 proto bgp", "ring", "r1"), 120)
    finally:  # pytest shows this if the test fails: was there no session, no route, or none in the kernel?
        for node, what in product(("r1", "r3"), ("bgp neighbors", "bgp ipv4", "ip route")):
            print(node, example["vtysh"](lab, node, f"show {what}"))
    before, host = adjacencies(), lab.client.show("ring")["nodes"]["r2"]
    assert lab.client.migrate("ring", "r2")["nodes"]["r2"] != host
    hellos = sh(lab, "timeout 60 tcpdump -nlc6 -Qin ip proto 89", "ring", "r2")
    assert ("10.0.0.1 >" in hellos, "10.0.0.3 >" in hellos, adjacencies()) == (True, True, before)
    assert lab.run([*across[:2], "-W30", *across[3:]], "ring", "r1").returncode == 0


def test_a_private_folder_is_a_copy_for_one_node_and_only_that_of_run_ends_with_it(lab, tmp_path):
    (folder := tmp_path / "conf").mkdir()
    (folder / "file").write_text("machine\n")
    subprocess.run(["chown", "-R", "7:8", folder], check=True)
    look, folders = (
        f"cat {folder}/file; stat -c %u:%g {folder}/file; ls /run/own || true",
        (folder, "/var/run"),
    )
    lab.client.submit(chain("blue", None, None))
    private(lab, f"hostname >>{folder}/file; touch /run/own", "a", *folders)
    assert private(lab, look, "a", *folders) == "machine\na\n7:8\n/run/own\n"
    assert private(lab, look, "b", *folders) == private(lab, look, "a") == "machine\n7:8\n"
    lab.client.delete("blue")
    lab.client.submit(chain("blue", None))
    assert private(lab, look, "a", *folders) == "machine\na\n7:8\n"
    above = lab.state.parent
    assert (
        private(lab, f'cd "$VNELIVE_FOLDER"; ls {lab.state}; ls private | wc -l', "a", above).split()[0]
        == "nodes"
    )


def test_a_capability_is_given_only_on_request_and_what_will_not_do_is_refused(lab, tmp_path):
    lab.client.submit(chain("blue", None))
    mount = "blue", "a", "--", "mount", "-t", "tmpfs", "tmpfs", tmp_path
    assert [
        cli(lab.state, "exec", *words, *mount).returncode for words in ((), ("--cap-add", "cap_sys_admin"))
    ] == [32, 0]
    for options, message in (
        ({"cap_add": ["SYSADMIN"]}, "did you mean SYS_ADMIN"),
        ({"private": ["/etc/passwd"]}, "no folder"),
        ({"private": ["/"]}, "cannot have its own copy"),
        ({"private": ["/usr"]}, "holds over 200 MB"),
        ({"private": "/run"}, "must be lists"),
    ):
        with pytest.raises(vnelive.InputError, match=message):
            lab.run(["true"], "blue", "a", **options)
