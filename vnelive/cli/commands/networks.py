"""The commands that submit, change, show, move and delete virtual networks."""

import secrets
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import InfeasibleError, InputError
from vnelive.cli import options
from vnelive.cli.commands.packets import print_traffic
from vnelive.cli.commands.rules import print_rules
from vnelive.cli.options import connect
from vnelive.cli.output import (
    Column,
    labels_text,
    note,
    print_columns,
    print_json,
    print_table,
    progress,
    say,
)

if TYPE_CHECKING:
    from controller.protocol.shapes import Network
    from embedders.model import Request

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="VN", help="The id of a virtual network.")]


@dataclass
class Submission:
    """The arguments of `submit` and `apply`."""

    file: Annotated[str, typer.Argument(help="A request file, or - for standard input.")]
    algorithm: Annotated[
        str | None, typer.Option("--algorithm", "-a", help="Use this algorithm instead of the controller's.")
    ] = None
    option: options.SolverOptions = None
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Decide, but install nothing.")] = False
    wait: Annotated[
        bool, typer.Option(help="Wait for a batch algorithm's window to close, and for servers to boot.")
    ] = True
    as_json: options.Json = False
    state: options.State = None

    def send(self, verb: str, request: "Request") -> None:
        """Call this method of the client, print its answer, and exit with 1 if that is a rejection."""
        from embedders.schema import request_json

        choices = options.key_values(self.option)
        with progress(f"embedding {request.id}"):
            client = connect(self.state)
            send = partial(
                getattr(client, verb), algorithm=self.algorithm, options=choices, dry_run=self.dry_run
            )
            network = send(request_json(request), wait=False)
            if self.wait and network["state"] == "booting":
                note(
                    f"{request.id} is booked, and waits {network['ready_in']:,.0f} s for its servers to boot"
                )
            network = client._awaited(network) if self.wait else network
        _print_network(network, self.as_json)
        raise typer.Exit(network["state"] == "rejected")


@app.command()
@options.with_sets
def submit(given: Submission) -> None:
    """Embed a virtual network. Returns once it carries traffic, or with the reason why not."""
    from embedders.formats import load_request

    given.send("submit", load_request(given.file, note))


@app.command(short_help="Create a virtual network, or change it in place.")
@options.with_sets
def apply(given: Submission) -> None:
    """Create a virtual network, or change the one with this id while it runs. What does not fit changes nothing."""
    from embedders.formats import load_request

    unnamed = secrets.token_hex()
    request = load_request(given.file, note, unnamed)
    if request.id == unnamed:
        raise InputError(f"{given.file}: id is missing; it names the virtual network to create or change")
    given.send("apply", request)


@app.command("list")
def list_networks(as_json: options.Json = False, state: options.State = None) -> None:
    """List the virtual networks."""
    networks = connect(state).list()
    if as_json:
        print_json(networks)
    elif not networks:
        say("no virtual networks")
    else:
        rows = (
            (
                network["id"],
                network["state"],
                network["algorithm"],
                ", ".join(f"{node} on {host}" for node, host in network["nodes"].items()),
                len(network["request"]["links"]),
                "" if network.get("expires_in") is None else f"{network['expires_in']:.0f} s",
            )
            for network in networks
        )
        print_table(("VN", "State", "Algorithm", "Nodes", "Links", "Ends in"), rows)


@app.command()
def show(
    name: Name,
    rules: Annotated[
        bool, typer.Option("--rules", help="Also list its flows and meters, switch by switch.")
    ] = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Show a virtual network's hosts, addresses, paths and traffic."""
    network = connect(state).show(name, rules=rules)
    _print_network(network, as_json)
    if rules and not as_json:
        say("")
        print_rules(network)


@app.command(short_help="Delete virtual networks.")
def delete(
    names: Annotated[list[str] | None, typer.Argument(metavar="VN...", show_default=False)] = None,
    everything: Annotated[bool, typer.Option("--all", help="Delete every virtual network.")] = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Delete virtual networks, with their flows, their nodes and whatever runs in them."""
    from controller.protocol.errors import NotFoundError

    if bool(names) == everything:
        raise InputError("write `vnelive delete VN...` or `vnelive delete --all`")
    client, deleted, missing = connect(state), [], []
    for name in dict.fromkeys(names or (network["id"] for network in client.list())):
        try:
            client.delete(name)
        except NotFoundError as error:
            if not everything:  # with --all, it has only expired meanwhile
                missing.append(str(error))
            continue
        deleted.append({"id": name, "state": "deleted"})
        if not as_json:
            say(f"{name} is deleted")
    if as_json and (deleted or not missing):
        print_json(deleted[0] if names and len(names) == 1 else deleted)
    elif not (as_json or deleted or missing):
        say("no virtual networks")
    if missing:
        raise InputError("; ".join(missing))


@app.command(short_help="Move a virtual node to another host.")
def migrate(
    name: Name,
    node: Annotated[str, typer.Argument(help="The virtual node to move.")],
    to: Annotated[
        str | None, typer.Option(metavar="HOST", help="Default: the host that costs least.")
    ] = None,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Move one virtual node to another host, without losing a packet."""
    client = connect(state)
    # `show` would wait for every switch's counters.
    was = next((one["nodes"].get(node) for one in client.list() if one["id"] == name), None)
    try:
        network = client.migrate(name, node, to)
    except InfeasibleError as error:
        if as_json:
            print_json({**client.show(name), "reason": str(error)})
        raise
    _print_network(network, as_json)
    if network["nodes"][node] == was:
        note(f"node {node} is on host {was} already, so it has not moved")


@app.command()
def reconfigure(
    reconfigurer: Annotated[
        str | None,
        typer.Option(
            "--with", metavar="NAME", help="fa-vnr, fa-vnr-ilp or repack. Default: the controller's own."
        ),
    ] = None,
    option: options.SolverOptions = None,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Run one round of reconfiguration now, and report the moves."""
    with progress("reconfiguring"):
        outcome = connect(state).reconfigure(reconfigurer, options=options.key_values(option))
    if as_json:
        print_json(outcome)
    elif outcome["moves"]:
        rows = ((move["id"], move["node"], move["from"], move["to"]) for move in outcome["moves"])
        print_table(("VN", "Node", "From", "To"), rows)
    else:
        say(f"{outcome['reconfigurer']} found no node worth moving")


def _print_network(network: "Network", as_json: bool) -> None:
    if "unmetered" in network:
        hosts = ", ".join(network["unmetered"])
        note(f"warning: {network['id']} has no meter on {hosts}, so it can exceed its bandwidth")
    if network.get("unprotected"):
        links = ", ".join(map("-".join, network["unprotected"]))
        note(f"warning: {network['id']} has no backup for {links}, until there is a way for one")
    if "no_failover" in network:
        hosts = ", ".join(network["no_failover"])
        note(f"warning: {network['id']} turns to a backup only by a repair, for lack of groups on {hosts}")
    if as_json:
        print_json(network)
        return
    reason = f": {network['reason']}" if "reason" in network else ""
    say(f"{network['id']} is {network['state']} ({network['algorithm']}){reason}")
    if labels := labels_text(network["request"]):
        say(f"labels: {labels}")
    if "ready_in" in network:
        say(f"its servers will have booted in {network['ready_in']:,.0f} s")
    if "watts" in network:
        say(
            f"its share of the modelled power is {network['watts']:,.1f} W, and {network['joules']:,.0f} J so far"
        )
    if "changes" in network:
        say("\n".join(f"  {change}" for change in network["changes"] or ["nothing changes"]))
    if network["nodes"]:
        say("")
        print_columns(_node_columns(network))
    if network["links"]:
        say("")
        print_columns(_link_columns(network))
    if network.get("traffic"):
        say("")
        print_traffic(network["traffic"])


def _node_columns(network: "Network") -> list[Column]:
    nodes, names = network["request"]["nodes"], network["hostnames"]
    ids = [node["id"] for node in nodes]
    columns: list[Column] = [("Node", ids), ("CPU", [node["cpu"] for node in nodes])]
    for name in sorted({name for node in nodes for name in node.get("resources", ())}):
        columns.append((name, [node.get("resources", {}).get(name, "") for node in nodes]))
    columns.append(("Host", [network["nodes"][node] for node in ids]))
    columns.append(("Address", [network["addresses"][node] for node in ids]))
    if any(node != name for node, name in names.items()):
        columns.append(("Hostname", [names[node] for node in ids]))
    if any(labels := [labels_text(node) for node in nodes]):
        columns.append(("Labels", labels))
    return columns


def _link_columns(network: "Network") -> list[Column]:
    links = network["links"]
    by_ends = {frozenset((link["source"], link["target"])): link for link in network["request"]["links"]}
    asked = [by_ends[frozenset((link["source"], link["target"]))] for link in links]
    columns: list[Column] = [
        ("Link", [f"{link['source']} - {link['target']}" for link in links]),
        ("Bandwidth", [link["bw"] for link in asked]),
    ]
    if any(link["delay"] for link in links):
        columns.append(("Delay", [f"{link['delay']:g} ms" for link in links]))
    columns.append(("Path", [" > ".join(link["path"]) for link in links]))
    if any("backup" in link for link in links):
        columns.append(("Backup", [" > ".join(link.get("backup", ())) for link in links]))
    if any(labels := [labels_text(link) for link in asked]):
        columns.append(("Labels", labels))
    return columns
