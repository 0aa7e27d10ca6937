"""`vnelive up`, `controller` and `agent`, which stay in the foreground, and `down`."""

import os
import signal
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import InputError, UnavailableError
from vnelive.cli import options
from vnelive.cli.lifecycle import announce, stopping_on_signals
from vnelive.cli.options import LAB_MBIT
from vnelive.cli.output import note, say

if TYPE_CHECKING:
    from controller.protocol.settings import Settings
    from embedders.model import Substrate

app = typer.Typer()


@dataclass
class Serving(options.Solvers):
    """The options that `up` and `controller` share. A controller that serves users reconfigures by default."""

    reconfigure: options.Reconfigure = "fa-vnr"
    period: options.Period = 60.0
    load: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:FUNCTION", help="Another algorithm that requests may name."),
    ] = None
    apps: Annotated[
        list[str] | None, typer.Option("--app", help="A Ryu app of your own to run too: a file or a module.")
    ] = None
    log_level: Annotated[
        str,
        typer.Option(
            metavar="LEVEL", help="What is logged, by your apps too: debug, info, warning or error."
        ),
    ] = "info"
    port: options.Port = None
    listen: Annotated[str, typer.Option(help="The address of the HTTP API. Any but loopback exposes it.")] = (
        "127.0.0.1"
    )
    fresh: options.Fresh = False
    state: options.State = None

    def settings(self, inventory: "Substrate | None", **more: Any) -> "Settings":
        """Check the options, and warn of any that expose the controller. `more` are further settings."""
        from controller.protocol.listening import is_loopback
        from controller.protocol.settings import Settings
        from controller.protocol.state import StateFolder
        from embedders.plugins.user_code import live_policy

        choices = self.algorithm, self.reconfigure, options.key_values(self.option), self.period, self.seed
        policy, plugins = live_policy(*choices, self.load or ())
        settings = Settings(
            StateFolder.find(self.state),
            policy,
            inventory,
            time_limit=self.time_limit,
            plugins=plugins,
            apps=tuple(self.apps or ()),
            log_level=self.log_level.lower(),
            listen=self.listen,
            **more,
        )
        if not is_loopback(self.listen):
            note(
                f"warning: the API listens on {self.listen}, over plain HTTP: whoever sees the token controls the lab"
            )
        if not is_loopback(settings.openflow_listen):
            note(
                f"warning: OpenFlow listens on {settings.openflow_listen}: whoever reaches it can pose as a switch"
            )
        return settings


@app.command(short_help="Start a lab with its agent and controller.")
@options.on_linux
@options.with_sets
def up(
    *,
    substrate: Annotated[
        str | None, typer.Argument(help="A topology file, a workload, or a name like topozoo/Abilene.")
    ] = None,
    mininet: options.MininetTopology,
    serving: Serving,
    power: options.PowerOptions,
    watts: options.Watts,
    live: options.Live,
    boot_scale: options.BootScale = 1.0,
    datapath: options.Datapath = "auto",
    partitions: options.Partitions = "1",
    mtu: Annotated[
        int, typer.Option(metavar="N", help="The largest packet that virtual links carry.")
    ] = 1500,
) -> None:
    """Start a Mininet lab with its agent and controller, and run until Ctrl-C or `vnelive down`."""
    with stopping_on_signals(), suppress(KeyboardInterrupt):
        from controller.protocol.shapes import describe_datapath
        from embedders.formats import load_substrate
        from emulation.lab.layout import describe
        from emulation.lab.process import LabProcess

        if substrate and (mininet.topo or mininet.custom):
            raise InputError(f"give {substrate} or a Mininet topology, and not both")
        energy = watts.model(power.sleep_after, power.spare, boot_scale=boot_scale)
        built = load_substrate(mininet.graph("up", substrate) or str(substrate), note)
        settings = serving.settings(
            built,
            energy=energy,
            power_down=power.power_down,
            datapath=datapath,
            partitions=partitions,
            mtu=mtu,
            **vars(live),
        )
        _warn_of_speeds(built, live.bw_unit)
        if (policy := settings.policy).reconfigurer:
            rounds = f", and every {policy.period:g} s" if policy.period else ""
            note(
                f"the reconfigurer {policy.reconfigure} may move running nodes as requests come{rounds}; "
                "`--reconfigure none` turns that off"
            )
        note(f"building {describe(built, partitions)}")
        with LabProcess(settings, serving.port, fresh=serving.fresh, tell=note) as lab:
            note(f"datapath: {describe_datapath(lab.client.status())}")
            announce(lab)
            lab.wait()
        note("the lab has been stopped by `vnelive down`")


@app.command(short_help="Stop the lab.")
@options.on_linux
def down(state: options.State = None) -> None:
    """Stop the lab that runs on the state folder, as Ctrl-C would. Its virtual networks come back with the next."""
    from controller.protocol.state import StateFolder
    from emulation.lab.process import stop

    stop(StateFolder.find(state))
    say("the lab is stopped")


def _warn_of_speeds(substrate: "Substrate", bw_unit: float) -> None:
    fastest = max((link.bw for link in substrate.links), default=0.0)
    if fastest * bw_unit > 2 * LAB_MBIT:
        note(
            f"warning: links of {fastest * bw_unit:,.0f} Mbit/s are more than an emulator forwards. "
            f"Bookings will hold, but traffic will fall short; `--bw-unit {LAB_MBIT / fastest:.3g}` "
            f"scales the fastest to {LAB_MBIT} Mbit/s"
        )


@app.command()
@options.on_linux
@options.with_sets
def controller(
    serving: Serving,
    power: options.PowerOptions,
    watts: options.Watts,
    live: options.Live,
    boot_scale: options.BootScale = 1.0,
    inventory: Annotated[
        str | None,
        typer.Option(help="A substrate file with the capacities, matched by dpid or by bridge name."),
    ] = None,
    default_cpu: Annotated[float, typer.Option(help="The CPU of a switch that the inventory omits.")] = 100.0,
    default_bw: Annotated[
        float, typer.Option(help="The bandwidth of a link that neither the inventory nor the agent knows.")
    ] = 100.0,
    openflow_port: Annotated[int, typer.Option(min=1, max=65535, help="Where switches connect.")] = 6653,
    openflow_listen: Annotated[
        str, typer.Option(help="The address on which switches connect.")
    ] = "127.0.0.1",
) -> None:
    """Run the controller alone, for a Mininet that you start. Needs no root."""
    from controller.core import store
    from controller.process import launch
    from controller.protocol import listening
    from embedders.formats import load_substrate

    settings = serving.settings(
        load_substrate(inventory, note) if inventory else None,
        default_cpu=default_cpu,
        default_bw=default_bw,
        openflow_port=openflow_port,
        openflow_listen=openflow_listen,
        energy=watts.model(power.sleep_after, power.spare, boot_scale=boot_scale),
        power_down=power.power_down,
        **vars(live),
    )
    launch.require_runtime(settings)
    settings.state.create()
    for role in ("controller", "lab"):
        os.close(settings.state.lock(role))
    if serving.fresh:
        store.set_aside(settings.state.database)
    descriptors = launch.pack(settings), listening.listen(serving.listen, serving.port).detach()
    for descriptor in descriptors:
        os.set_inheritable(descriptor, True)
    command = launch.controller_command(*descriptors, alone=True)
    os.execve(command[0], command, {**os.environ, "OPENBLAS_NUM_THREADS": "1"})


@app.command(short_help="Run the agent alone, for a Mininet that you start.")
@options.on_linux
def agent(state: options.State = None) -> None:
    """Run the agent alone: it makes the virtual nodes for a Mininet that you start. Needs root."""
    with stopping_on_signals(), suppress(KeyboardInterrupt):
        from controller.protocol.state import StateFolder
        from emulation import prerequisites
        from emulation.agent.operations import Agent
        from emulation.agent.partition import Partition
        from emulation.agent.server import serve_in_background

        if os.geteuid():
            raise UnavailableError("the agent changes this machine's switches, so run it with sudo")
        prerequisites.require_lab()
        os.environ["PATH"] = prerequisites.search_path()
        folder = StateFolder.find(state)
        folder.create()
        folder.lock("agent")
        running = Agent(folder, [Partition()])
        try:
            serve_in_background(running, folder)
            say(f"ready: {folder.path / 'agent.sock'}")
            signal.pause()
        finally:
            folder.withdraw("agent.sock")
            running.close()
