"""Data sets that are folders: ViNEYard's `sub.txt` with `req*.txt`, and Virne's `p_net.gml` with `v_nets`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from embedders.errors import InputError
from embedders.formats.plain_yaml import parse_yaml
from embedders.formats.raw_graph import Item, RawGraph
from embedders.formats.reading import Reading
from embedders.formats.text import read_text
from embedders.model import natural

_SUBSTRATE = re.compile(r"(?i)(sub[^.]*\.txt|p_net[^.]*\.gml)(\.gz)?")
_REQUEST = re.compile(r"(?i)(req[-_]?[0-9]+\.txt|v_net[-_]?[0-9]+\.gml)(\.gz)?")
_GRAPH = re.compile(r"(?i)[^.].*\.(json|ya?ml|gml|graphml)(\.gz)?")
_EVENTS = "events.yaml"


@dataclass(frozen=True)
class DataSet:
    """The files that were found in a data set's folder."""

    substrate: Path | None
    requests: list[Path]
    events: Path | None


def survey(folder: Path) -> DataSet:
    """Look in a folder, and two levels below it. With none of the known names, its files are requests."""
    try:
        files = sorted(_files(folder, 2), key=lambda file: natural(str(file)))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {str(error.strerror).lower()}") from None
    substrates = [file for file in files if _SUBSTRATE.fullmatch(file.name)]
    requests = [file for file in files if _REQUEST.fullmatch(file.name)]
    if not substrates and not requests:
        requests = [file for file in files if file.parent == folder and _GRAPH.fullmatch(file.name)]
    if not substrates and not requests:
        raise InputError(f"{folder}: a folder with no sub.txt, p_net.gml or request files in it")
    for things, places in (
        ("substrates", substrates),
        ("sets of requests", {file.parent for file in requests}),
    ):
        if len(places) > 1:
            one, other, *_ = sorted(places)
            raise InputError(
                f"{folder}: holds several {things}, such as {one} and {other}; "
                "name one of each, as in `vnelive convert SUBSTRATE REQUESTS`"
            )
    beside = (place / _EVENTS for request in requests[:1] for place in request.parents[:2])
    events = next((file for file in beside if file in files), None)
    return DataSet(substrates[0] if substrates else None, requests, events)


def _files(folder: Path, depth: int) -> Iterator[Path]:
    for entry in folder.iterdir():
        if not entry.is_dir():
            yield entry
        elif depth and not entry.name.startswith((".", "__")):
            yield from _files(entry, depth - 1)


def timetable(events: Path, reading: Reading) -> dict[str, dict[str, float]]:
    """Virne's events, as each request's `arrival` and `lifetime`. Type 1 arrives, and type 0 leaves."""
    entries = parse_yaml(read_text(events, reading.encoding), str(events))
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{events}: expected a list of events, each with v_net_id, time and type")
    times: dict[str, dict[str, float]] = {"1": {}, "0": {}}
    for index, entry in enumerate(entries):
        event = Item.of(f"{events}: [{index}]", entry.items())
        if event.required("type") not in times:
            raise event.fault("type: must be 1 (arrives) or 0 (leaves)")
        times[event.required("type")][event.required("v_net_id")] = event.number(
            "time", event.required("time")
        )
    return {
        name: {"arrival": time} | ({"lifetime": times["0"][name] - time} if name in times["0"] else {})
        for name, time in times["1"].items()
    }


def with_times(request: RawGraph, times: dict[str, dict[str, float]]) -> RawGraph:
    """Fill in from the events what a request's own file does not say."""
    facts = request.facts
    known = times.get(facts.text("id") or "", {})
    missing = {key: time for key, time in known.items() if facts.key_for(key) is None}
    return replace(request, facts=Item(facts.where, {**facts.attributes, **missing}))
