"""What each direction of each virtual link has carried and dropped, in figures that never go back.

A direction is counted by its meter, and by the queue in its sender. Those counters come and go, as when a node
moves. So the last reading of each is kept. A meter's number is used again, so once that meter has gone its reading
is added to the direction's past.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import eventlet

from controller.install.deployment import Deployment, Direction, Readings
from controller.protocol.agent_client import AgentClient
from controller.protocol.errors import ChangeError
from controller.protocol.shapes import LinkTraffic
from controller.substrate.fabric import Fabric
from controller.substrate.flows import Count, Meter

TIMEOUT = 2.0
PAST = "past"


class Traffic:
    """The VNs' traffic counters, which never wait for the writer. `remember` gets readings as they change."""

    def __init__(
        self,
        fabric: Fabric,
        agent: AgentClient,
        stored: Mapping[str, Readings],
        remember: Callable[[str, Readings], None],
    ) -> None:
        self._fabric, self._agent, self._remember = fabric, agent, remember
        self._readings = dict(stored)
        self._deployments: dict[str, tuple[Deployment, ...]] = {}

    def watch(self, name: str, *deployments: Deployment) -> None:
        """Count a VN by the meters of these deployments from now on, or with none forget it."""
        before = self._readings.pop(name, {})
        self._deployments.pop(name, None)
        if not deployments:
            return
        self._deployments[name] = deployments
        ways = {(tunnel.source, tunnel.target) for one in deployments for tunnel in one.tunnels}
        self._readings[name] = {way: counters for way, counters in before.items() if way in ways}
        if len(self._readings[name]) < len(before):
            self._remember(name, self._readings[name])
        held = {_meter_name(*meter) for _, meter in self._meters(name)}
        self._close(name, lambda counter: counter.startswith("meter") and counter not in held)

    def start_afresh(self, meters: Iterable[Meter]) -> None:
        """Take note that these meters are being made anew, and so count from 0 again."""
        renewed = {_meter_name(meter.dpid, meter.id) for meter in meters}
        for name in self._deployments if renewed else ():
            self._close(name, renewed.__contains__)

    def read(self, names: Collection[str]) -> list[LinkTraffic]:
        """Ask the switches and the agent. A row whose counters did not all answer is marked as `stale`."""
        names = [name for name in names if name in self._deployments]
        queues = eventlet.spawn(self._read_queues, names)
        answered = self.read_meters({dpid for name in names for _, (dpid, _) in self._meters(name)})
        agent_answered = queues.wait()
        return [row for name in names for row in self._rows(name, answered, agent_answered)]

    def read_meters(self, dpids: Collection[int]) -> set[int]:
        """Take a reading of every meter on these switches. Returns those that answered."""
        answers = dict(zip(dpids, eventlet.GreenPool().imap(self._ask, dpids), strict=True))
        for name in self._deployments if dpids else ():
            for way, (dpid, meter) in self._meters(name):
                if count := (answers.get(dpid) or {}).get(meter):
                    self._note(name, way, _meter_name(dpid, meter), count)
        return {dpid for dpid, answer in answers.items() if answer is not None}

    def _ask(self, dpid: int) -> dict[int, Count] | None:
        with suppress(ChangeError):
            connection = self._fabric.connection(dpid)
            return connection.meter_counts(TIMEOUT) if self._fabric.topology.switches[dpid].meters else None
        return None

    def _read_queues(self, names: Collection[str]) -> bool:
        try:
            answer: dict[str, Any] = self._agent.call("drops", networks=list(names)) if names else {}
        except ChangeError:
            return False
        for name in answer.keys() & self._deployments.keys():
            deployment = self._deployments[name][0]
            for tunnel in deployment.tunnels:
                queue = answer[name].get(tunnel.source, {}).get(deployment.endpoints[tunnel.target].mac)
                if queue:
                    self._note(
                        name, (tunnel.source, tunnel.target), f"queue {queue[0]}", Count(0, 0, queue[1])
                    )
        return True

    def _meters(self, name: str) -> Iterator[tuple[Direction, tuple[int, int]]]:
        for deployment in self._deployments[name]:
            for tunnel in deployment.tunnels:
                if tunnel.meter is not None:
                    dpid = deployment.endpoints[tunnel.source].port.dpid
                    yield (tunnel.source, tunnel.target), (dpid, tunnel.meter)

    def _note(self, name: str, way: Direction, counter: str, count: Count) -> None:
        """Two readings may overtake each other, so the higher one counts."""
        last = self._readings[name].get(way, {}).get(counter, Count())
        if (highest := Count(*map(max, last, count))) != last:
            self._readings[name].setdefault(way, {})[counter] = highest
            self._remember(name, self._readings[name])

    def _close(self, name: str, has_gone: Callable[[str], bool]) -> None:
        for counters in self._readings[name].values():
            if gone := list(filter(has_gone, counters)):
                counters[PAST] = _sum([counters.get(PAST, Count()), *map(counters.pop, gone)])
                self._remember(name, self._readings[name])

    def _rows(self, name: str, answered: set[int], agent_answered: bool) -> Iterator[LinkTraffic]:
        for deployment in self._deployments.get(name, ())[-1:]:
            for tunnel in deployment.tunnels:
                sender = deployment.endpoints[tunnel.source]
                total = _sum(self._readings[name].get((tunnel.source, tunnel.target), {}).values())
                row: LinkTraffic = {
                    "id": name,
                    "source": tunnel.source,
                    "target": tunnel.target,
                    "bytes": total.bytes,
                    "packets": total.packets,
                    "dropped": total.dropped,
                }
                if sender.port.dpid not in answered or not (sender.attached or agent_answered):
                    row["stale"] = True
                yield row


def _meter_name(dpid: int, meter: int) -> str:
    return f"meter {dpid} {meter}"


def _sum(counts: Iterable[Count]) -> Count:
    return Count(*map(sum, zip(Count(), *counts, strict=True)))
