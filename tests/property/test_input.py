"""Whatever comes in, the answer is a value that survives a round trip, or an InputError."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedders.errors import InputError
from embedders.formats import load_substrate
from embedders.model import Attachment, Request, VirtualLink, VirtualNode
from embedders.schema import parse_json, parse_request, parse_substrate, request_json, substrate_json
from tests.places import FILES

SAMPLES = [*sorted(FILES.glob("*.*")), FILES / "vineyard" / "sub.txt"]
SPLINTERS = [
    *(bytes([byte]) for byte in b'[]{}()<>,;:#&*!"\n\t\0-\xff 0'),
    b"",
    b"1e999",
    b"null",
    b"\\ud800",
]

names = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=5)
amounts = st.floats(0, 1e12)
keys = st.sampled_from(
    ["id", "nodes", "links", "cpu", "bw", "source", "target", "attach", "port", "dpid", "\ud800"]
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=12,
)


@st.composite
def requests(draw):
    first, second, third = draw(st.lists(names, min_size=3, max_size=3, unique=True))
    attachment = Attachment(draw(names), draw(st.integers(1, 99) | names), "02:00:00:00:00:0a", "10.0.0.1")
    nodes = (
        VirtualNode(first, draw(amounts), draw(amounts), -draw(amounts), draw(st.none() | amounts)),
        VirtualNode(second, draw(amounts), host=draw(st.none() | names)),
        VirtualNode(third, 0, attach=attachment),
    )
    links = (VirtualLink(third, first, draw(amounts)),)
    return Request(draw(names), nodes, links, draw(st.none() | amounts), draw(st.none() | amounts))


@settings(max_examples=50, deadline=None)
@given(requests())
def test_a_request_survives_being_written_and_read(request):
    assert parse_request(parse_json(json.dumps(request_json(request)).encode(), "body"), "body") == request


@settings(max_examples=150, deadline=None)
@given(values)
def test_any_value_as_a_node_is_taken_or_refused_in_printable_words(node):
    try:
        assert len(parse_request({"nodes": [node]}, "body").nodes) == 1
    except InputError as error:
        assert str(error).startswith("body: nodes[0]")
        assert str(error).isprintable()


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
@settings(max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 9), st.sampled_from(SPLINTERS)), min_size=1, max_size=3
    )
)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, sample, wounds):
    content = bytearray(sample.read_bytes())
    for place, length, splinter in wounds:
        start = place * len(content) // 1000
        content[start : start + length] = splinter
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        substrate = load_substrate(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert parse_substrate(substrate_json(substrate), "again") == substrate
