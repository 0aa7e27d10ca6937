"""`vnelive forward` lets a browser or any other program of this machine reach a server in a virtual network."""

import re
from typing import Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import note, say

app = typer.Typer()


@app.command(short_help="Reach a port in a virtual network from this machine.")
@options.on_linux
def forward(
    network: Annotated[str, typer.Argument(metavar="VN")],
    node: Annotated[str, typer.Argument(help="The virtual node from which each connection is made.")],
    ports: Annotated[str, typer.Argument(metavar="[LOCAL:][TARGET:]PORT")],
    state: options.State = None,
) -> None:
    """Listen on 127.0.0.1:LOCAL, and connect each client from NODE to PORT of the node TARGET, like `ssh -L`.

    With no TARGET it is NODE's own port. LOCAL is PORT by default, and 0 picks one that is free.
    """
    from controller.process.open_files import allow_open_files
    from controller.process.signals import on_stop
    from controller.protocol.state import StateFolder
    from emulation.agent.forwarding import LOOPBACK, Forward

    if not (parts := re.fullmatch(r"(?:([0-9]{1,9}):)?(?:(.+):)?([0-9]{1,9})", ports)):
        raise InputError(f"{ports!r}: write [LOCAL:][TARGET:]PORT, as in 8080:80 or 8080:db:80")
    local, target, port = parts.groups()
    allow_open_files()  # each connection takes two
    forwarding = Forward(StateFolder.find(state), network, node, target, int(port), int(local or port), note)
    on_stop(lambda *_: forwarding.stop())
    say(f"listening: {LOOPBACK}:{forwarding.port}")
    if reason := forwarding.run():
        note(f"forwarding has ended, as {reason}")
        raise typer.Exit(1)
