"""`vnelive traffic` counts packets, and `vnelive capture` records them."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from embedders.errors import InputError, UnavailableError
from vnelive.cli import options
from vnelive.cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from controller.protocol.shapes import LinkTraffic

app = typer.Typer()


@app.command(short_help="Show what each virtual link has carried.")
def traffic(
    name: Annotated[str | None, typer.Argument(metavar="[VN]", help="Default: all.")] = None,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Show the bytes, packets and drops of each direction of each virtual link, since it was made."""
    rows = options.connect(state).traffic(name)
    if as_json:
        print_json(rows)
    elif rows:
        print_traffic(rows)
    else:
        say("no virtual links")


def print_traffic(rows: "list[LinkTraffic]") -> None:
    """Print the table that `traffic` and `show` share."""
    cells = (
        (
            row["id"],
            row["source"],
            row["target"],
            *(f"{count:,}" for count in (row["bytes"], row["packets"], row["dropped"])),
        )
        for row in rows
    )
    print_table(("VN", "From", "To", "Bytes", "Packets", "Dropped"), cells)
    if stale := sum(row.get("stale", False) for row in rows):
        note(
            f"warning: {stale} of these rows are as they were last read, as a switch or the agent did not answer"
        )


@app.command(short_help="Record the frames of a virtual node or a link.")
@options.on_linux
def capture(
    names: Annotated[
        tuple[str, str], typer.Argument(metavar="VN NODE", help="With --link, two hosts.", show_default=False)
    ],
    link: Annotated[
        bool, typer.Option("--link", help="Record the substrate link between two hosts.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    state: options.State = None,
) -> None:
    """Record the frames of a virtual node or a substrate link, as a pcap that Wireshark reads."""
    from controller.process.signals import on_stop
    from controller.protocol.state import StateFolder
    from emulation.agent import enter
    from emulation.checks.capture import Capture

    output = None if str(output) == "-" else output
    if output is None and sys.stdout.isatty():
        raise InputError("a pcap is not text; give --output FILE, or pipe it into `wireshark -k -i -`")
    folder = StateFolder.find(state)
    switch, interface = _end_of(names, state) if link else (None, "eth0")
    network, node = (None, "") if link else names
    without_agent = link and not (folder.path / "agent.sock").exists()
    with nullcontext() if without_agent else enter.entry(folder, network, node, switch) as entry:
        tap = Capture(entry, interface)
    end, reasons = time.monotonic() + (math.inf if seconds is None else seconds), list[str]()
    on_stop(lambda *_: reasons.append(""))

    def go_on() -> bool:
        if entry and (exit_reason := entry.exit_reason()):
            reasons.append(f", until {exit_reason}")
        return not reasons and time.monotonic() < end

    with _opened(output) as file:
        note(f"capturing on {'link ' + '-'.join(names) if link else '/'.join(names)}")
        missed = tap.write(file, go_on)
    note(f"captured {tap.frames:,} frames{reasons[0] if reasons else ''}")
    if missed:
        note(f"warning: {missed:,} more came too fast, and are not in the capture")


def _end_of(hosts: tuple[str, str], state: Path | None) -> tuple[str, str]:
    """A host at one end of a link, and its interface there."""
    for link in options.connect(state).status()["links"]:
        if {link["source"], link["target"]} == set(hosts):
            if len(link["interfaces"]) < 2:
                raise UnavailableError(f"a switch reports no interface for link {'-'.join(hosts)}")
            return link["source"], link["interfaces"][0]
    raise InputError(f"the substrate has no link {'-'.join(hosts)}; `vnelive status` lists them")


@contextmanager
def _opened(output: Path | None) -> Iterator[BinaryIO]:
    try:
        with open(output, "wb") if output else nullcontext(sys.stdout.buffer) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{output or 'standard output'}: cannot write it: {str(error.strerror).lower()}"
        ) from None
