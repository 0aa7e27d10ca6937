"""Turn a source into what its caller expects, or into whatever it holds."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.formats import folders, interpret, native
from embedders.formats.detect import Document, read_document
from embedders.formats.raw_graph import RawGraph
from embedders.formats.reading import Reading
from embedders.formats.text import label
from embedders.model import Request, Substrate, Workload
from embedders.schema import forms, parse_workload, substrate_json
from embedders.schema.faults import shown
from embedders.schema.parsing import check_version, timed

Source = str | Path
Loaded = Substrate | Request | Workload


def substrate(source: Source, reading: Reading) -> Substrate:
    """Read a source as a substrate. A workload or a data set gives its own."""
    if not _is_folder(source):
        return _substrate_in(read_document(source, reading), source, reading)
    found = folders.survey(Path(source)).substrate
    if found is None:
        raise InputError(f"{source}: a folder with no sub.txt or p_net.gml in it")
    return substrate(found, reading)


def request(source: Source, reading: Reading, name: str | None = None) -> Request:
    """`name` stands in for a missing id."""
    return _request_in(read_document(source, reading), source, reading, name)


def workload(source: Source, reading: Reading) -> Workload:
    """Read a source as a workload, or say what it is instead."""
    loaded = anything([source], reading)
    if not isinstance(loaded, Workload):
        raise InputError(
            f"{label(source)}: this is a {type(loaded).__name__.lower()}, not a workload; make one with "
            "`vnelive generate` or `vnelive convert SUBSTRATE REQUESTS...`"
        )
    return loaded


def anything(sources: Sequence[Source], reading: Reading) -> Loaded:
    """One source as what it is. Of several, one is the substrate and the rest are requests."""
    documents = [entry for source in sources for entry in _documents(source, reading)]
    place = next((at for at, (_, document) in enumerate(documents) if not _is_request(document)), None)
    if place is None and len(documents) == 1:
        return _request_in(documents[0][1], documents[0][0], reading)
    if place is None:
        raise InputError(
            f"{label(sources[0])}: requests with no substrate; name one too, "
            "as in `vnelive convert SUBSTRATE REQUESTS...`"
        )
    source, document = documents.pop(place)
    if isinstance(document, dict) and _is_workload(document) and not documents:
        return _workload_in(document, source, reading)
    hosts = _substrate_in(document, source, reading)
    return Workload(hosts, _requests_in(documents, reading)) if documents else hosts


def _documents(source: Source, reading: Reading) -> list[tuple[Source, Document]]:
    if not _is_folder(source):
        return [(source, read_document(source, reading))]
    folder = folders.survey(Path(source))
    times = folders.timetable(folder.events, reading) if folder.events else {}
    if len(times) > len(folder.requests):
        reading.tell(
            str(folder.events), f"lists {len(times)} requests, and {len(folder.requests)} have files"
        )
    documents: list[tuple[Source, Document]] = []
    for file in filter(None, (folder.substrate, *folder.requests)):
        document = read_document(file, reading)
        if isinstance(document, RawGraph) and file != folder.substrate:
            document = folders.with_times(document, times)
        documents.append((file, document))
    return documents


def _substrate_in(document: Document, source: Source, reading: Reading) -> Substrate:
    where = label(source)
    if isinstance(document, RawGraph):
        if document.is_request:
            raise InputError(f"{where}: this is a request, not a substrate: it has an arrival or a lifetime")
        return interpret.substrate_of(document, reading)
    if not _is_workload(document):
        return native.substrate_of(document, where, reading)
    data = _workload_data(document, where)
    if isinstance(data.get("substrate"), str):
        return _referred(data["substrate"], source, reading)
    return native.substrate_of(data.get("substrate"), f"{where}: substrate", reading)


def _request_in(document: Document, source: Source, reading: Reading, name: str | None = None) -> Request:
    """A foreign file with an arrival is one of a set, and is named for its file, so that runs repeat."""
    if isinstance(document, RawGraph):
        return interpret.request_of(document, reading, _stem(source) if document.is_request else name)
    if _is_workload(document):
        raise InputError(f"{label(source)}: this is a workload, not a request; try `vnelive replay`")
    return native.request_of(document, label(source), reading, name)


def _requests_in(documents: Iterable[tuple[Source, Document]], reading: Reading) -> tuple[Request, ...]:
    requests: list[Request] = []
    origins: dict[str, Source] = {}
    told = _Digest()
    quietly = replace(reading, notify=told.add)
    for source, document in documents:
        told.where = label(source)
        one = timed(_request_in(document, source, quietly, _stem(source)), label(source))
        if one.id in origins:
            raise InputError(
                f"{label(source)}: duplicate id {shown(one.id)}, which {origins[one.id]} has too"
            )
        origins[one.id] = source
        requests.append(one)
    told.pass_on(reading)
    return tuple(sorted(requests, key=lambda one: one.arrival or 0))


def _workload_in(document: dict[str, Any], source: Source, reading: Reading) -> Workload:
    where = label(source)
    data = _workload_data(document, where)
    if isinstance(data.get("substrate"), str):
        data["substrate"] = substrate_json(_referred(data["substrate"], source, reading))
    elif "substrate" in data:
        data["substrate"] = native.substrate_data(data["substrate"], f"{where}: substrate", reading)
    if isinstance(data.get("requests"), list):
        data["requests"] = [
            native.request_data(item, f"{where}: requests[{index}]", reading)
            for index, item in enumerate(data["requests"])
        ]
    return parse_workload(data, where)


def _workload_data(document: dict[str, Any], where: str) -> dict[str, Any]:
    data = native.respelt(document, forms.WorkloadForm, where)
    check_version(data, where)
    return data


def _referred(name: str, source: Source, reading: Reading) -> Substrate:
    """The substrate that a workload names: a file beside it, or a topohub name."""
    beside = Path(source).parent / name
    found = beside if os.path.lexists(beside) or name == "-" else name
    try:
        document = read_document(found, reading)
        if isinstance(document, dict) and _is_workload(document):
            inner = _workload_data(document, str(found)).get("substrate")
            return native.substrate_of(inner, f"{found}: substrate", reading)
        return _substrate_in(document, found, reading)
    except InputError as error:
        raise InputError(f"{label(source)}: substrate: {error}") from None


class _Digest:
    """What was said of many request files, with each remark passed on once."""

    def __init__(self) -> None:
        self.where = ""
        self.files: dict[str, list[str]] = {}

    def add(self, message: str) -> None:
        self.files.setdefault(message.removeprefix(f"{self.where}: "), []).append(self.where)

    def pass_on(self, reading: Reading) -> None:
        for remark, (first, *others) in self.files.items():
            reading.tell(f"{first} and {len(others)} more" if others else first, remark)


def _is_folder(source: Source) -> bool:
    return source != "-" and os.path.isdir(source)


def _is_workload(document: dict[str, Any]) -> bool:
    return any(key.strip().lower() in ("substrate", "requests") for key in document)


def _is_request(document: Document) -> bool:
    if isinstance(document, RawGraph):
        return document.is_request
    return not _is_workload(document) and native.is_request(document)


def _stem(source: Source) -> str | None:
    return None if source == "-" else Path(str(source).removesuffix(".gz")).stem
