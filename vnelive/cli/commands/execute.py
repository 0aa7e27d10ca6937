"""`vnelive exec` runs a command in a virtual node."""

import os
import signal
from typing import Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import note

app = typer.Typer()


@app.command("exec", short_help="Run a command in a virtual node.")
def execute(
    words: Annotated[list[str], typer.Argument(metavar="VN NODE -- CMD...", show_default=False)],
    substrate: Annotated[
        bool,
        typer.Option("--substrate", help="Run where ovs-ofctl and ip see the switches; give no VN or node."),
    ] = False,
    state: options.State = None,
) -> None:
    """Run a command in a virtual node, under its CPU limit, and pass on its exit status."""
    from controller.process.signals import on_stop
    from controller.protocol.state import StateFolder
    from emulation.agent.enter import spawn

    if not substrate and len(words) < 3:
        raise InputError("write `vnelive exec VN NODE -- CMD...` or `vnelive exec --substrate -- CMD...`")
    network, node, command = (None, "", words) if substrate else (words[0], words[1], words[2:])
    early: list[int] = []

    def hold(number: int, _frame: object) -> None:
        """The command may already run. A second signal is from someone who will not wait for it."""
        if early:
            raise typer.Exit(128 + number)
        early.append(number)

    on_stop(hold)
    try:
        process = spawn(StateFolder.find(state), command, network, node, tied=True)
    except OSError as error:
        note(f"error: cannot run {command[0]}: {error.strerror}")
        raise typer.Exit(127 if isinstance(error, FileNotFoundError) else 126) from None

    def pass_on(number: int, _frame: object) -> None:
        if number != signal.SIGINT or not _in_foreground():
            process.send_signal(number)

    on_stop(pass_on)
    for number in early:
        process.send_signal(number)
    status = process.wait()
    raise typer.Exit(status if status >= 0 else 128 - status)


def _in_foreground() -> bool:
    """If so, the terminal has sent Ctrl-C to the command too."""
    return any(os.isatty(stream) and os.tcgetpgrp(stream) == os.getpgrp() for stream in range(3))
