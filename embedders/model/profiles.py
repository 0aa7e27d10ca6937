"""What servers, switches and links draw, and the profiles that ship. `docs/power.md` gives their sources."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise


@dataclass(frozen=True)
class Server:
    """The power figures of a server.

    `watts` are at evenly spaced shares of booked CPU, from none to all, and linear between those.
    """

    watts: tuple[float, ...] = (0.0, 0.0)
    off_watts: float = 0.0
    boot_seconds: float = 0.0
    boot_joules: float = 0.0
    shutdown_seconds: float = 0.0
    shutdown_joules: float = 0.0

    @property
    def cycle_joules(self) -> float:
        """What shutting down and booting again take, beyond being off for as long."""
        resting = self.off_watts * (self.boot_seconds + self.shutdown_seconds)
        return max(self.boot_joules + self.shutdown_joules - resting, 0.0)

    @property
    def break_even(self) -> float:
        """The seconds after which idling has cost as much as shutting down and booting again would."""
        premium = self.watts[0] - self.off_watts
        return self.cycle_joules / premium if premium > 0 else math.inf if self.cycle_joules else 0.0

    @property
    def warning(self) -> str | None:
        """What to tell the user if the curve falls, as it does when a decimal comma has split a figure in two."""
        for before, after in pairwise(self.watts):
            if after < before:
                return (
                    f"server.watts: the curve falls from {before:g} to {after:g} W as the load rises, "
                    "and is used as it is; write decimals with a point"
                )
        return None

    def hastened(self, scale: float) -> "Server":
        """The same server, if booting and shutting down took `scale` times as long at the same watts."""
        steps = ("boot_seconds", "boot_joules", "shutdown_seconds", "shutdown_joules")
        return Server(self.watts, self.off_watts, *(scale * getattr(self, step) for step in steps))


@dataclass(frozen=True)
class Device:
    """A switch or a link. It changes state at once, and for free."""

    watts: float = 0.0
    off_watts: float = 0.0


@dataclass(frozen=True)
class Profile:
    """A power profile. `move_joules` are for each virtual node that changes host. The `name` is for people alone."""

    server: Server = Server()
    switch: Device = Device()
    link: Device = Device()
    move_joules: float = 0.0
    name: str = field(default="", compare=False)


E_ACO = "e-aco"
"""The name of the default model, which is no profile: its servers draw by the CPU unit, not by the share."""

# The server is that of Batsim's energy_platform_homogeneous_no_net_128.xml. The switch, with 1 W for each
# active port, is CloudSimSDN's PowerUtilizationEnergyModelSwitchActivePort.
_CLUSTER = Profile(Server((95, 190.7), 9.75, 151.5, 18966, 6.1, 616), Device(66.7), Device(2))

# SPECpower results, as CloudSim's PowerModelSpecPower classes give them. They have no other figure of a profile.
_CURVES = {
    "cluster": _CLUSTER.server.watts,
    "hp-ml110-g4": (86, 89.4, 92.6, 96, 99.5, 102, 106, 108, 112, 114, 117),
    "hp-ml110-g5": (93.7, 97, 101, 105, 110, 116, 121, 125, 129, 133, 135),
    "ibm-x3250": (41.6, 46.7, 52.3, 57.9, 65.4, 73, 80.7, 89.5, 99.6, 105, 113),
}

SHIPPED = {
    name: replace(_CLUSTER, server=replace(_CLUSTER.server, watts=watts), name=name)
    for name, watts in _CURVES.items()
}

# NetPowerBench's model of a Cisco Nexus 9336 with 100G LR optics. At each end of a link the transceiver draws 2.79 W
# for as long as it is plugged in, and the port 1.90 W more while it is on.
SHIPPED["nexus-9336"] = Profile(_CLUSTER.server, Device(285.31), Device(9.38, 5.58), name="nexus-9336")
