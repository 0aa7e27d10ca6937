"""The fields of a substrate, a request and a workload, each with its type and its limits."""

import ipaddress
import math
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    field_validator,
    model_validator,
)

from embedders.errors import InputError
from embedders.model.nouns import Label, Role
from embedders.schema.faults import UNION_TAGS, shown

VERSION = 1
MOST_NODES = 250
MOST_LINKS = 5000
MOST_HOSTS = 100_000
MOST_SUBSTRATE_LINKS = 1_000_000
MOST_RESOURCES = 64
MOST_LABELS = 64
LONGEST_NAME = 1000
LARGEST_AMOUNT = 1e12
LONGEST_DELAY = 1e9

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def _as_name(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        raise ValueError("must be text or a whole number")
    if not _printable(value).strip():
        raise ValueError("must not be blank")
    return value


def _printable(text: str) -> str:
    if odd := _UNPRINTABLE.search(text):
        kind = "half a surrogate pair" if odd[0] >= "\ud800" else "a control character"
        raise ValueError(f"must not hold {kind} (U+{ord(odd[0]):04X})")
    return text


def _as_label(value: object) -> object:
    if isinstance(value, str):
        if len(value) > LONGEST_NAME:
            raise ValueError(f"must have at most {LONGEST_NAME} characters")
        return _printable(value)
    if (isinstance(value, int) and abs(value) < 2**64) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError("must be text, a finite number, true or false")


def _at_most(most: int) -> BeforeValidator:
    """A limit on a mapping's size, checked first. Pydantic's own stops counting where it is reached."""

    def check(entries: object) -> object:
        if isinstance(entries, dict) and len(entries) > most:
            raise ValueError(f"has {len(entries)} entries, and the limit is {most}")
        return entries

    return BeforeValidator(check)


def _as_dpid(value: object) -> object:
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[0-9a-fA-F]{16}|0x[0-9a-fA-F]{1,16}", value):
        return int(value, 16)
    raise ValueError("must be a whole number, 16 hex digits, or hex digits after 0x")


def _without_cpu(resources: dict[str, float]) -> dict[str, float]:
    if any(name.lower() == "cpu" for name in resources):
        raise ValueError("cpu is a key of the node itself, not one of its other resources")
    return resources


def _as_address(ip: str) -> str:
    try:
        return str(ipaddress.IPv4Address(ip))
    except ValueError:
        raise ValueError("must be an IPv4 address with no prefix length, such as 10.0.0.1") from None


def _for_one_machine(ip: str) -> str:
    first = int(ip.partition(".")[0])
    if first in (0, 127) or first >= 224:
        raise ValueError(
            "must be the address of one machine, so not in 0.0.0.0/8, 127.0.0.0/8 or 224.0.0.0/3"
        )
    return ip


Address = Annotated[str, Field(json_schema_extra={"format": "ipv4"}), AfterValidator(_as_address)]
NodeAddress = Annotated[Address, AfterValidator(_for_one_machine)]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME), BeforeValidator(_as_name)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT, strict=True)]
Delay = Annotated[float, Field(ge=0, le=LONGEST_DELAY, strict=True)]
Amounts = Annotated[
    dict[Name, Amount],
    Field(max_length=MOST_RESOURCES),
    _at_most(MOST_RESOURCES),
    AfterValidator(_without_cpu),
]
LabelMap = Annotated[
    dict[Name, Annotated[Label, BeforeValidator(_as_label)]],
    Field(max_length=MOST_LABELS),
    _at_most(MOST_LABELS),
]
Coordinate = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT, strict=True)]
Dpid = Annotated[int, Field(ge=1, lt=2**64, strict=True), BeforeValidator(_as_dpid)]
PortNumber = Annotated[int, Field(ge=1, le=0xFFFFFF00, strict=True)]


class Form(BaseModel):
    """The base of every form. It refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class LabelledForm(Form):
    """A request, a node or a link, with any labels of the user's own."""

    labels: LabelMap | None = None


class PlacedForm(LabelledForm):
    """A node with an id, and with both coordinates or neither."""

    id: Name
    x: Coordinate | None = None
    y: Coordinate | None = None

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> "PlacedForm":
        if (self.x is None) != (self.y is None):
            raise ValueError("has only one of x and y; give both or neither")
        return self


class HostForm(PlacedForm):
    """A node of a substrate."""

    role: Role = "both"
    cpu: Amount
    dpid: Dpid | None = None
    watts: Amount | None = None
    cpu_watts: Amount | None = None
    power_profile: Any = None
    resources: Amounts | None = None

    @model_validator(mode="before")
    @classmethod
    def _switch_needs_no_cpu(cls, node: object) -> object:
        return {"cpu": 0.0} | node if isinstance(node, dict) and node.get("role") == "switch" else node

    @model_validator(mode="after")
    def _switch_has_no_server(self) -> "HostForm":
        if self.role == "switch" and (self.cpu or any((self.resources or {}).values())):
            raise ValueError("a switch has no cpu and no resources; leave role out for a node that is both")
        return self


class JoiningForm(LabelledForm):
    """A link with its two ends and its bandwidth."""

    source: Name
    target: Name
    bw: Amount


class VirtualLinkForm(JoiningForm):
    """A link of a request."""

    max_delay: Delay | None = Field(
        None, description="The most that the delays on its path may add up to, in ms."
    )
    protect: StrictBool | None = Field(
        None, description="Whether it needs a backup, whatever its request says."
    )


class LinkForm(JoiningForm):
    """A link of a substrate."""

    watts: Amount | None = None
    delay: Delay | None = None


class SubstrateForm(Form):
    """A whole substrate."""

    version: int = VERSION
    nodes: list[HostForm] = Field(min_length=1, max_length=MOST_HOSTS)
    links: list[LinkForm] = Field([], max_length=MOST_SUBSTRATE_LINKS)


class AttachmentForm(Form):
    """A machine that exists, and the switch port that it is on."""

    switch: Name
    port: PortNumber | Name
    mac: str = Field(pattern=r"^[0-9a-fA-F][02468aceACE](:[0-9a-fA-F]{2}){5}$")
    ip: Address

    @field_validator("port", mode="before")
    @classmethod
    def _is_port(cls, port: object) -> object:
        """Without this, a number that is out of range would pass as a name."""
        if not isinstance(port, int) or isinstance(port, bool):
            return _as_name(port)
        if not 1 <= port <= 0xFFFFFF00:
            raise ValueError("must be a port's name, or its number from 1 to 4294967040")
        return port

    @field_validator("mac")
    @classmethod
    def _in_lower_case(cls, mac: str) -> str:
        return mac.lower()


Attach = Annotated[
    Annotated[AttachmentForm, Tag(UNION_TAGS[0])] | Annotated[Name, Tag(UNION_TAGS[1])],
    Discriminator(lambda attach: UNION_TAGS[isinstance(attach, str)]),
]


class VirtualNodeForm(PlacedForm):
    """A node of a request."""

    cpu: Amount = Field(0.0, description="Required, unless the node has `attach`.")
    radius: Amount | None = None
    host: Name | None = None
    hosts: list[Name] | None = Field(
        None, min_length=1, max_length=MOST_HOSTS, description="The only hosts that it may be on."
    )
    attach: Annotated[Attach, Field(description="A machine, or the name of a Mininet host.")] | None = None
    resources: Amounts | None = None
    ip: NodeAddress | None = None

    @property
    def attachment(self) -> AttachmentForm | None:
        """Its `attach`, unless that is only a name."""
        return None if isinstance(self.attach, str) else self.attach

    @model_validator(mode="after")
    def _is_consistent(self) -> "VirtualNodeForm":
        if self.attach is None and "cpu" not in self.model_fields_set:
            raise ValueError("cpu is missing; only a node with attach may leave it out")
        if self.radius is not None and self.x is None:
            raise ValueError("has a radius but no x and y to measure it from")
        attach = self.attachment
        if attach and self.host not in (None, attach.switch):
            raise ValueError(f"host {self.host!r} contradicts attach.switch {attach.switch!r}")
        if self.hosts and (pin := attach.switch if attach else self.host) not in (None, *self.hosts):
            raise ValueError(f"it is pinned to {pin!r}, which is not among its hosts")
        if attach and self.ip not in (None, attach.ip):
            raise ValueError(f"ip {self.ip!r} contradicts attach.ip {attach.ip!r}")
        return self


class RequestForm(LabelledForm):
    """A request for a virtual network."""

    id: Name | None = None
    lifetime: Amount | None = None
    arrival: Amount | None = None
    share_hosts: bool = Field(False, strict=True)
    protect: StrictBool = Field(False, description="Whether each link needs a backup.")
    nodes: list[VirtualNodeForm] = Field(min_length=1, max_length=MOST_NODES)
    links: list[VirtualLinkForm] = Field([], max_length=MOST_LINKS)


class PartForm(Form):
    """A host, or a link by its two hosts."""

    host: Name | None = None
    link: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _is_one(self) -> "PartForm":
        if (self.host is None) == (self.link is None):
            raise ValueError("must have either a host or a link")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The host's name, or the link's two."""
        return tuple(self.link or [str(self.host)])


class FailureForm(PartForm):
    """A time for which a host or a link is down."""

    at: Amount
    duration: Amount


class WorkloadForm(Form):
    """The fields of a workload. Its parts are checked one at a time, so that a long workload is never held twice."""

    version: int = VERSION
    substrate: Any
    requests: list[Any]
    failures: list[Any] | None = None


def check_version(data: object, where: str) -> None:
    """This comes before all else, since a newer format may have keys that would be called misspelt."""
    version = data.get("version", VERSION) if isinstance(data, dict) else VERSION
    if type(version) is not int or version < 1:
        raise InputError(f"{where}: version: must be a whole number, 1 or more; found {shown(version)}")
    if version > VERSION:
        raise InputError(
            f"{where}: version: format {shown(version)} is newer than this vnelive, "
            f"which reads up to {VERSION}; upgrade vnelive"
        )
