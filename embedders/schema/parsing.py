"""From plain data to the model, with the checks that span several fields."""

import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from embedders.errors import InputError
from embedders.model import (
    Attachment,
    Failure,
    Host,
    Link,
    Request,
    Substrate,
    VirtualLink,
    VirtualNode,
    Workload,
    ends,
)
from embedders.schema.faults import checked, shown, suggestion
from embedders.schema.forms import (
    MOST_RESOURCES,
    FailureForm,
    HostForm,
    JoiningForm,
    LabelledForm,
    RequestForm,
    SubstrateForm,
    WorkloadForm,
    check_version,
)
from embedders.schema.profiles import parse_profile

Value = TypeVar("Value")


def parse_substrate(data: object, where: str) -> Substrate:
    """Check plain data and return it as a substrate. `where` names its source in messages."""
    check_version(data, where)
    form = checked(SubstrateForm, data, where)
    _check_graph([node.id for node in form.nodes], form.links, where)
    _check_unique((node.dpid for node in form.nodes), "nodes", "dpid", where)
    _check_servers(form, where)
    substrate = Substrate.of(
        (_host(node, f"{where}: nodes[{index}]") for index, node in enumerate(form.nodes)),
        (Link(**_fields(link, delay=link.delay or 0.0)) for link in form.links),
    )
    _check_resources(substrate.resources, where)
    return substrate


def parse_request(data: object, where: str) -> Request:
    """A request with no id gets one made up."""
    form = checked(RequestForm, data, where)
    _check_graph([node.id for node in form.nodes], form.links, where)
    machines = [node.attachment for node in form.nodes]
    if any(machines):
        _check_unique((machine and machine.mac for machine in machines), "nodes", "attach.mac", where)
        _check_unique((machine and machine.ip for machine in machines), "nodes", "attach.ip", where)
    if any(node.ip for node in form.nodes):
        _check_unique(
            (node.attachment.ip if node.attachment else node.ip for node in form.nodes), "nodes", "ip", where
        )
    nodes = (
        VirtualNode(
            **_fields(
                node,
                attach=node.attachment and Attachment(**vars(node.attachment)),
                machine=node.attach if isinstance(node.attach, str) else None,
                resources=_sorted(node.resources),
                hosts=node.hosts and tuple(node.hosts),
            )
        )
        for node in form.nodes
    )
    links = (VirtualLink(**_fields(link)) for link in form.links)
    name = form.id or f"vn-{secrets.token_hex(3)}"
    request = Request(**_fields(form, id=name, nodes=tuple(nodes), links=tuple(links)))
    _check_resources(request.resources, where)
    return request


def parse_workload(data: object, where: str) -> Workload:
    """A request with no id is named for its place: random draws depend on ids, and a run must repeat."""
    check_version(data, where)
    form = checked(WorkloadForm, data, where)
    substrate = parse_substrate(form.substrate, f"{where}: substrate")
    requests = []
    for index, item in enumerate(form.requests):
        request = timed(parse_request(item, f"{where}: requests[{index}]"), f"{where}: requests[{index}]")
        requests.append(replace(request, id=f"vn-{index}") if item.get("id") is None else request)
    _check_unique((request.id for request in requests), "requests", "id", where)
    return Workload(substrate, tuple(requests), parse_failures(form.failures or (), substrate, f"{where}: "))


def parse_failures(items: Iterable[object], substrate: Substrate, prefix: str = "") -> tuple[Failure, ...]:
    """Check that each is a failure of a part of this substrate. Messages begin with the `prefix`."""
    failures = []
    for index, item in enumerate(items):
        form = checked(FailureForm, item, where := f"{prefix}failures[{index}]")
        for name in form.names:
            if name not in substrate.host_index:
                raise InputError(
                    f"{where}.{'link' if form.link else 'host'}: the substrate has no host "
                    f"{shown(name)}{suggestion(name, list(substrate.host_index))}"
                )
        if form.link and form.names not in substrate.link_index:
            raise InputError(f"{where}.link: the substrate has no link {'-'.join(map(shown, form.names))}")
        failures.append(Failure(form.at, form.duration, form.names))
    return tuple(failures)


def timed(request: Request, where: str) -> Request:
    """The request, if it has what a workload needs of it."""
    for field, value in (("arrival", request.arrival), ("lifetime", request.lifetime)):
        if value is None:
            raise InputError(f"{where}: {field} is missing; each request of a workload needs one")
    return located(request, where)


def located(request: Request, where: str) -> Request:
    """The request, if it can be embedded with no controller to look its machines up."""
    for index, node in enumerate(request.nodes):
        if node.machine:
            raise InputError(
                f"{where}: nodes[{index}].attach: only a controller with an agent can look {shown(node.machine)} up; "
                "give its switch, port, mac and ip"
            )
    return request


def _host(node: HostForm, where: str) -> Host:
    given = node.power_profile
    profile = None if given is None else parse_profile(given, f"{where}.power_profile")
    return Host(**_fields(node, resources=_sorted(node.resources), power_profile=profile))


def _fields(form: LabelledForm, **changed: object) -> dict[str, Any]:
    return vars(form) | {"labels": _sorted(form.labels)} | changed


def _sorted(named: dict[str, Value] | None) -> tuple[tuple[str, Value], ...]:
    return tuple(sorted(named.items())) if named else ()


def _check_servers(form: SubstrateForm, where: str) -> None:
    links = Counter(end for link in form.links for end in (link.source, link.target))
    for index, node in enumerate(form.nodes):
        if node.role == "server" and links[node.id] > 1:
            raise InputError(
                f"{where}: nodes[{index}].role: a server has one link, and {shown(node.id)} has {links[node.id]}; "
                "leave role out for a node that also forwards"
            )


def _check_resources(names: Sequence[str], where: str) -> None:
    if len(names) > MOST_RESOURCES:
        raise InputError(f"{where}: its nodes name {len(names)} resources, and the limit is {MOST_RESOURCES}")


def _check_unique(values: Iterable[object], collection: str, field: str, where: str) -> None:
    first: dict[object, int] = {}
    for index, value in enumerate(values):
        if value is not None and first.setdefault(value, index) != index:
            raise InputError(
                f"{where}: {collection}[{index}].{field}: duplicate {field} {shown(value)}, "
                f"which {collection}[{first[value]}] has too"
            )


def _check_graph(nodes: list[str], links: Sequence[JoiningForm], where: str) -> None:
    _check_unique(nodes, "nodes", "id", where)
    known, joined = set(nodes), set()
    for index, link in enumerate(links):
        for field, name in (("source", link.source), ("target", link.target)):
            if name not in known:
                raise InputError(
                    f"{where}: links[{index}].{field}: unknown node {shown(name)}{suggestion(name, nodes)}"
                )
        if link.source == link.target:
            raise InputError(f"{where}: links[{index}]: a self-loop on {shown(link.source)}")
        if ends(link.source, link.target) in joined:
            raise InputError(
                f"{where}: links[{index}]: duplicate link {shown(link.source)}-{shown(link.target)}; "
                "links are undirected, so list each once"
            )
        joined.add(ends(link.source, link.target))
