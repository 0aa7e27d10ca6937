"""An energy model applied to one substrate: every figure as an array, by host or by link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from embedders.model import Substrate
from embedders.model.arrays import Flags, Floats
from embedders.model.energy import EnergyModel
from embedders.model.profiles import Device, Profile


class Devices(NamedTuple):
    """The watts of all the switches, or of all the links."""

    on: Floats
    off: Floats

    @classmethod
    def of(cls, devices: Sequence[Device]) -> "Devices":
        """Gather the figures of single devices."""
        return cls(*(_column(devices, key) for key in ("watts", "off_watts")))

    def watts(self, on: Flags) -> Floats:
        """Return what each draws, if these are on."""
        return np.where(on, self.on, self.off)

    @property
    def premium(self) -> Floats:
        """What switching each one on adds."""
        return np.maximum(self.on - self.off, 0)


class Transition(NamedTuple):
    """A boot or a shutdown, by server. `time` is in units of the clock, and `joules` are drawn evenly in it."""

    time: Floats
    joules: Floats
    watts: Floats

    @classmethod
    def of(cls, seconds: Floats, joules: Floats, time_unit: float) -> "Transition":
        """A step that takes no time has no watts. Its joules are drawn at its instant."""
        return cls(
            seconds / time_unit, joules, np.divide(joules, seconds, np.zeros_like(joules), where=seconds > 0)
        )


class Ratings:
    """The power figures of every part of a substrate.

    `present` marks the hosts that have a server, and `real` those whose server a profile describes. The other
    servers draw for their load alone, and never boot.
    """

    def __init__(self, substrate: Substrate, energy: EnergyModel) -> None:
        hosts, unit = substrate.hosts, energy.time_unit
        rated = [energy.server_of(host) for host in hosts]
        servers = [server for server, _ in rated]
        self.energy = energy
        self.switches = Devices.of([energy.switch_of(host) for host in hosts])
        self.links = Devices.of([energy.link_of(link) for link in substrate.links])
        self.move_joules = energy.profile.move_joules if energy.profile else 0.0
        self.present = np.array([host.has_server for host in hosts], dtype=np.bool_)
        self.real = np.array([server != Profile.server for server in servers], dtype=np.bool_)
        self.has_servers = bool(self.real.any())
        self.cpu, self.off_watts = _column(hosts, "cpu"), _column(servers, "off_watts")
        self.unit_watts = np.array([watts for _, watts in rated], dtype=np.float64)
        self.boot, self.shutdown = (
            Transition.of(_column(servers, f"{step}_seconds"), _column(servers, f"{step}_joules"), unit)
            for step in ("boot", "shutdown")
        )
        self.cycle_joules, self.break_even = (
            _column(servers, "cycle_joules"),
            _column(servers, "break_even") / unit,
        )
        self._spans = np.array([len(server.watts) - 1 for server in servers], dtype=np.int64)
        points = int(self._spans.max(initial=1)) + 1
        self._curves = np.array(
            [server.watts + server.watts[-1:] * (points - len(server.watts)) for server in servers],
            np.float64,
        ).reshape(len(hosts), points)
        self.idle_watts = self._curves[:, 0]
        self.rise_watts = np.maximum(self._curves[:, -1] - self.idle_watts, 0)
        self.server_premium = np.maximum(self.idle_watts - self.off_watts, 0)

    def load_watts(self, cpu_used: Floats) -> Floats:
        """What each server draws beyond idling, with this much CPU booked. The last axis is the hosts'."""
        linear = self.unit_watts * cpu_used
        if not self.has_servers:
            return linear
        place = np.clip(cpu_used / np.where(self.cpu > 0, self.cpu, 1), 0, 1) * self._spans
        below, hosts = np.minimum(place.astype(np.int64), self._spans - 1), np.arange(len(self.cpu))
        low, high = self._curves[hosts, below], self._curves[hosts, below + 1]
        return linear + low + (place - below) * (high - low) - self.idle_watts

    def mean_unit_watts(self) -> Floats:
        """What a CPU unit adds on each server, on average from idle to full."""
        return self.unit_watts + self.rise_watts / np.where(self.cpu > 0, self.cpu, np.inf)

    def line_below(self) -> tuple[Floats, float]:
        """Watts for each server that is on, and for a CPU unit anywhere, that add up to no more than any curve."""
        lowest, hosts = self._curves.min(axis=1), self.cpu > 0
        used = np.arange(1, self._curves.shape[1]) / self._spans[hosts, None]
        slopes = (self._curves[hosts, 1:] - lowest[hosts, None]) / (
            np.minimum(used, 1) * self.cpu[hosts, None]
        )
        return lowest, float((slopes.min(axis=1) + self.unit_watts[hosts]).min()) if hosts.any() else 0.0


def _column(items: Sequence[object], key: str) -> Floats:
    return np.array([getattr(item, key) for item in items], dtype=np.float64)
