"""Reconciliation: compare the switches and the agent with the desired state, and apply the difference.

What is right is never touched. Until `prune` is set, our own surplus stays: after a crash in the middle
of a migration it may still carry traffic.
"""

import logging
from typing import Any

from controller.install.installer import Installer
from controller.openflow.runtime import parser
from controller.protocol.agent_client import NoAgentError
from controller.protocol.errors import FabricError
from controller.substrate.flows import Flow, Rule

log = logging.getLogger(__name__)


class Audit:
    """With `share_switches`, flows and meters of other apps are left alone. Callers hold the write lock."""

    def __init__(self, installer: Installer, share_switches: bool) -> None:
        self.installer, self.fabric, self.topology = installer, installer.fabric, installer.topology
        self.share_switches = share_switches
        self.agent_report: dict[str, Any] | None = None

    def switch(self, dpid: int, prune: bool) -> int:
        """Return how many rules were wrong. Raises FabricError."""
        switch, channel = self.topology.switches[dpid], self.fabric.channel(dpid)
        if not switch.synced:
            switch.meters = self.fabric.count_meters(dpid)
        channel.send([parser.OFPPortDescStatsRequest(channel.datapath)])
        found, wanted = self.fabric.dump(dpid), self.installer.wanted_on(dpid)
        wrong = [rule for key, rule in wanted.items() if found.get(key) != rule]
        surplus = [rule for key, rule in found.items() if key not in wanted]
        foreign = (
            []
            if self.share_switches
            else [rule for rule in surplus if isinstance(rule, Flow) and not rule.ours]
        )
        stale = [rule for rule in surplus if prune and self._is_ours(rule, surplus)]
        if foreign:
            self.fabric.remove_cookies(dpid, {flow.cookie for flow in foreign})
        self.fabric.try_remove(rule for rule in stale if isinstance(rule, Flow))
        self.fabric.add(wrong, present=found)
        self.fabric.try_remove(rule for rule in stale if not isinstance(rule, Flow))
        switch.synced, switch.awaited = self.fabric.channels.get(dpid) is channel, False
        return len(wrong) + len(foreign) + len(stale)

    def _is_ours(self, rule: Rule, surplus: list[Rule]) -> bool:
        if isinstance(rule, Flow):
            return rule.ours
        theirs = (flow for flow in surplus if isinstance(flow, Flow) and not flow.ours)
        return not self.share_switches or all(("meter", rule.id) not in flow.steps for flow in theirs)

    def try_agent(self, prune: bool) -> None:
        try:
            self._agent(prune)
        except FabricError as error:
            log.warning("could not reconcile: %s", error)

    def _agent(self, prune: bool) -> None:
        """Give each switch a uplink, and make the agent's nodes those of the installed VNs."""
        installer = self.installer
        try:
            report = installer.agent.call("report")
        except NoAgentError:
            self.agent_report = None
            return
        self.agent_report, provided = report, self._provided(report["uplinks"])
        switches = self.topology.switches.values()
        if bare := [switch.dpid for switch in switches if switch.connected and switch.dpid not in provided]:
            installer.agent.call("provide_uplinks", dpids=bare)
            self.agent_report = report = installer.agent.call("report")
        kept = report["networks"]
        for name in kept.keys() - installer.installed.keys():
            installer.agent.call("remove", network=name)
        for name, installed in installer.installed.items():
            ends = installed.deployment.endpoints.values()
            wanted = {end.mac: [end.port.dpid, [end.port.dpid]] for end in ends if not end.attached}
            if kept.get(name, {}) != wanted and name not in installer.draining:
                installer.place_nodes(installed, keep_others=not prune)

    def _provided(self, provided: list[int]) -> set[int]:
        """An uplink counts if the agent knows it and its switch still has the port."""
        uplinks = self.topology.uplinks
        return {dpid for dpid in provided if dpid in uplinks and self.topology.report(uplinks[dpid].ports[0])}
