"""What the controller needs of one switch. `openflow.channel` provides it, and tests provide it in memory."""

import time
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from typing import Protocol

from eventlet.event import Event

from controller.protocol.errors import ChangeError, InfrastructureError
from controller.substrate.flows import Count, Rule, Rules

DEADLINE = 5.0


class Confirmation:
    """A switch's answer to something that was sent to it, which may be yet to come."""

    def __init__(self, switch: str) -> None:
        self.switch = switch
        self.sent = time.monotonic()
        self.fault: ChangeError | None = None
        self.done = Event()

    @property
    def succeeded(self) -> bool:
        """Whether the switch has answered by now, and refused nothing."""
        return self.done.ready() and self.fault is None

    def wait(self, timeout: float = DEADLINE) -> None:
        """Raise ChangeError unless the switch confirms within `timeout` seconds of the sending."""
        if not self.done.ready():
            self.done.wait(max(0.0, self.sent + timeout - time.monotonic()))
        if not self.done.ready():
            raise InfrastructureError(f"switch {self.switch} did not answer within {timeout:g} s")
        if self.fault:
            raise self.fault


class Connection(Protocol):
    """The switch acts on calls in their order. Only a call that returns data waits, and may raise ChangeError."""

    name: str
    """The switch's name, for messages."""

    def add(self, rules: Sequence[Rule], replacing: Container[Hashable] = ()) -> Confirmation:
        """Add meters and groups, and then flows. `replacing` has the keys of rules that the switch holds already."""

    def remove(self, rules: Sequence[Rule]) -> Confirmation:
        """Remove flows, and then meters and groups. One that is absent is no fault."""

    def remove_cookies(self, cookies: Iterable[int]) -> Confirmation:
        """Remove every flow that has one of these cookies."""

    def set_ports(self, macs: Mapping[int, str], enabled: bool) -> Confirmation:
        """Switch ports on or off, given the MAC of each. Their new state is reported before the confirmation."""

    def barrier(self) -> Confirmation:
        """Ask only that the switch answers, once it has done all that came before."""

    def send_frame(self, port: int, frame: bytes) -> None:
        """Send a frame out of a port. Nothing confirms it."""

    def dump(self, meters: bool, groups: bool) -> Rules:
        """Return the switch's flows, and its meters and its groups if asked. Its ports are reported afresh too."""

    def count_meters(self) -> int:
        """Return how many meters the switch has room for."""

    def can_fail_over(self) -> bool:
        """Return whether the switch has fast-failover groups."""

    def sent_bytes(self, timeout: float) -> dict[int, int]:
        """Return how many bytes each port has sent."""

    def meter_counts(self, timeout: float) -> dict[int, Count]:
        """Return what each meter has counted since it was made."""

    def waiting_for(self) -> float:
        """Return for how many seconds the oldest open confirmation has been awaited."""

    def hang_up(self) -> None:
        """End the connection. A switch that is alive will make a new one."""

    def close(self) -> None:
        """Take note that the connection has ended, and fail every open confirmation."""
