"""Finding links with LLDP, and noticing those that stay up but stop forwarding.

The stock topology app cannot serve: it paces LLDP too slowly for a large substrate, and forgets a link
that sleeps. Here a probe counts as missed only once its switches have answered a barrier after it, and
the later that frames have been arriving, the longer we wait for them. So a slow machine makes no link flap.
"""

import secrets
import time
from collections.abc import Callable, Iterable
from itertools import chain
from typing import TypeVar

import eventlet

from controller.substrate import lldp
from controller.substrate.connection import Confirmation
from controller.substrate.fabric import Fabric
from controller.substrate.topology import LOCAL_PORT, UPLINK_PREFIX, Cable, Port, PortReport

LEAST_ROUND = 0.5
PROBES_A_SECOND = 300
BURST = 60
IN_TURN = 20
"""How many idle cables and idle switches a round looks at. So it costs no more on a large substrate."""

MISSES_TO_FAIL = 3
STALL_LIMIT = 10.0

LONGEST_TIMEOUT = 10.0
LAG_HALF_LIFE = 10.0

FRESH = 1.0
"""A frame that is later than this proves no new link, so that a machine on an edge port cannot replay one."""

Part = TypeVar("Part")


class Discovery:
    """Keeps the topology current, from what the switches report and from its own probes."""

    def __init__(self, fabric: Fabric) -> None:
        self.fabric, self.topology = fabric, fabric.topology
        self.heard: dict[Port, tuple[Port, float]] = {}
        """For each port, the port whose frame it last received, and when that was sent."""
        self._round_started = 0.0
        self._key = secrets.token_bytes(32)
        self._misses: dict[Cable, tuple[int, float]] = {}
        """For each cable whose last probe was missed, how many misses count, and when the first was seen."""
        self._rounds = 0
        self._worst_lag, self._worst_lag_at = 0.0, time.monotonic()

    def timeout(self) -> float:
        """For how long a frame may be on its way: a few times the longest that one has lately taken."""
        return min(4 * self._recent_lag(), LONGEST_TIMEOUT)

    def _recent_lag(self) -> float:
        return self._worst_lag * 0.5 ** ((time.monotonic() - self._worst_lag_at) / LAG_HALF_LIFE)

    def probe(self, ports: Iterable[Port]) -> None:
        """Send an LLDP frame out of each of these ports."""
        for port in ports:
            if connection := self.fabric.connections.get(port.dpid):
                connection.send_frame(port.number, lldp.frame(self._key, port, time.monotonic()))

    def on_port(self, port: Port, report: PortReport | None) -> None:
        """Take note of a port's state, or with None that it is gone. One that has come up is probed at once."""
        switch = self.topology.switches[port.dpid]
        if report == switch.ports.get(port.number):
            return
        self.topology.report_port(switch, port.number, report)
        cable = self.topology.cable_at.get(port)
        if not (cable and cable.asleep and report):
            self.fabric.changed.set()
            if port in self.topology.probeable(switch):
                self.probe([port])

    def on_frame(self, at: Port, data: bytes) -> None:
        """Take note of a frame that has arrived at a port. All but our own LLDP is ignored."""
        signed, report = lldp.read(self._key, data), self.topology.report(at)
        if (
            signed is None
            or report is None
            or report.name.startswith(UPLINK_PREFIX)
            or at.number == LOCAL_PORT
        ):
            return
        origin, sent = signed
        cable = self.topology.cable_at.get(at)
        known = cable is not None and origin in cable.ports
        if origin.dpid == at.dpid or (cable and not known and not cable.silent):
            return
        lag = time.monotonic() - sent - self.topology.lag_between(origin, at)
        if cable and known and not cable.silent:
            self.heard[at] = origin, sent
            if lag > self._recent_lag():
                self._worst_lag, self._worst_lag_at = min(lag, LONGEST_TIMEOUT), time.monotonic()
        elif lag < FRESH:
            self._on_new_frame(at, origin, sent)

    def _on_new_frame(self, at: Port, origin: Port, sent: float) -> None:
        """A cable exists, or works again, once frames have crossed it both ways."""
        fresh_since = sent - FRESH - self.topology.lag_between(origin, at)
        first = self.heard.get(at, (None, 0.0))[1] < fresh_since
        self.heard[at] = origin, sent
        ports = tuple(sorted((at, origin)))
        reports = [report for port in ports if (report := self.topology.report(port))]
        rival = self.topology.cable_at.get(origin)
        if len(reports) < 2 or (rival and not rival.silent):
            return
        if not self._crossed(ports, fresh_since):
            if first:
                self.probe([at])
            return
        macs = tuple(report.mac for report in reports)
        if rival and rival.ports == ports:
            rival.macs, rival.silent = macs, False
        else:
            self.topology.add_cable(Cable(ports, macs))
        self.fabric.changed.set()

    def passes(self, cable: Cable, since: float) -> bool:
        """Whether frames sent since then have crossed the cable in both directions."""
        return self._crossed(cable.ports, since)

    def _passed_lately(self, cable: Cable, since: float) -> bool:
        """Whether frames that were due since then have arrived."""
        return self.passes(cable, since - self.topology.lag_between(*cable.ports))

    def _crossed(self, ports: tuple[Port, ...], since: float) -> bool:
        heard = (self.heard.get(at, (None, 0.0)) for at in ports)
        return all(
            origin == far and sent >= since for (origin, sent), far in zip(heard, ports[::-1], strict=True)
        )

    def run_round(self, in_use: Callable[[Cable], bool]) -> None:
        """Probe the live ports once, and judge the cables that were live throughout. Idle cables take turns.

        A frame of the last round counts too, because one of this round may still be on its way.
        """
        since, self._round_started = self._round_started, time.monotonic()
        topology, due, idle = self.topology, list[Cable](), list[Cable]()
        for cable in chain.from_iterable(topology.survey().lit.values()):
            if len(cable.ports) == 2:
                (due if in_use(cable) or cable in self._misses else idle).append(cable)
        self._rounds += 1
        due += self._in_turn(idle)
        watched = list(filter(topology.is_live, due))
        barriers = self._probe_all(set(due))
        eventlet.sleep(max(0.2, self._round_started + LEAST_ROUND - time.monotonic()))
        answered = {dpid for dpid, barrier in barriers.items() if barrier.succeeded}
        missed = (cable for cable in watched if not cable.asleep and not self._passed_lately(cable, since))
        self._count_misses([cable for cable in missed if topology.is_live(cable)], answered)

    def _in_turn(self, parts: list[Part]) -> list[Part]:
        first = self._rounds * IN_TURN
        return [parts[(first + step) % len(parts)] for step in range(min(IN_TURN, len(parts)))]

    def _probe_all(self, due: set[Cable]) -> dict[int, Confirmation]:
        """Probe these cables, and every port that has no cable or a silent one.

        That goes in bursts: a user-space switch polls all its ports each time that anything wakes it. The switches
        with nothing to probe take turns to show that they still answer.
        """
        barriers, burst, connections, cable_at = {}, 0, self.fabric.connections, self.topology.cable_at
        asked = {port.dpid for cable in due for port in cable.ports} | self.topology.survey().loose
        asked.update(self._in_turn(list(connections)))
        for dpid, connection in list(connections.items()):
            if connection.waiting_for() > STALL_LIMIT:
                connection.hang_up()
            elif dpid in asked and (switch := self.topology.switches[dpid]).synced:
                ports = [
                    port
                    for port in self.topology.probeable(switch)
                    if not (cable := cable_at.get(port)) or cable.silent or cable in due
                ]
                self.probe(ports)
                barriers[dpid] = connection.barrier()
                burst += len(ports)
            if burst >= BURST:
                eventlet.sleep(burst / PROBES_A_SECOND)
                burst = 0
        return barriers

    def _count_misses(self, missed: list[Cable], answered: set[int]) -> None:
        before, self._misses = self._misses, {}
        too_old = time.monotonic() - self.timeout()
        for cable in missed:
            misses, first = before.get(cable, (0, time.monotonic()))
            misses += all(port.dpid in answered for port in cable.ports)
            self._misses[cable] = misses, first
            overdue = first + self.topology.lag_between(*cable.ports) < too_old
            if misses >= MISSES_TO_FAIL and overdue and not self._passed_lately(cable, too_old):
                cable.silent = True
                self.fabric.changed.set()
