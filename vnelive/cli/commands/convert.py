"""`vnelive convert` turns other tools' files into our format."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.options import LAB_MBIT
from vnelive.cli.output import note, write_json

if TYPE_CHECKING:
    from embedders.formats.loading import Loaded

app = typer.Typer()

Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="The first FILE's format: vnelive, miniedit, elkael, node-link, graphml, alevin, sndlib, brite, "
        "gt-itm, gml, edgelist, counted, matrix, inet or vineyard. Default: what its content shows.",
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(metavar="A,B,C", help="What the columns of its links hold, as in source,target,delay."),
]
Attributes = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=NAME", help="The attribute of a graph that holds KEY, as in cpu=res.cpu or bw=cap."
    ),
]


@app.command(short_help="Turn any supported format into our JSON.")
@options.with_sets
def convert(
    *,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE...", help="Files, folders or a topohub name; - is standard input."),
    ] = None,
    mininet: options.MininetTopology,
    output: options.Output = None,
    request: Annotated[bool, typer.Option("--request", help="Read the one FILE as a request.")] = False,
    format_name: Format = None,
    columns: Columns = None,
    attribute: Attributes = None,
    bw_scale: Annotated[float, typer.Option(help="Multiply each bandwidth that a file states.")] = 1.0,
    cpu_range: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Missing CPU is drawn here. Default: 50:100, if all lack it."),
    ] = None,
    bw_range: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Missing bandwidth, too.")] = "50:100",
    geo_delays: options.GeoDelays = False,
    seed: options.Seed = 0,
    encoding: Annotated[str | None, typer.Option(help="The files' code page, such as cp1252.")] = None,
    _json: Annotated[bool, typer.Option("--json", help="No effect: the output is always JSON.")] = False,
) -> None:
    """Turn any supported format into our JSON: a substrate, or a workload when requests come too."""
    from embedders.formats import loading
    from embedders.formats.graphs.attributes import Attribute
    from embedders.formats.graphs.raw_graph import RawGraph
    from embedders.formats.reading import Reading
    from embedders.model import Request, Substrate
    from embedders.schema import request_json, substrate_json, workload_json

    if not 0 < bw_scale < math.inf:
        raise InputError(f"--bw-scale must be a number above 0, not {bw_scale}")
    files = files or []
    graph = mininet.graph("convert", next(iter(files), None))
    if graph and (request or format_name or columns):
        raise InputError("--request, --format and --columns are for files, and not for a Mininet topology")
    if request and len(files) > 1:
        raise InputError("--request takes one FILE; to make a workload, name a substrate and leave it out")
    spans = None if cpu_range is None else _span(cpu_range, "--cpu-range"), _span(bw_range, "--bw-range")
    titles = tuple(columns.split(",") if columns else ())
    attributes = tuple(Attribute(*pair) for pair in options.key_values(attribute, "--attribute").items())
    reading = Reading(note, seed, *spans, bw_scale, encoding, format_name, titles, attributes)
    sources: Sequence[str | RawGraph] = [graph, *files] if graph else files
    loaded = loading.request(files[0], reading) if request else loading.anything(sources, reading)
    if geo_delays:
        loaded = _with_delays(loaded, graph.where if graph else files[0])
    if isinstance(loaded, Request):
        data = request_json(loaded)
    elif isinstance(loaded, Substrate):
        data = substrate_json(loaded)
        _mention_speed(max((link.bw for link in loaded.links), default=0), bw_scale)
    else:
        data = workload_json(loaded)
    write_json(data, output)


def _with_delays(loaded: "Loaded", where: str) -> "Loaded":
    from embedders.model import Request, Workload
    from embedders.model.geography import with_geographic_delays

    if isinstance(loaded, Request):
        raise InputError(f"{where}: this is a request, and --geo-delays is for a substrate")
    substrate, remark = with_geographic_delays(
        loaded.substrate if isinstance(loaded, Workload) else loaded, where
    )
    note(remark)
    if isinstance(loaded, Workload):
        return Workload(substrate, loaded.requests, loaded.failures)
    return substrate


def _span(text: str, option: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,12})(?::([0-9]{1,12}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"{option} must be whole numbers LOW:HIGH, such as 50:100, not {text!r}")
    return int(match[1]), int(match[2] or match[1])


def _mention_speed(fastest: float, scale: float) -> None:
    if fastest > 2 * LAB_MBIT:
        note(
            f"the fastest link has bw {fastest:g}, and a lab forwards about {LAB_MBIT} Mbit/s; to run it "
            f"live, convert with --bw-scale {scale * LAB_MBIT / fastest:.3g}, or give `up` a small --bw-unit"
        )
