"""`anneal` on the fat-trees and BCubes of Bayless et al., beside the counts in their logs.

usage: python -m benchmarks.netsolver CLONE [DATA_CENTRE ...]

CLONE is a clone of DCResourceManage/netsolver-aij-2019. A count is of the requests placed before the first refusal.
"""

import argparse
import json
import time
from collections import Counter
from itertools import accumulate, product
from multiprocessing import Pool
from pathlib import Path

from embedders.model import Host, Link, Request, Substrate, VirtualLink, VirtualNode, ends
from embedders.model.ledger import Ledger
from embedders.scheduling.decisions import Admit
from embedders.scheduling.policy import Policy
from embedders.scheduling.warmup import warm

CENTRES = [f"Fattree_n{n}" for n in (8, 12, 16)] + [f"BCube_n{n}" for n in (8, 10, 12, 16)]
SIZES = (6, 9, 12, 15)
INSTANCES, LOGS = "instances/fattree-bcube", "figures/fattree-bcube"
TITLES = "Data centre | Servers | Machines | SecondNet | NetSolver-SMT | NetSolver-ILP | `anneal` | Ceiling | ms each"


def substrate_of(file: Path) -> Substrate:
    """The file lists each link in both directions. A server with several links forwards, so it gets no role."""
    centre = json.loads(file.read_text())
    links = {ends(source, target): bw for source, target, bw in centre["PN"]}
    servers, degrees = centre["Servers"], Counter(name for link in links for name in link)
    hosts = (
        Host(name, servers[name][0], role="server" if degree == 1 else "both")
        if name in servers
        else Host(name, 0, role="switch")
        for name, degree in degrees.items()
    )
    return Substrate.of(hosts, (Link(*link, bw) for link, bw in links.items()))


def request_of(name: str, file: Path) -> Request:
    """Their virtual links have a direction. Ours books the same bandwidth both ways."""
    network = json.loads(file.read_text())
    nodes = tuple(VirtualNode(node, needs[0]) for node, needs in network["VMs"].items())
    return Request(name, nodes, tuple(VirtualLink(*link) for link in network["VN"]), share_hosts=True)


def published(log: Path) -> int:
    """A log has a numbered line for each request that was placed."""
    return max(int(word) for word, *_ in map(str.split, log.read_text().splitlines()) if word.isdigit())


def row(clone: Path, centre: str, size: int) -> str:
    network, listing = f"{centre}_k2_bw10_cpu16.pn", f"instance_list_{size}vm_rnd.txt"
    substrate = substrate_of(clone / INSTANCES / network)
    files = (clone / INSTANCES / listing).read_text().split()
    requests = [request_of(f"r{n}", clone / INSTANCES / Path(file).name) for n, file in enumerate(files)]
    ledger, algorithm = Ledger(substrate), Policy.of("anneal").algorithm
    started = time.process_time()
    for request in requests:
        if (embedding := Admit((request,), algorithm).decide(ledger)[0].embedding) is None:
            break
        ledger.book(request, embedding)
    ms = 1000 * (time.process_time() - started) / len(ledger.bookings)
    cpu = sum(host.cpu for host in substrate.hosts)
    needs = accumulate(sum(node.cpu for node in request.nodes) for request in requests)
    logs = (
        f"secondnet/timelogs/results.{network}.{listing}.log",
        f"netsolver-smt/timelogs/config_results_vdcmapper_{centre.replace('_n', '').lower()}_{size}vm",
        f"netsolver-ilp/timelogs/results.{network}.{listing}.log",
    )
    counts = (
        sum(host.has_server for host in substrate.hosts),
        size,
        *(published(clone / LOGS / log) for log in logs),
        len(ledger.bookings),
        sum(need <= cpu for need in needs),
    )
    return f"| `{centre}` | {' | '.join(f'{count:,}' for count in counts)} | {ms:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clone", type=Path)
    parser.add_argument("centres", nargs="*", default=CENTRES, metavar="DATA_CENTRE")
    arguments = parser.parse_args()
    warm(Policy.of("anneal"))
    print(f"| {TITLES} |\n" + "| --- " * len(TITLES.split("|")) + "|")
    with Pool() as pool:
        rows = [pool.apply_async(row, case) for case in product([arguments.clone], arguments.centres, SIZES)]
        try:
            for each in rows:
                print(each.get(), flush=True)
        except OSError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
