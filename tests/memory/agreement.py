"""Whether ledger, store, rules, ports and nodes agree, worked out from the API's answers and the doubles alone."""

from collections import Counter
from itertools import pairwise

from controller.core import store
from controller.install.rules import BACK_OUT
from controller.substrate.flows import COOKIE, Flow, Group
from controller.substrate.survey import Survey
from controller.substrate.topology import LOCAL_PORT


def carries(lab, network):
    """Whether a frame gets along each virtual link, both ways, and is metered on its way."""
    macs, nodes = network["macs"], lab.agent.networks.get(network["id"], {})
    pairs = [(macs[link["source"]], macs[link["target"]]) for link in network["links"]]
    return all(_arrives(lab, nodes, *ends) for pair in pairs for ends in (pair, pair[::-1]))


def _arrives(lab, nodes, source, target):
    port = lab.agent.uplinks.get(nodes[source].sends_by) if source in nodes else None
    frame, metered = {"eth_src": source, "eth_dst": target, "vlan_vid": 0}, False
    for _ in range(3 * len(lab.switches)):
        if port is None or not port.live or port.deaf:
            return False
        switch, fields = port.switch, (frame | {"in_port": port.number}).items()
        flows = [rule for rule in switch.rules.values() if isinstance(rule, Flow) and rule.match <= fields]
        if not flows:
            return False
        actions = {action[0]: action[-1] for action in max(flows, key=lambda flow: flow.priority).actions}
        frame["vlan_vid"] = 0 if "pop" in actions else actions.get("set", frame["vlan_vid"])
        metered |= "meter" in actions
        if "group" in actions:
            buckets = switch.rules[switch.dpid, "group", actions["group"]].buckets
            actions["output"] = next(
                (output for watched, output in buckets if switch.ports[watched].live), None
            )
        out = port if actions.get("output") == BACK_OUT else switch.ports.get(actions.get("output"))
        if out is port and actions["output"] != BACK_OUT:
            return False
        if out and out is lab.agent.uplinks.get(switch.dpid):
            return (
                metered and out.live and not frame["vlan_vid"] and switch.dpid in nodes[target].receives_from
            )
        port = out and out.peer
    return False


def disagreements(lab):
    """What is wrong in a lab where everything works, and nothing is under way."""
    networks, status = lab.client.list(), lab.client.status()
    installed = [network for network in networks if network["state"] != "pending"]
    running = [node["id"] for node in status["nodes"] if node.get("server") in ("booting", "on")]
    return [
        *(f"{vn['id']} is {vn['state']}" for vn in installed if vn["state"] != "active"),
        *(f"{vn['id']} carries no frames" for vn in installed if not carries(lab, vn)),
        *status["warnings"],
        *_differences("the survey", *_surveys(lab.life.core.topology)),
        *_differences(
            "the store", _stored(lab), {vn["id"]: (vn["nodes"], _paths(vn["links"])) for vn in networks}
        ),
        *_differences("the ledger", _booked(status), _demanded(installed)),
        *_differences("the rules", _rules(lab), _rules_called_for(lab, installed)),
        *_differences("the ports", _lit(lab), dict.fromkeys([*_demanded(installed), *running], True)),
        *_differences("the nodes", lab.agent.report()["networks"], _nodes_called_for(lab, installed)),
        *_differences("the shapers", _shapers(lab), _shapers_called_for(installed)),
        *(f"{part} has failed" for part in status["nodes"] + status["links"] if part["state"] == "failed"),
    ]


def _differences(what, found, wanted):
    return [
        f"{what}: {key} is {found.get(key)}, not {wanted.get(key)}"
        for key in {*found, *wanted}
        if found.get(key) != wanted.get(key)
    ]


def _surveys(topology):
    """The survey that was kept up to date, and one that is made afresh."""
    fresh = Survey(topology)
    fresh.update(topology.switches.values(), topology.links)
    for survey in (topology.survey(), fresh):
        on = survey.switched_on(topology.substrate())
        yield {**vars(survey), "_switched_on": [each.tolist() for each in on]}


def _stored(lab):
    records = store.inspect(lab.settings.state.database, lab.settings.inventory).records
    return {
        record.request.id: (record.embedding.nodes, _paths(record.embedding.to_json()["links"]))
        if record.embedding
        else ({}, [])
        for record in records
        if not record.reason
    }


def _paths(links):
    return [(link["source"], link["target"], link["path"], link.get("backup")) for link in links]


def _booked(status):
    hosts = {node["id"]: node["cpu_used"] for node in status["nodes"]}
    links = {frozenset((link["source"], link["target"])): link["bw_used"] for link in status["links"]}
    return +Counter(hosts | links)


def _demanded(networks):
    """CPU by host and bandwidth by link. The tests ask for whole amounts above 0."""
    amounts = Counter()
    for network in networks:
        for node in network["request"]["nodes"]:
            amounts[network["nodes"][node["id"]]] += node["cpu"]
        bw = {frozenset((link["source"], link["target"])): link["bw"] for link in network["request"]["links"]}
        for link in network["links"]:
            hops = map(frozenset, (*pairwise(link["path"]), *pairwise(link.get("backup", ()))))
            amounts.update(dict.fromkeys(hops, bw[frozenset((link["source"], link["target"]))]))
    return amounts


def _rules(lab):
    return Counter(
        (
            name,
            f"{rule.cookie:#x}"
            if isinstance(rule, Flow)
            else "group"
            if isinstance(rule, Group)
            else f"{rule.kbps} kbit/s",
        )
        for name, switch in lab.switches.items()
        for rule in switch.rules.values()
    )


def _rules_called_for(lab, networks):
    rules = Counter((name, f"{COOKIE:#x}") for name in lab.switches)
    for network in networks:
        bw = {frozenset((link["source"], link["target"])): link["bw"] for link in network["request"]["links"]}
        for link in network["links"]:
            kbps = round(1000 * bw[frozenset((link["source"], link["target"]))])
            rules.update((host, network["cookie"]) for host in link["path"] * 2)
            rules.update((link["path"][end], network["cookie"]) for end in (0, -1))  # for broadcast
            rules.update((link["path"][end], f"{kbps} kbit/s") for end in (0, -1))
            if "backup" in link and all(lab.switches[host].groups for host in link["path"]):
                path, backup = link["path"], link["backup"]
                rules.update((host, "group") for host in (*path[1:], *path[:-1]))
                rules.update(
                    (host, network["cookie"]) for host in (*backup[1:], *backup[:-1], *path[2:], *path[:-2])
                )
    return rules


def _lit(lab):
    """True for a host whose uplink is on and a link with both ends on, and False for a link with one."""
    return {
        frozenset((name, port.peer.switch.name)) if port.peer else name: port.live
        for name, switch in lab.switches.items()
        for port in switch.ports.values()
        if port.enabled and port.number != LOCAL_PORT
    }


def _nodes_called_for(lab, networks):
    return {
        network["id"]: {
            network["macs"][node]: [lab.switches[host].dpid, [lab.switches[host].dpid]]
            for node, host in network["nodes"].items()
        }
        for network in networks
    }


def _shapers(lab):
    nodes = (each for nodes in lab.agent.networks.values() for each in nodes.items())
    return {(mac, far): kbps for mac, node in nodes for far, kbps in node.links.items()}


def _shapers_called_for(networks):
    return {
        (network["macs"][link[near]], network["macs"][link[far]]): round(1000 * link["bw"])
        for network in networks
        for link in network["request"]["links"]
        for near, far in (("source", "target"), ("target", "source"))
    }


def wait_for_agreement(lab, seconds=30):
    """Wait until all agrees, or fail with what does not."""
    for _ in range(2 * seconds):
        if not (wrong := disagreements(lab)):
            return
        lab.wait(0.5)
    raise AssertionError("\n".join(wrong))
