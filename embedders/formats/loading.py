"""Turn a source into what its caller expects, or into whatever it holds."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.formats import folders, native
from embedders.formats.detect import Document, read_document
from embedders.formats.graphs import interpret
from embedders.formats.graphs.attributes import require_each, with_attributes
from embedders.formats.graphs.raw_graph import RawGraph
from embedders.formats.profiles import with_profiles
from embedders.formats.readers import nodelink
from embedders.formats.reading import Reading
from embedders.formats.text import label
from embedders.model import Request, Substrate, Workload
from embedders.schema import forms, parse_substrate, parse_workload, substrate_json
from embedders.schema.faults import listed, shown
from embedders.schema.parsing import timed

Source = str | Path
Loaded = Substrate | Request | Workload


def substrate(source: Source, reading: Reading) -> Substrate:
    """Read a source as a substrate. A workload or a data set gives its own."""
    if not _is_folder(source):
        return _substrate_in(read_document(source, reading), source, reading)
    found = folders.survey(Path(source), reading).substrate
    if found is None:
        raise InputError(f"{source}: a folder with no sub.txt, p_net.gml or test_network in it")
    return substrate(found, reading)


def request(source: Source, reading: Reading, name: str | None = None) -> Request:
    """`name` stands in for a missing id."""
    ((_, document),) = _renamed([(source, read_document(source, reading))], reading)
    return _request_in(document, source, reading, name)


def workload(source: Source, reading: Reading) -> Workload:
    """Read a source as a workload, or say what it is instead."""
    loaded = anything([source], reading)
    if not isinstance(loaded, Workload):
        raise InputError(
            f"{label(source)}: this is a {type(loaded).__name__.lower()}, not a workload; make one with "
            "`vnelive generate` or `vnelive convert SUBSTRATE REQUESTS...`"
        )
    return loaded


def anything(sources: Sequence[Source | RawGraph], reading: Reading) -> Loaded:
    """One source as what it is. Of several, one is the substrate and the rest are requests.

    A format or columns that the user has named are those of the first.
    """
    documents = _documents(sources[0], reading)
    reading = reading.of_another()
    documents += [entry for source in sources[1:] for entry in _documents(source, reading)]
    documents = _renamed(documents, reading)
    place = next((at for at, (_, document) in enumerate(documents) if not _is_request(document)), None)
    if place is None and len(documents) == 1:
        return _request_in(documents[0][1], documents[0][0], reading)
    if place is None:
        raise InputError(
            f"{label(str(sources[0]))}: requests with no substrate; name one too, "
            "as in `vnelive convert SUBSTRATE REQUESTS...`"
        )
    source, document = documents.pop(place)
    if isinstance(document, dict) and _is_workload(document) and not documents:
        return _workload_in(document, source, reading)
    hosts = _substrate_in(document, source, reading)
    return Workload(hosts, _requests_in(documents, reading)) if documents else hosts


def _documents(source: Source | RawGraph, reading: Reading) -> list[tuple[Source, Document]]:
    if isinstance(source, RawGraph):
        return [(source.where, source)]
    if _is_folder(source):
        return _documents_in(folders.survey(Path(source), reading), reading)
    document = read_document(source, reading)
    return [
        (source, one) for one in (document, *(document.requests if isinstance(document, RawGraph) else ()))
    ]


def _renamed(documents: list[tuple[Source, Document]], reading: Reading) -> list[tuple[Source, Document]]:
    """Apply `--attribute` to the graphs. A lone file of nodes and links is one, since our format needs no such word."""
    if not reading.attributes:
        return documents
    (first, document), *others = documents
    if isinstance(document, dict) and not (others or _is_workload(document)):
        documents = [(first, nodelink.read(document, label(first)))]
    require_each(reading.attributes, [one for _, one in documents if isinstance(one, RawGraph)], label(first))
    return [
        (source, with_attributes(one, reading.attributes) if isinstance(one, RawGraph) else one)
        for source, one in documents
    ]


def _documents_in(folder: folders.DataSet, reading: Reading) -> list[tuple[Source, Document]]:
    documents: list[tuple[Source, Document]] = []
    if folder.substrate:
        documents.append((folder.substrate, read_document(folder.substrate, reading)))
    times = folders.timetable(folder.events, reading) if folder.events else {}
    for file in folder.requests:
        document = read_document(file, reading.of_another())
        if isinstance(document, RawGraph):
            document = folders.with_times(document, times.pop(folders.event_name(document, file), {}))
        documents.append((file, document))
    if times:
        reading.tell(
            str(folder.events), f"skipped the events of requests that have no file: {listed(list(times))}"
        )
    return documents


def _substrate_in(document: Document, source: Source, reading: Reading) -> Substrate:
    where = label(source)
    if isinstance(document, RawGraph):
        if document.is_request:
            raise InputError(f"{where}: this is a request, not a substrate: it has an arrival or a lifetime")
        return interpret.substrate_of(document, reading)
    if not _is_workload(document):
        return _typed_substrate(document, where, source, reading)
    data = _workload_data(document, where)
    if isinstance(data.get("substrate"), str):
        return _referred(data["substrate"], source, reading)
    return _typed_substrate(data.get("substrate"), f"{where}: substrate", source, reading)


def _typed_substrate(data: object, where: str, source: Source, reading: Reading) -> Substrate:
    typed = with_profiles(native.substrate_data(data, where, reading), source)
    return reading.with_warnings(parse_substrate(typed, where), where)


def _request_in(document: Document, source: Source, reading: Reading, name: str | None = None) -> Request:
    """A foreign file with an arrival is one of a set, and is named for its file, so that runs repeat."""
    if document.requests if isinstance(document, RawGraph) else _is_workload(document):
        raise InputError(f"{label(source)}: this is a workload, not a request; try `vnelive replay`")
    if isinstance(document, RawGraph):
        return interpret.request_of(document, reading, _stem(source) if document.is_request else name)
    return native.request_of(document, label(source), reading, name)


def _requests_in(documents: Iterable[tuple[Source, Document]], reading: Reading) -> tuple[Request, ...]:
    requests: list[Request] = []
    origins: dict[str, Source] = {}
    with reading.of_many() as quietly:
        for source, document in documents:
            one = timed(_request_in(document, source, quietly, _stem(source)), label(source))
            if one.id in origins:
                raise InputError(
                    f"{label(source)}: duplicate id {shown(one.id)}, which {origins[one.id]} has too"
                )
            origins[one.id] = source
            requests.append(one)
    return tuple(sorted(requests, key=lambda one: one.arrival or 0))


def _workload_in(document: dict[str, Any], source: Source, reading: Reading) -> Workload:
    where = label(source)
    data = _workload_data(document, where)
    if "substrate" in data:
        data["substrate"] = substrate_json(_substrate_in(document, source, reading))
    if isinstance(data.get("requests"), list):
        data["requests"] = [
            native.request_data(item, f"{where}: requests[{index}]", reading)
            for index, item in enumerate(data["requests"])
        ]
    return parse_workload(data, where)


def _workload_data(document: dict[str, Any], where: str) -> dict[str, Any]:
    data = native.respelt(document, forms.WorkloadForm, where)
    forms.check_version(data, where)
    return data


def _referred(name: str, source: Source, reading: Reading) -> Substrate:
    """The substrate that a workload names: a file beside it, or a topohub name."""
    beside = Path(source).parent / name
    found = beside if os.path.lexists(beside) or name == "-" else name
    try:
        document = read_document(found, reading.of_another())
        if isinstance(document, dict) and _is_workload(document):
            inner = _workload_data(document, str(found)).get("substrate")
            return _typed_substrate(inner, f"{found}: substrate", found, reading)
        return _substrate_in(document, found, reading)
    except InputError as error:
        raise InputError(f"{label(source)}: substrate: {error}") from None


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
