"""Run FRR's OSPF in a ring of five nodes, and move one. Run this with sudo, after `apt install frr`."""

import sys
import time

import vnelive

NODES = ["r1", "r2", "r3", "r4", "r5"]
RING = {
    "id": "ring",
    "nodes": [{"id": node, "cpu": 40} for node in NODES],
    "links": [{"source": NODES[at - 1], "target": node, "bw": 5} for at, node in enumerate(NODES)],
}
OWN = {"cap_add": ["SYS_ADMIN"], "private": ["/run", "/etc/frr", "/var/log/frr", "/var/tmp"]}
START = """
sed -i -E 's/^(ospfd|bgpd)=no/\\1=yes/' /etc/frr/daemons
printf '%s' "$0" >/etc/frr/frr.conf
/usr/lib/frr/frrinit.sh start
"""
CONFIGURATION = """
interface lo
 ip address 10.255.0.{number}/32
interface eth0
 ip address 10.0.0.{number}/24
 ip ospf network point-to-multipoint
 ip ospf hello-interval 1
router ospf
 ospf router-id 10.255.0.{number}
 network 10.0.0.0/8 area 0
"""


def start_routers(lab, more=""):
    """Give each node an address that only OSPF can teach the others: 10.255.0.1 for r1, and so on."""
    for number, node in enumerate(NODES, 1):
        configuration = (CONFIGURATION + more).format(number=number)
        if (started := lab.run(["sh", "-ec", START, configuration], "ring", node, **OWN)).returncode:
            sys.exit(f"FRR did not start in {node}: {started.stdout}{started.stderr}")


def vtysh(lab, node, command):
    return lab.run(["vtysh", "-c", command], "ring", node, **OWN).stdout


if __name__ == "__main__":
    with vnelive.Lab("topozoo/Abilene", reconfigure="none") as lab:
        lab.client.submit(RING)
        start_routers(lab)
        deadline = time.monotonic() + 120
        while lab.run(["ping", "-c1", "-W1", "-I", "10.255.0.1", "10.255.0.3"], "ring", "r1").returncode:
            if time.monotonic() > deadline:
                sys.exit("r1 has learnt no route to r3 in two minutes")
            time.sleep(0.5)
        print(vtysh(lab, "r1", "show ip route ospf"))
        print("r2 has moved to", lab.client.migrate("ring", "r2")["nodes"]["r2"])
        print(vtysh(lab, "r2", "show ip ospf neighbor"))
