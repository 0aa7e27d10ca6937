"""The lab from within its namespaces: Open vSwitch, Mininet, the agent, and a controller kept alive."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

from controller.process import launch
from controller.protocol.settings import Settings
from emulation.agent.mounts import OVS_FOLDER
from emulation.agent.operations import Agent
from emulation.agent.server import serve_in_background
from emulation.lab import partitions
from emulation.lab.bridges import Bridges
from emulation.lab.openvswitch import OpenVSwitch
from emulation.lab.service import Service
from emulation.lab.startup import LAST_STEP, StepList

UPLINKS_AT_ONCE = 50


def run(settings: Settings, listener: int) -> None:
    """Build the lab and keep it running until it is told to stop. `listener` is the controller's HTTP socket."""
    substrate, state = settings.inventory, settings.state
    assert substrate
    step = StepList(state).add
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    state.lock("agent")
    groups = partitions.split(substrate, settings.partitions)
    partitions.require_room(substrate, groups)
    os.environ.update(OVS_RUNDIR=OVS_FOLDER, OVS_DBDIR=OVS_FOLDER, OVS_SYSLOG_METHOD="null")
    daemons: list[OpenVSwitch] = []
    for number, hosts in enumerate(groups, 1):
        step("starting Open vSwitch" + (f": {len(daemons)} of {len(groups)}" if daemons else ""))
        datapath = daemons[0].datapath if daemons else settings.datapath
        daemons.append(OpenVSwitch(partitions.make(number, hosts), state, datapath, step, len(groups)))
    network = Bridges(substrate, settings, daemons, step)
    network.start()
    agent = Agent(
        state,
        [ovs.partition for ovs in daemons],
        network.set_link,
        daemons[0].datapath_reason,
        network.warnings,
        settings.mtu,
    )
    dpids = [host.dpid for hosts in groups for host in hosts if host.dpid and host.role != "switch"]
    for done in range(0, len(dpids), UPLINKS_AT_ONCE):
        step(f"giving each host its uplink: {done} of {len(dpids)}")
        agent.provide_uplinks(dpids[done : done + UPLINKS_AT_ONCE])
    for ovs in daemons:
        ovs.tune_sockets()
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
            if os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                controller.revive()
                for ovs in filter(OpenVSwitch.revive, daemons):
                    network.shape(ovs.partition)
    finally:
        controller.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            controller.process.wait(2)
