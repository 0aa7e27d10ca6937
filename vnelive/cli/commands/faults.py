"""`vnelive fail` and `restore` unplug a part of the lab, and plug it in again."""

from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import print_json, say

if TYPE_CHECKING:
    from controller.protocol.shapes import Plugging

app = typer.Typer()

Part = Annotated[list[str], typer.Argument(metavar="link A B | host H", show_default=False)]


@app.command(short_help="Fail a link or a host of the lab.")
def fail(
    part: Part,
    crash: Annotated[
        bool, typer.Option("--crash", help="Also end the processes of the host's nodes.")
    ] = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Unplug a link, or a host with all its links. The virtual networks on it are then repaired."""
    _print(options.connect(state).fail(*part, crash=crash), as_json)


@app.command(short_help="Restore a link or a host that was failed.")
def restore(
    part: Annotated[list[str] | None, typer.Argument(metavar="link A B | host H", show_default=False)] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Restore every link and host that has failed.")
    ] = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Plug a link or a host in again. What was moved off it does not move back."""
    if bool(part) == everything:
        raise InputError(
            "write `vnelive restore link A B`, `vnelive restore host H` or `vnelive restore --all`"
        )
    client = options.connect(state)
    if part:
        _print(client.restore(*part), as_json)
        return
    # A host's links come back with it, so they are looked at only then.
    outcomes = [
        client.restore("host", host["id"]) for host in client.status()["nodes"] if host["state"] == "failed"
    ]
    links = (link for link in client.status()["links"] if link["state"] == "failed")
    outcomes += [client.restore("link", link["source"], link["target"]) for link in links]
    if as_json:
        print_json(outcomes)
    else:
        say("\n".join(outcome["message"] for outcome in outcomes) or "nothing has failed")


def _print(outcome: "Plugging", as_json: bool) -> None:
    if as_json:
        print_json(outcome)
    else:
        say(outcome["message"])
