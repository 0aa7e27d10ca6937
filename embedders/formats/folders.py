"""Data sets that are folders: those of ViNEYard, of Virne and of Elkael et al."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import FOR_EVER, Item, RawGraph
from embedders.formats.plain_yaml import parse_yaml
from embedders.formats.readers import elkael
from embedders.formats.reading import Reading
from embedders.formats.text import read_text
from embedders.model import natural
from embedders.schema.faults import listed, shown

MOST_NAMED = 20

Timetable = dict[str, dict[str, float]]

_SUBSTRATE = re.compile(r"(?i)(sub[^.]*\.txt|p_net[^.]*\.gml|test_network)(\.gz)?")
_REQUEST = re.compile(r"(?i)(?:req[-_]?([0-9]+)\.txt|v_net[-_]?([0-9]+)\.gml|slice[ _-]?([0-9]+))(?:\.gz)?")
_GRAPH = re.compile(r"(?i)[^.].*\.(json|ya?ml|gml|graphml)(\.gz)?")
_EVENTS = ("events.yaml", "events.txt")


@dataclass(frozen=True)
class DataSet:
    """The files that were found in a data set's folder."""

    substrate: Path | None
    requests: list[Path]
    events: Path | None


def survey(folder: Path, reading: Reading) -> DataSet:
    """Look two levels deep, and say what is skipped. With none of the known names, the files are requests."""
    try:
        files = sorted(_entries(folder, 2), key=lambda file: natural(str(file)))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {str(error.strerror).lower()}") from None
    substrates = [file for file in files if _SUBSTRATE.fullmatch(file.name)]
    requests = [file for file in files if _REQUEST.fullmatch(file.name)]
    if not substrates and not requests:
        requests = [file for file in files if file.parent == folder and _GRAPH.fullmatch(file.name)]
    if not substrates and not requests:
        raise InputError(
            f"{folder}: a folder with no sub.txt, p_net.gml, test_network or request files in it"
        )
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
    beside = (place / name for request in requests[:1] for place in request.parents[:2] for name in _EVENTS)
    events = next((file for file in beside if file in files), None)
    taken = {*substrates, *requests, events}
    if skipped := [shown(str(file.relative_to(folder))) for file in files if file not in taken]:
        reading.tell(
            str(folder), f"skipped {listed(skipped, MOST_NAMED)}: not named as a data set's files are"
        )
    return DataSet(
        substrates[0] if substrates else None, [file for file in requests if file != events], events
    )


def _entries(folder: Path, depth: int) -> Iterator[Path]:
    """The files, and the folders that are too deep to be opened. What a file manager hides does not count."""
    for entry in folder.iterdir():
        if entry.name.startswith((".", "__")):
            continue
        if depth and entry.is_dir():
            yield from _entries(entry, depth - 1)
        else:
            yield entry


def timetable(events: Path, reading: Reading) -> Timetable:
    """Each request's `arrival`, and its `lifetime` if it leaves."""
    text = read_text(events, reading.encoding)
    parse = elkael.events_in if events.suffix == ".txt" else _virne_events
    times: dict[bool, dict[str, float]] = {True: {}, False: {}}
    for event in parse(text, str(events)):
        name, kind = event.required("request"), times[event.flag("arrives", False)]
        if name in kind:
            raise event.fault(
                f"request {name} {'arrives' if kind is times[True] else 'leaves'} a second time"
            )
        kind[name] = event.number("time", event.required("time"))
    return {
        name: {"arrival": time} | ({"lifetime": times[False][name] - time} if name in times[False] else {})
        for name, time in times[True].items()
    }


def _virne_events(text: str, where: str) -> list[Item]:
    entries = parse_yaml(text, where)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{where}: expected a list of events, each with v_net_id, time and type")
    events = []
    for index, entry in enumerate(entries):
        event = Item.of(f"{where}: [{index}]", entry.items())
        if event.required("type") not in ("0", "1"):
            raise event.fault("type: must be 1 (arrives) or 0 (leaves)")
        meant = {"request": event.required("v_net_id"), "arrives": event.required("type")}
        events.append(Item(event.where, {**event.attributes, **meant}))
    return events


def event_name(request: RawGraph, file: Path) -> str:
    """What the events call a request: its id, or else the number in its file's name."""
    numbered = _REQUEST.fullmatch(file.name)
    return request.facts.text("id") or (str(int(next(filter(None, numbered.groups())))) if numbered else "")


def with_times(request: RawGraph, known: dict[str, float]) -> RawGraph:
    """Fill in from the events what a request's own file does not say."""
    facts, remarks = request.facts, request.remarks
    if known and "lifetime" not in known and facts.key_for("lifetime") is None:
        known, remarks = known | {"lifetime": FOR_EVER}, [*remarks, "no event lets it leave, so it stays"]
    missing = {key: time for key, time in known.items() if facts.key_for(key) is None}
    return replace(request, facts=Item(facts.where, {**facts.attributes, **missing}), remarks=remarks)
