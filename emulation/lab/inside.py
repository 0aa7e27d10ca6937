"""The lab from within its namespaces: Open vSwitch, Mininet, the agent, and a controller kept alive."""

import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

from controller.process import launch
from controller.process.open_files import allow_open_files
from controller.protocol.settings import Settings
from embedders.errors import UnavailableError
from embedders.model import Substrate
from emulation import linux
from emulation.agent.operations import Agent
from emulation.agent.server import serve_in_background
from emulation.lab.bridges import Bridges
from emulation.lab.openvswitch import OpenVSwitch
from emulation.lab.service import Service
from emulation.lab.startup import LAST_STEP, STEP_FILE

UPLINKS_AT_ONCE = 50


def run(settings: Settings, listener: int) -> None:
    """Build the lab and keep it running until it is told to stop. `listener` is the controller's HTTP socket."""
    substrate, state = settings.inventory, settings.state
    assert substrate
    step = partial(state.write, STEP_FILE)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    state.lock("agent")
    _require_open_files(substrate)
    linux.set_network_options(linux.NO_IPV6)
    linux.run("ip", "link", "set", "lo", "up")
    step("starting Open vSwitch")
    switches = OpenVSwitch(state, settings.datapath, step)
    network = Bridges(substrate, settings, switches, step)
    network.start()
    agent = Agent(state, network.set_link, switches.datapath_reason, network.warnings, settings.mtu)
    dpids = [host.dpid for host in substrate.hosts if host.dpid and host.role != "switch"]
    for done in range(0, len(dpids), UPLINKS_AT_ONCE):
        step(f"giving each host its uplink: {done} of {len(dpids)}")
        agent.provide_uplinks(dpids[done : done + UPLINKS_AT_ONCE])
    switches.widen_buffers()
    serve_in_background(agent, state)
    step(LAST_STEP)
    packed_settings = launch.pack(settings)
    command = launch.controller_command(packed_settings, listener, alone=False)
    controller = Service(
        "the controller", lambda: subprocess.Popen(command, pass_fds=(packed_settings, listener))
    )
    try:
        while True:
            time.sleep(0.05)
            controller.revive()
            if switches.revive():
                network.shape()
    finally:
        controller.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            controller.process.wait(2)


def _require_open_files(substrate: Substrate) -> None:
    """Open vSwitch takes a few for each bridge and one for each port, and never raises its own limit.

    We ask for little more than that, since each of Mininet's shells closes every number up to the limit.
    """
    needed = 100 + 6 * len(substrate.hosts) + 2 * len(substrate.links)
    allowed = allow_open_files(1024 + 2 * needed)
    if allowed < needed:
        raise UnavailableError(
            f"this substrate takes about {needed:,} open files, and the hard limit is {allowed:,}; "
            "raise it (`ulimit -Hn`, or nofile in /etc/security/limits.conf), or use a smaller substrate"
        )
