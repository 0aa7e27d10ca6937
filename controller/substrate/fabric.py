"""The switches as one thing to be written to: rules are added, removed and read back, all confirmed."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from controller.openflow import messages
from controller.openflow.channel import Batch, Channel
from controller.openflow.runtime import parser
from controller.protocol.errors import FabricError
from controller.substrate.flows import Flow, Meter, Rule, Rules
from controller.substrate.topology import Topology

log = logging.getLogger(__name__)


class Fabric:
    """`suspects` are switches whose rules may differ from what is wanted. The audit takes them first."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.channels: dict[int, Channel] = {}
        self.suspects: set[int] = set()

    def channel(self, dpid: int) -> Channel:
        if dpid not in self.channels:
            raise FabricError(f"switch {self.topology.switches[dpid].name} is not connected")
        return self.channels[dpid]

    def add(self, rules: Iterable[Rule], present: Rules | None = None) -> None:
        """Add rules, or replace those of `present` that have their keys. Raises FabricError."""
        replaced = present or {}

        def message(datapath: Any, rule: Rule) -> Any:
            return messages.adding(datapath, rule, replace=rule.key in replaced)

        for batch in [self._post(dpid, own, Meter, message) for dpid, own in _by_switch(rules).items()]:
            batch.wait()

    def try_add(self, rules: Iterable[Rule]) -> None:
        self._try(rules, Meter, messages.adding)

    def try_remove(self, rules: Iterable[Rule]) -> None:
        self._try(rules, Flow, messages.removing)

    def _try(self, rules: Iterable[Rule], first: type, message: Callable[[Any, Rule], Any]) -> None:
        """Clean-up must go on past a switch that is gone or slow. The audit finishes the job there."""
        reachable = _by_switch(rule for rule in rules if rule.dpid in self.channels)
        batches = {dpid: self._post(dpid, own, first, message) for dpid, own in reachable.items()}
        for dpid, batch in batches.items():
            try:
                batch.wait(patience=1.0)
            except FabricError as error:
                log.warning("clean-up is put off: %s", error)
                self.suspects.add(dpid)

    def _post(self, dpid: int, rules: list[Rule], first: type, message: Callable[[Any, Rule], Any]) -> Batch:
        """A flow needs its meter, so one kind goes first, and a barrier keeps the order."""
        channel = self.channel(dpid)
        early = [message(channel.datapath, rule) for rule in rules if isinstance(rule, first)]
        late = [message(channel.datapath, rule) for rule in rules if not isinstance(rule, first)]
        between = [parser.OFPBarrierRequest(channel.datapath)] if early and late else []
        return channel.post([*early, *between, *late])

    def remove_cookies(self, dpid: int, cookies: Iterable[int]) -> None:
        channel = self.channel(dpid)
        channel.post([messages.removing_by_cookie(channel.datapath, cookie) for cookie in cookies]).wait()

    def dump(self, dpid: int) -> Rules:
        channel, switch = self.channel(dpid), self.topology.switches[dpid]
        questions = [parser.OFPFlowStatsRequest(channel.datapath)]
        if switch.meters:
            questions.append(parser.OFPMeterConfigStatsRequest(channel.datapath))
        flows, *meters = channel.post(questions).wait()
        rules: list[Rule] = [messages.flow_from(dpid, stats) for stats in flows]
        rules += [messages.meter_from(dpid, config) for body in meters for config in body]
        return {rule.key: rule for rule in rules}

    def count_meters(self, dpid: int) -> int:
        channel = self.channel(dpid)
        batch = channel.post([parser.OFPMeterFeaturesStatsRequest(channel.datapath)])
        try:
            return max((features.max_meter for features in batch.wait()[0]), default=0)
        except FabricError:
            if channel.closed or not batch.done.ready():
                raise
            return 0


def _by_switch(rules: Iterable[Rule]) -> dict[int, list[Rule]]:
    grouped = defaultdict(list)
    for rule in rules:
        grouped[rule.dpid].append(rule)
    return grouped
