"""The options that several commands share. Each is declared here once, and so is each set that goes together."""

import inspect
import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import InputError
from embedders.model.energy import EnergyModel, SleepAfter
from embedders.model.profiles import E_ACO, SHIPPED
from vnelive.cli.output import note

if TYPE_CHECKING:
    from controller.protocol.client import Client
    from embedders.formats.graphs.raw_graph import RawGraph
    from embedders.model import Substrate
    from embedders.scheduling.policy import Policy

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

LAB_MBIT = 100
"""About what a lab forwards on the user-space datapath."""

Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
State = Annotated[
    Path | None,
    typer.Option(
        readable=False,  # another user's folder is no usage error, and has a message of its own
        help="The lab's state folder. Default: $VNELIVE_STATE, else ~/.local/state/vnelive.",
    ),
]
Reconfigure = Annotated[
    str, typer.Option(help="The reconfigurer: none, fa-vnr, fa-vnr-ilp, repack or FILE.py:FUNCTION.")
]
Period = Annotated[float, typer.Option(help="Time between rounds of reconfiguration; 0 for no rounds.")]
Seed = Annotated[int, typer.Option(help="The seed of every random draw.")]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--option", "-o", metavar="KEY=VALUE", help="An option of the algorithm or reconfigurer."),
]
TimeLimit = Annotated[
    float, typer.Option(help="Seconds that a solver has for one decision. A simulation limits only plug-ins.")
]
Workload = Annotated[str, typer.Argument(help="A workload file, as `vnelive generate` writes.")]
Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write each decision to FILE, as a line of JSON.")
]
By = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="Also give the metrics for each value of this label of the requests."),
]
Output = Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to the screen.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The HTTP port; 0 picks one. Default: 8780 if free.")
]
GeoDelays = Annotated[
    bool, typer.Option("--geo-delays", help="Derive links' delays from longitude and latitude, at 5 us a km.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Set the stored state aside and start empty.")]
Datapath = Annotated[
    str, typer.Option(help="Open vSwitch's datapath: kernel, user, or auto for the kernel's if it works.")
]
Partitions = Annotated[
    str,
    typer.Option(
        metavar="N|auto",
        parser=lambda text: int(text) if text.isdecimal() else text,
        help="Split the switches among so many Open vSwitches. auto keeps a large lab quick.",
    ),
]
IdleTime = Annotated[
    str,
    typer.Option(
        metavar="TIME|auto",
        help="Idle time before a part is switched off: seconds, or with a workload its own units. "
        "auto is each server's break-even time.",
    ),
]
Spare = Annotated[
    int, typer.Option(min=0, metavar="N", help="Keep N idle servers booted. Needs a power profile.")
]
TimeUnit = Annotated[float, typer.Option(metavar="SECONDS", help="The seconds in one unit of workload time.")]
BootScale = Annotated[
    float,
    typer.Option(metavar="SHARE", help="Servers boot and shut down in this share of their profile's time."),
]


@dataclass
class Solvers:
    """The options that choose the solvers, with the defaults for playing a workload."""

    algorithm: Annotated[
        str | None,
        typer.Option("--algorithm", "-a", help="A name from `vnelive algorithms`, or FILE.py:FUNCTION."),
    ] = None
    reconfigure: Reconfigure = "none"
    period: Period = 500.0
    seed: Seed = 0
    option: SolverOptions = None
    time_limit: TimeLimit = 30.0

    def policy(self) -> "Policy":
        """Check the choices, and load those that are plug-ins."""
        from embedders.plugins.user_code import name_of
        from embedders.scheduling.policy import Policy
        from embedders.simulation.runs import algorithm_name

        name, given = algorithm_name(self.algorithm), key_values(self.option)
        return Policy.of(name, name_of(self.reconfigure, "reconfigurer"), given, self.period, self.seed)


@dataclass
class Watts:
    """The figures of the energy model."""

    node_watts: Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of an active node.")] = (
        EnergyModel.node_watts
    )
    link_watts: Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of an active link.")] = (
        EnergyModel.link_watts
    )
    cpu_watts: Annotated[float, typer.Option(min=0, max=1e9, help="Modelled watts of a CPU unit in use.")] = (
        EnergyModel.cpu_watts
    )

    power_profile: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help=f"What servers, switches and links draw: {', '.join((E_ACO, *SHIPPED))}, or a JSON or YAML file.",
        ),
    ] = E_ACO

    def model(
        self, sleep_after: str = "0", spare: int = 0, time_unit: float = 1.0, boot_scale: float = 1.0
    ) -> EnergyModel:
        """Return the energy model with these figures, checked."""
        from embedders.formats.profiles import load_profile

        profile = load_profile(self.power_profile, notify=note)
        figures = self.node_watts, self.link_watts, self.cpu_watts, profile
        return EnergyModel(*figures, sleep_time(sleep_after), spare, time_unit, boot_scale).checked()


def sleep_time(given: str) -> SleepAfter:
    """Read the value of `--sleep-after`."""
    try:
        return "auto" if given.strip().lower() == "auto" else float(given)
    except ValueError:
        raise InputError(f"--sleep-after must be auto or a number, not {given!r}") from None


@dataclass
class PowerOptions:
    """The options that say when a controller switches things off."""

    sleep_after: IdleTime = "5"
    spare: Spare = 0
    power_down: Annotated[bool, typer.Option(help="Switch idle links and nodes off.")] = True


@dataclass
class Live:
    """The options of every command that starts a controller. Each is the field of that name in its settings."""

    bw_unit: Annotated[
        float, typer.Option(help="Mbit/s for one unit of bandwidth. Try 0.05 on a slow machine.")
    ] = 1.0
    runtime: Annotated[str, typer.Option(help="What the app runs on: os-ken or ryu.")] = "os-ken"


@dataclass
class OwnSubstrate:
    """The options that put a scenario on the user's own substrate."""

    substrate: Annotated[
        str | None,
        typer.Option(help="Put the scenario on this substrate: a file, a workload or a topohub name."),
    ] = None
    geo_delays: GeoDelays = False

    def load(self) -> "Substrate | None":
        """Return the substrate, or None if the scenario is to keep its own."""
        from embedders.formats import load_substrate
        from embedders.model.geography import with_geographic_delays

        if self.substrate is None:
            if self.geo_delays:
                raise InputError("--geo-delays needs a --substrate whose nodes have longitudes and latitudes")
            return None
        hosts = load_substrate(self.substrate, note)
        if self.geo_delays:
            hosts, remark = with_geographic_delays(hosts, self.substrate)
            note(remark)
        return hosts


@dataclass
class MininetTopology:
    """Mininet's own options for a topology, which stand in place of a substrate."""

    topo: Annotated[
        str | None,
        typer.Option(
            metavar="NAME[,ARG...]", help="A Mininet topology, such as tree,2,3, in place of a file."
        ),
    ] = None
    custom: Annotated[
        str | None, typer.Option(metavar="FILE", help="A Python file with your own `topos`, as for mn.")
    ] = None
    link: Annotated[
        str | None, typer.Option(metavar="tc,bw=10,delay=5ms", help="What its links have by default.")
    ] = None

    def graph(self, command: str, file: str | None) -> "RawGraph | None":
        """Return the topology, or None if the command is to read `file`. Where neither will do, say what to type."""
        if self.topo is None and self.custom is None and (self.link is None or file):
            _require_file(command, file, self.link)
            return None
        from controller.protocol.system import require_linux

        require_linux()
        from emulation.lab.topologies import graph_of

        return graph_of(self.topo, self.custom, self.link)


def _require_file(command: str, file: str | None, link: str | None) -> None:
    command = f"vnelive {command}"
    if file is None:
        raise InputError(
            f"name a file or a topology, as in `{command} topozoo/Abilene` or `{command} --topo tree,2,3`"
        )
    if file.endswith(".py"):
        raise InputError(
            f"{file}: for a Mininet topology, type `{command} --custom {shlex.quote(file)} --topo NAME`, "
            "where NAME is a key of its `topos`"
        )
    if not os.path.lexists(file) and re.fullmatch(r"(minimal|linear|reversed|single|tree|torus)(,.*)?", file):
        raise InputError(
            f"{file}: no such file; for Mininet's topology, type `{command} --topo {shlex.quote(file)}`"
        )
    if link is not None:
        raise InputError(f"--link is for a Mininet topology, and {file} gives its own links")


def with_sets(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a set of options as one parameter, whose type is a dataclass like those above."""
    own = inspect.signature(command).parameters
    sets = {name: own[name].annotation for name in own if is_dataclass(own[name].annotation)}
    members = {name: inspect.signature(kind).parameters for name, kind in sets.items()}

    @wraps(command)
    def gathered(**given: Any) -> None:
        filled = {name: kind(**{key: given.pop(key) for key in members[name]}) for name, kind in sets.items()}
        command(**filled, **given)

    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (members[name].values() if name in sets else [own[name]])
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def on_linux(command: Callable[..., None]) -> Callable[..., None]:
    """Mark a command that runs a part of a lab, or enters one. On another system it only says so."""

    @wraps(command)
    def checked(**given: Any) -> None:
        from controller.protocol.system import require_linux

        require_linux()
        command(**given)

    return checked


def key_values(pairs: list[str] | None, flag: str = "-o") -> dict[str, str]:
    """Read the values of `-o KEY=VALUE`, or of another such flag, into a dict."""
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"option {pair!r} has no value; write {flag} KEY=VALUE")
        options[key.strip()] = value.strip()
    return options


def connect(state: Path | None) -> "Client":
    """Return a client of the controller on a state folder."""
    from controller.protocol.client import Client

    return Client(state)
