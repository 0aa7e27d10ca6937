"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import InputError

if TYPE_CHECKING:
    from controller.protocol.client import Client

LAB_MBIT = 100
"""About what a lab forwards on the user-space datapath."""

Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
State = Annotated[
    Path | None,
    typer.Option(
        readable=False,  # another user's folder is no usage error, and has a message of its own
        help="The lab's state folder. Default: $VNELIVE_STATE, else ~/.local/state/vnelive.",
    ),
]
Algorithm = Annotated[
    str | None,
    typer.Option("--algorithm", "-a", help="A name from `vnelive algorithms`, or FILE.py:FUNCTION."),
]
Reconfigure = Annotated[str, typer.Option(help="The reconfigurer: none, fa-vnr or repack.")]
Period = Annotated[float, typer.Option(help="Time between rounds of reconfiguration; 0 for no rounds.")]
Seed = Annotated[int, typer.Option(help="The seed of every random draw.")]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--option", "-o", metavar="KEY=VALUE", help="An option of the algorithm or reconfigurer."),
]
NodeWatts = Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of an active node.")]
LinkWatts = Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of an active link.")]
CpuWatts = Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of a CPU unit in use.")]
SleepAfter = Annotated[float, typer.Option(help="Seconds of idleness before a link or node is switched off.")]
PowerDown = Annotated[bool, typer.Option(help="Switch idle links and nodes off.")]
BwUnit = Annotated[float, typer.Option(help="Mbit/s for one unit of bandwidth.")]
Datapath = Annotated[
    str, typer.Option(help="Open vSwitch's datapath: kernel, user, or auto for the kernel's if it works.")
]
Runtime = Annotated[str, typer.Option(help="What the app runs on: os-ken or ryu.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The HTTP port; 0 picks one. Default: 8780 if free.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Set the stored state aside and start empty.")]


def key_values(pairs: list[str] | None) -> dict[str, str]:
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"option {pair!r} has no value; write -o KEY=VALUE")
        options[key.strip()] = value.strip()
    return options


def connect(state: Path | None) -> "Client":
    from controller.protocol.client import Client

    return Client(state)
