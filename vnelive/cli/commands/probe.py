"""`vnelive probe` measures loss, silence and round trips over time."""

import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import note, print_json, print_table, say, write_bytes

app = typer.Typer()


@app.command(short_help="Measure loss, silence and round trips between two nodes.")
@options.on_linux
def probe(
    name: Annotated[str, typer.Argument(metavar="VN")],
    source: Annotated[str, typer.Argument(help="The node that sends.")],
    target: Annotated[str, typer.Argument(help="The node that answers.")],
    seconds: Annotated[float, typer.Option(max=86_400, help="For how long. Ctrl-C ends it sooner.")] = 10,
    rate: Annotated[float, typer.Option(metavar="PPS", min=0.1, max=10_000, help="Pings a second.")] = 100,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each ping and event as CSV.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw them: .png, .pdf or .svg.")] = None,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Send a stream of pings from one node to another, and show what became of it beside the lab's events."""
    from controller.process.signals import on_stop
    from controller.protocol.state import StateFolder
    from emulation.checks import figures
    from emulation.checks import probe as probing
    from vnelive.sweep.spreadsheet import as_csv

    if plot:
        figures.check_path(plot)
    if output and (output.is_dir() or not output.parent.is_dir() or output == plot):
        raise InputError(
            f"{output}: cannot write the CSV there; name a file of its own in a folder that exists"
        )
    stop = threading.Event()
    on_stop(lambda *_: stop.set())
    seen = probing.probe(StateFolder.find(state), (name, source, target), seconds, rate, stop, note)
    if as_json:
        print_json(seen.summary())
    else:
        _print(seen.summary())
    for warning in seen.warnings():
        note(f"warning: {warning}")
    if output:
        write_bytes(as_csv(seen.rows()), output)
    if plot:
        seen.draw(plot)


def _print(summary: dict[str, Any]) -> None:
    trips = "{median:,.2f} ms, and {p99:,.2f} ms at the 99th percentile"
    rows = (
        ("Sent", f"{summary['sent']:,}"),
        ("Lost", f"{summary['lost']:,}"),
        (
            "Longest silence",
            "{longest_silence_ms:,.1f} ms, from {longest_silence_at:.3f} s".format(**summary),
        ),
        (
            "Median round trip",
            "none" if summary["lost"] == summary["sent"] else trips.format(**summary["rtt_ms"]),
        ),
    )
    print_table(("Probe", "{source} to {target} in {id}".format(**summary)), rows)
    if summary["events"]:
        say("")
        print_table(("Seconds", "Event"), ((f"{one['t']:.3f}", one["message"]) for one in summary["events"]))
