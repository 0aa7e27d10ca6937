"""All that a user chooses about power: what the equipment draws, and when it is switched off.

The default is the model of Chang et al., "Green Cloud Virtual Network Provisioning Based Ant Colony Optimization".
There an active host or link draws a fixed power, each CPU unit in use adds to it, and the rest is off. In the terms
of a profile, that is a switch of `node_watts` beside a server that draws for its load alone and boots at once.
"""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal

from embedders.errors import InputError
from embedders.model.nouns import Host, Link, Substrate
from embedders.model.profiles import Device, Profile, Server

SleepAfter = float | Literal["auto"]

LARGEST = 1e9
E_ACO_FIGURES = ("node_watts", "link_watts", "cpu_watts")


@dataclass(frozen=True)
class EnergyModel:
    """A `profile` takes the place of the first three figures, of which the paper gives two.

    `sleep_after` is in units of the clock, each of which stands for `time_unit` seconds. `boot_scale` shortens
    booting and shutting down, for a live lab.
    """

    node_watts: float = 160.0
    link_watts: float = 1.1
    cpu_watts: float = 1.0
    profile: Profile | None = None
    sleep_after: SleepAfter = 0.0
    spare: int = 0
    time_unit: float = 1.0
    boot_scale: float = 1.0

    def checked(self, flags: bool = True) -> "EnergyModel":
        """Return it, or raise InputError. A message names the command's flag, or else the Python keyword."""

        def named(key: str) -> str:
            return f"--{key.replace('_', '-')}" if flags else key

        for key in (*E_ACO_FIGURES, "sleep_after", "spare", "time_unit", "boot_scale"):
            value, least = getattr(self, key), 1 / LARGEST if key == "time_unit" else 0
            number = (
                isinstance(getattr(self, key), Integral if key == "spare" else Real)
                and least <= value <= LARGEST
            )
            if not (number or (key, value) == ("sleep_after", "auto")):
                kind = {"sleep_after": "auto or a number", "spare": "a whole number"}.get(key, "a number")
                raise InputError(
                    f"{named(key)} must be {kind}, {least:g} or more and at most 1e9, not {value!r}"
                )
            if self.profile and key in E_ACO_FIGURES and value != getattr(EnergyModel, key):
                raise InputError(
                    f"{named(key)} belongs to the E-ACO model; with {named('power_profile')}, "
                    "put that figure in the profile"
                )
        return self

    def check_spares(self, substrate: Substrate | None) -> None:
        """Raise InputError if spares are asked for, and no server has a profile."""
        hosts = substrate.hosts if substrate else ()
        if self.spare and not (self.profile or any(host.power_profile and host.has_server for host in hosts)):
            raise InputError(
                "spare servers need a power profile, such as cluster: nothing boots in the E-ACO model"
            )

    @property
    def devices_sleep_after(self) -> float:
        """Switching a switch or a link is free, so its break-even time is 0."""
        return 0.0 if self.sleep_after == "auto" else self.sleep_after

    def server_of(self, host: Host) -> tuple[Server, float]:
        """Return a host's server, and the watts that each CPU unit in use adds to its curve."""
        profile = host.power_profile or self.profile
        if profile is None or not host.has_server:
            return Profile.server, self.cpu_watts if host.cpu_watts is None else host.cpu_watts
        server = profile.server.hastened(self.boot_scale)
        if host.cpu_watts is None:
            return server, 0.0
        return replace(server, watts=server.watts[:1] * 2), host.cpu_watts

    def switch_of(self, host: Host) -> Device:
        """Return what a host's switch draws. A server has none, but the E-ACO model charges every node alike."""
        profile = host.power_profile or self.profile
        if profile and host.role == "server":
            return Device()
        return _with_own(profile.switch if profile else Device(self.node_watts), host.watts)

    def link_of(self, link: Link) -> Device:
        """Return what a link draws."""
        return _with_own(self.profile.link if self.profile else Device(self.link_watts), link.watts)


def _with_own(device: Device, watts: float | None) -> Device:
    return device if watts is None else Device(watts, device.off_watts)
