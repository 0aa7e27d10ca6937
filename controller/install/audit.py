"""Reconciliation: compare the switches and the agent with the desired state, and apply the difference.

What is right is never touched. Until `prune` is set, our own surplus stays: after a crash in the middle
of a migration it may still carry traffic.
"""

import logging
import time
from dataclasses import dataclass, field, replace
from typing import Any

from controller.install.desired import Installed
from controller.install.installer import Installer
from controller.install.rules import could_be_ours
from controller.protocol.agent_client import DEADLINE, NoAgentError
from controller.protocol.errors import ChangeError, put_off
from controller.substrate.flows import Flow, Group, Meter, Rule, is_our_cookie, is_our_group

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AgentState:
    """The state of the agent, as the last audit found it."""

    report: dict[str, Any] | None = None
    """Its own report, or None if no agent runs."""
    asked: float = 0.0
    """When it was asked for that report, by the monotonic clock."""
    lost: str | None = None
    """The message to give if an agent did run, and has gone."""
    faults: dict[str, str] = field(default_factory=dict)
    """For each VN whose nodes it could not put right, why not."""


class Audit:
    """Puts the switches and the agent right. If the user's own apps are loaded, it leaves their rules alone."""

    def __init__(self, installer: Installer) -> None:
        self.installer, self.fabric, self.topology = installer, installer.fabric, installer.topology
        self.share_switches = installer.settings.shares_switches
        self.agent = AgentState()

    def reconcile_switch(self, dpid: int, prune: bool) -> int:
        """Put one switch right, and return how many rules were wrong. Raises ChangeError."""
        switch, connection = self.topology.switches[dpid], self.fabric.connection(dpid)
        if not switch.synced:
            switch.meters, switch.groups = connection.count_meters(), connection.can_fail_over()
        found = connection.dump(meters=switch.meters > 0, groups=switch.groups)
        wanted = {rule.key: rule for rule in self.fabric.fitted(self.installer.wanted_on(dpid).values())}
        wrong = [rule for key, rule in wanted.items() if found.get(key) != rule]
        surplus = [rule for key, rule in found.items() if key not in wanted]
        theirs = [rule for rule in surplus if isinstance(rule, Flow) and not is_our_cookie(rule.cookie)]
        foreign = [] if self.share_switches else theirs
        stale = [rule for rule in surplus if prune and self._is_ours(rule, theirs)]
        if foreign:
            connection.remove_cookies({flow.cookie for flow in foreign}).wait()
        self.fabric.try_remove(rule for rule in stale if isinstance(rule, Flow))
        self.installer.traffic.start_afresh(rule for rule in wrong if isinstance(rule, Meter))
        self.fabric.add(wrong, replacing=found)
        self.fabric.try_remove(rule for rule in stale if not isinstance(rule, Flow))
        switch.synced, switch.awaited = self.fabric.connections.get(dpid) is connection, False
        return len(wrong) + len(foreign) + len(stale)

    def _is_ours(self, rule: Rule, theirs: list[Flow]) -> bool:
        if isinstance(rule, Flow):
            return is_our_cookie(rule.cookie)
        if isinstance(rule, Group):
            return is_our_group(rule.id) or not self.share_switches
        return not self.share_switches or (
            could_be_ours(rule) and all(("meter", rule.id) not in flow.actions for flow in theirs)
        )

    def reconcile_agent(self, prune: bool) -> None:
        """Give each host that needs one an uplink, and make the agent's nodes those of the installed VNs.

        A step that fails is left for the next time, and does not stop the others.
        """
        with put_off():
            self._ask_for_report()
            if self.agent.report:
                with put_off():
                    self._provide_uplinks(self.agent.report["uplinks"])
            if self.agent.report:
                self._reconcile_nodes(self.agent.report["networks"], self.agent.report["stamps"], prune)

    def _ask_for_report(self) -> None:
        asked = time.monotonic()
        try:
            report = self.installer.agent.call("report")
        except NoAgentError as error:
            self.agent = AgentState(lost=str(error) if self.agent.report else self.agent.lost)
            return
        self.agent = replace(self.agent, report=report, asked=asked, lost=None)
        rates = {
            name: rate / self.installer.settings.bw_unit for name, rate in report.get("rates", {}).items()
        }
        self.topology.unplugged = set(report.get("unplugged", ()))
        self.topology.set_shaping(rates, report.get("delays", {}))

    def _provide_uplinks(self, known: list[int]) -> None:
        """An uplink counts if the agent knows it and its switch still has the port."""
        whole = set(filter(self.topology.has_uplink, known))
        if bare := list(filter(self.topology.needs_uplink, sorted(self.fabric.connections.keys() - whole))):
            self.installer.agent.call("provide_uplinks", dpids=bare)
            self._ask_for_report()

    def _reconcile_nodes(self, kept: dict[str, Any], stamps: dict[str, str], prune: bool) -> None:
        """An agent that hangs must not hold the writer once for each VN, so time is limited.

        The VNs that failed before go last, so that they cannot use it up for ever.
        """
        installer, deadline = self.installer, time.monotonic() + DEADLINE
        wrong = [
            name
            for name, installed in installer.installed.items()
            if (kept.get(name, {}), stamps.get(name)) != (_as_reported(installed), installed.stamp)
            and name not in installer.draining
        ]
        names = [*(name for name in kept if name not in installer.installed), *wrong]
        faults = {name: fault for name, fault in self.agent.faults.items() if name in names}
        for name in sorted(names, key=faults.__contains__):
            if time.monotonic() >= deadline:
                break
            try:
                if name in installer.installed:
                    installer.place_nodes(name, installer.installed[name].nodes, keep_others=not prune)
                else:
                    installer.agent.call("remove", network=name)
                faults.pop(name, None)
            except ChangeError as error:
                log.warning("could not reconcile the nodes of %s: %s", name, error)
                faults[name] = str(error)
        self.agent = replace(self.agent, faults=faults)


def _as_reported(installed: Installed) -> dict[str, Any]:
    """What the agent reports of a VN that is right: the uplinks by which each MAC sends and receives."""
    ends = installed.deployment.endpoints.values()
    return {end.mac: [end.port.dpid, [end.port.dpid]] for end in ends if not end.attached}
