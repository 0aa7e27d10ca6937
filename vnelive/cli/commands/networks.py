"""The commands that submit, show, move and delete virtual networks."""

from typing import TYPE_CHECKING, Annotated

import typer

from vnelive.cli import options
from vnelive.cli.options import connect
from vnelive.cli.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from controller.protocol.shapes import Network

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="VN", help="The id of a virtual network.")]


@app.command()
def submit(
    file: Annotated[str, typer.Argument(help="A request file, or - for standard input.")],
    algorithm: Annotated[
        str | None, typer.Option("--algorithm", "-a", help="Use this algorithm instead of the controller's.")
    ] = None,
    option: options.SolverOptions = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Decide, but install nothing.")] = False,
    wait: Annotated[bool, typer.Option(help="Wait for a batch algorithm's window to close.")] = True,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Embed a virtual network. Returns once it carries traffic, or with the reason why not."""
    from embedders.formats import load_request
    from embedders.schema import request_json

    request, choices = request_json(load_request(file, note)), options.key_values(option)
    with progress(f"embedding {request['id']}"):
        network = connect(state).submit(
            request, algorithm=algorithm, options=choices, dry_run=dry_run, wait=wait
        )
    _print_network(network, as_json)
    raise typer.Exit(network["state"] == "rejected")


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
def show(name: Name, as_json: options.Json = False, state: options.State = None) -> None:
    """Show a virtual network's hosts, addresses and paths."""
    _print_network(connect(state).show(name), as_json)


@app.command(short_help="Delete a virtual network.")
def delete(name: Name, as_json: options.Json = False, state: options.State = None) -> None:
    """Delete a virtual network, with its flows, its nodes and whatever runs in them."""
    connect(state).delete(name)
    if as_json:
        print_json({"id": name, "state": "deleted"})
    else:
        say(f"{name} is deleted")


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
    from embedders.errors import InfeasibleError

    client = connect(state)
    try:
        _print_network(client.migrate(name, node, to), as_json)
    except InfeasibleError as error:
        if as_json:
            print_json({**client.show(name), "reason": str(error)})
        raise


@app.command()
def reconfigure(
    reconfigurer: Annotated[
        str | None,
        typer.Option("--with", metavar="NAME", help="fa-vnr or repack. Default: the controller's own."),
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
    if as_json:
        print_json(network)
        return
    reason = f": {network['reason']}" if "reason" in network else ""
    say(f"{network['id']} is {network['state']} ({network['algorithm']}){reason}")
    request = network["request"]
    if network["nodes"]:
        say("")
        resources = sorted({name for node in request["nodes"] for name in node.get("resources", ())})
        places = (
            (
                node["id"],
                node["cpu"],
                *(node.get("resources", {}).get(name, "") for name in resources),
                network["nodes"][node["id"]],
                network["addresses"][node["id"]],
            )
            for node in request["nodes"]
        )
        print_table(("Node", "CPU", *resources, "Host", "Address"), places)
    if network["links"]:
        say("")
        bw = {frozenset((link["source"], link["target"])): link["bw"] for link in request["links"]}
        delays = ["Delay"] * any(link["delay"] for link in network["links"])
        paths = (
            (
                f"{link['source']} - {link['target']}",
                bw[frozenset((link["source"], link["target"]))],
                *(f"{link['delay']:g} ms" for _ in delays),
                " > ".join(link["path"]),
            )
            for link in network["links"]
        )
        print_table(("Link", "Bandwidth", *delays, "Path"), paths)
