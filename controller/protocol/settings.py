"""Everything that a controller is told at its start."""

import math
from dataclasses import dataclass, replace

from controller.protocol.state import StateFolder
from embedders.errors import InputError
from embedders.model import Substrate
from embedders.model.energy import LARGEST, EnergyModel
from embedders.plugins.user_code import Plugin
from embedders.plugins.worker import TIME_LIMIT
from embedders.scheduling.policy import Policy

RUNTIMES = ("os-ken", "ryu")
DATAPATHS = ("auto", "kernel", "user")
LOG_LEVELS = ("debug", "info", "warning", "error")
MTU, LEAST_MTU, MOST_MTU = 1500, 1280, 9216
LIVE_PERIOD = 60.0
SLEEP_AFTER = 5.0
LIVE_ENERGY = EnergyModel(sleep_after=SLEEP_AFTER)


@dataclass(frozen=True)
class Settings:
    """A controller's settings. `inventory` gives what OpenFlow cannot: names, CPU, locations and usable bandwidth."""

    state: StateFolder
    policy: Policy
    inventory: Substrate | None = None
    default_cpu: float = 100.0
    default_bw: float = 100.0
    energy: EnergyModel = LIVE_ENERGY
    bw_unit: float = 1.0
    power_down: bool = True
    time_limit: float = TIME_LIMIT
    plugins: tuple[Plugin, ...] = ()
    runtime: str = "os-ken"
    datapath: str = "auto"
    partitions: int | str = 1
    apps: tuple[str, ...] = ()
    mtu: int = MTU
    log_level: str = "info"
    listen: str = "127.0.0.1"
    openflow_listen: str = "127.0.0.1"
    openflow_port: int = 6653

    def __post_init__(self) -> None:
        for key, choices in (("runtime", RUNTIMES), ("datapath", DATAPATHS), ("log_level", LOG_LEVELS)):
            if getattr(self, key) not in choices:
                raise InputError(
                    f"unknown {key.replace('_', ' ')} {getattr(self, key)!r}; choose from {', '.join(choices)}"
                )
        if not (isinstance(self.mtu, int) and LEAST_MTU <= self.mtu <= MOST_MTU):
            raise InputError(f"--mtu must be a whole number from {LEAST_MTU} to {MOST_MTU}, not {self.mtu}")
        if self.partitions != "auto" and not (isinstance(self.partitions, int) and self.partitions >= 1):
            raise InputError(
                f"--partitions must be auto or a whole number from 1 up, not {self.partitions!r}"
            )
        amounts = {key: getattr(self, key) for key in ("default_cpu", "default_bw")}
        positive = {"bw_unit": self.bw_unit, "time_limit": self.time_limit}
        for key, value in (amounts | positive).items():
            if math.isnan(value) or not 0 <= value <= 1e9 or (key in positive and value == 0):
                least = "above 0" if key in positive else "0 or more"
                raise InputError(f"--{key.replace('_', '-')} must be {least} and at most 1e9, not {value:g}")
        self.energy.checked().check_spares(self.inventory)

    @property
    def shares_switches(self) -> bool:
        """Whether the user's own apps may put flows on the switches too."""
        return bool(self.apps)

    @property
    def energy_in_force(self) -> EnergyModel:
        """With no power-down, every server is a spare that boots at once."""
        return self.energy if self.power_down else replace(self.energy, spare=int(LARGEST), boot_scale=0.0)
