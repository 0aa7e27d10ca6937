"""From the links that a file lists to ours: one for each pair of nodes, with one bandwidth and one delay."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from embedders.formats.graphs.declared import Declared
from embedders.formats.graphs.limits import check_links
from embedders.formats.graphs.optional import labels_of, protection_of
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.units import speed_unit
from embedders.formats.reading import Reading
from embedders.model import Ends, ends
from embedders.schema.faults import shown, suggestion

Way = list[Item]
"""Links that run side by side, so that their bandwidths add."""

_REMARKS = {
    "loops": "self-loops dropped",
    "parallel": "parallel links merged into others, adding their capacities",
    "both ways": "links listed both ways, read once at the {}",
    "one way": "links listed one way only, taken to go both ways",
}


def merged_links(
    raw: RawGraph, names: dict[str, str], reading: Reading, demands: bool
) -> list[dict[str, Any]]:
    """`bw` is None where the file gives none. Of two directions, a capacity is the lower and a demand the higher."""
    arcs: dict[Ends, Way] = {}
    counts: Counter[str] = Counter()
    declared, unitless = Declared.of(raw.facts), dict[str, None]()
    for item in raw.links:
        source, target = _end(item, "source", names), _end(item, "target", names)
        if source == target:
            counts["loops"] += 1
        else:
            arcs.setdefault((source, target), []).append(item)
    check_links(arcs, raw.where)
    two_way = bool(raw.directed) or _is_mostly_mirrored(arcs)
    links: dict[Ends, dict[str, Any]] = {}
    for (source, target), forth in arcs.items():
        if ends(source, target) not in links:
            back = arcs.get((target, source), [])
            ways = _ways(forth, back, two_way or (raw.directed is None and _are_twins(forth, back)))
            counts["parallel"] += max(map(len, ways)) - 1
            counts["both ways"] += len(ways) - 1
            counts["one way"] += not back and all(item.flag("directed", two_way) for item in forth)
            links[ends(source, target)] = {
                "source": source,
                "target": target,
                **_merged(ways, reading, demands),
                **_delay(forth + back, declared, demands, unitless),
                **labels_of(forth + back, raw.where, reading),
                **(protection_of(forth + back, raw.where, reading) if demands else {}),
            }
    for kind, remark in _REMARKS.items():
        # Without a count, the remarks on many requests add up to one.
        if counts[kind] and demands:
            reading.tell(raw.where, remark.format("higher demand"))
        elif counts[kind]:
            reading.tell(raw.where, f"{remark.format('lower capacity')}: {counts[kind]}")
    for key in unitless:
        reading.tell(
            raw.where, f"took the links' {shown(key)} as {'a limit on delay' if demands else 'a delay'} in ms"
        )
    return list(links.values())


def bandwidth_key(item: Item) -> str | None:
    """The attribute that gives a link's bandwidth, with or without a unit in its name."""
    return item.key_for("bw") or next(filter(speed_unit, item.attributes), None)


def _end(item: Item, field: str, names: dict[str, str]) -> str:
    key = item.required(field)
    if key not in names:
        raise item.fault(f"{field}: unknown node {shown(key)}{suggestion(key, names)}")
    return names[key]


def _is_mostly_mirrored(arcs: dict[Ends, Way]) -> bool:
    """Whether most links are listed in each direction, as they often are where no flag says so."""
    mirrored = sum((target, source) in arcs for source, target in arcs) // 2
    return mirrored > 1 and mirrored > len(arcs) - 2 * mirrored


def _are_twins(forth: Way, back: Way) -> bool:
    return bool(back) and Counter(map(_bandwidth, forth)) == Counter(map(_bandwidth, back))


def _ways(forth: Way, back: Way, directed: bool) -> list[Way]:
    """What serves each direction. A link's own `directed` beats its graph's."""
    if not back:
        return [forth]
    own, opposite = ([item for item in way if item.flag("directed", directed)] for way in (forth, back))
    shared = [item for item in forth + back if not item.flag("directed", directed)]
    return [own + shared, opposite + shared] if own and opposite else [forth + back]


def _merged(ways: Sequence[Way], reading: Reading, demands: bool) -> dict[str, float | None]:
    totals = list(_totals(ways))
    watts = [watts for item in ways[0] if (watts := item.amount("watts")) is not None]
    bw = reading.scaled(max(totals) if demands else min(totals)) if totals else None
    return {"bw": bw} if demands else {"bw": bw, "watts": sum(watts) if watts else None}


def _delay(
    items: Way, declared: Declared, demands: bool, unitless: dict[str, None]
) -> dict[str, float | None]:
    """Of merged links, the longest delay or the tightest limit. Adds to `unitless` the keys that had no unit."""
    field, delays = "max_delay" if demands else "delay", []
    for item in items:
        if key := declared.delay_key(item, field):
            delay, has_unit = item.delay(key)
            delays.append(delay)
            if not has_unit:
                unitless[key] = None
    return {field: (min if demands else max)(delays, default=None)}


def _totals(ways: Sequence[Way]) -> Iterator[float]:
    for way in ways:
        if stated := [bw for item in way if (bw := _bandwidth(item)) is not None]:
            yield sum(stated)


def _bandwidth(item: Item) -> float | None:
    key = bandwidth_key(item)
    if key is None:
        item.refuse_misspelt("bw")
        return None
    return item.bandwidth(key)
