"""The shapes of the API's answers, for the typed client and the OpenAPI description. Keys may be added."""

from typing import Any, Literal

from typing_extensions import NotRequired, TypedDict

from embedders.model.nouns import Label, Role

PowerState = Literal["awake", "asleep", "booting", "failed"]

Event = dict[str, Any]
"""Something that has happened. Its `event` says what, and that decides its other keys."""


class NetworkLink(TypedDict):
    """A virtual link, the hosts along its path, that path's delay in ms, and any backup."""

    source: str
    target: str
    path: list[str]
    backup: NotRequired[list[str]]
    delay: float


class LinkTraffic(TypedDict):
    """The counters of one direction of a virtual link. If `stale`, they could not be read just now."""

    id: str
    source: str
    target: str
    bytes: int
    packets: int
    dropped: int
    stale: NotRequired[bool]


class Network(TypedDict):
    """A virtual network, or the answer to a request for one."""

    id: str
    state: Literal["active", "pending", "booting", "degraded", "rejected", "planned"]
    algorithm: str
    nodes: dict[str, str]
    addresses: dict[str, str]
    hostnames: dict[str, str]
    links: list[NetworkLink]
    request: dict[str, Any]
    reason: NotRequired[str]
    macs: NotRequired[dict[str, str]]
    cookie: NotRequired[str]
    expires_in: NotRequired[float | None]
    ready_in: NotRequired[float]
    unmetered: NotRequired[list[str]]
    unprotected: NotRequired[list[list[str]]]
    no_failover: NotRequired[list[str]]
    watts: NotRequired[float]
    joules: NotRequired[float]
    rules: NotRequired[list[dict[str, Any]]]
    traffic: NotRequired[list[LinkTraffic]]
    changes: NotRequired[list[str]]


class Plugging(TypedDict):
    """The state of a link or a host that was failed or restored."""

    state: PowerState
    message: str


NodeMove = TypedDict("NodeMove", {"id": str, "node": str, "from": str, "to": str})


class Reconfiguration(TypedDict):
    """The moves of one round of reconfiguration."""

    reconfigurer: str
    moves: list[NodeMove]


class HostStatus(TypedDict):
    """A host of the substrate, with its state and what is booked of it."""

    id: str
    role: Role
    bridge: str
    dpid: str
    state: PowerState
    cpu: float
    cpu_used: float
    resources: dict[str, float]
    resources_used: dict[str, float]
    labels: dict[str, Label]
    x: NotRequired[float]
    y: NotRequired[float]
    watts: NotRequired[float]
    cpu_watts: NotRequired[float]
    power_profile: NotRequired[str | dict[str, Any]]
    server: NotRequired[Literal["off", "booting", "on", "shutting down"]]


class LinkStatus(TypedDict):
    """A link of the substrate, with its state and its booked bandwidth."""

    source: str
    target: str
    state: PowerState
    bw: float
    bw_used: float
    delay: float
    labels: dict[str, Label]
    interfaces: list[str]
    watts: NotRequired[float]


class Share(TypedDict):
    """One virtual network's share of the modelled power now, and of the energy so far."""

    watts: float
    joules: float


class Status(TypedDict):
    """The controller's settings, its substrate and its totals."""

    ready: bool
    controller_pid: int
    runtime: str
    apps: list[str]
    algorithm: str
    reconfigure: str
    bw_unit: float
    mtu: int
    sleep_after: float | Literal["auto"] | None
    spare: int
    boot_scale: float
    energy_model: dict[str, float]
    power_profile: str | dict[str, Any]
    agent: dict[str, bool] | None
    datapath: Literal["kernel", "user"] | None
    datapath_reason: str | None
    networks: int
    watts: float
    all_on_watts: float
    idle_watts: float
    shares: dict[str, Share]
    totals: dict[str, float]
    warnings: list[str]
    nodes: list[HostStatus]
    links: list[LinkStatus]


def describe_datapath(status: Status) -> str:
    """Say in words which datapath is in use, and why if it is not the kernel's."""
    reason = status["datapath_reason"]
    because = f", as the kernel's cannot be used: {reason}" if reason else ""
    return f"{status['datapath'] or 'not known'}{because}"
