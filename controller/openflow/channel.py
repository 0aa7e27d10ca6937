"""A `Connection` over OpenFlow 1.3: messages go in batches, and a barrier's reply confirms each batch."""

import time
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from typing import Any

import eventlet
from typing_extensions import override

from controller.openflow import messages
from controller.openflow.runtime import ofp, parser
from controller.protocol.errors import ChangeError, InfrastructureError, NoRoomError
from controller.substrate.connection import DEADLINE, Confirmation, Connection
from controller.substrate.flows import Count, Flow, Rule, Rules


class _Batch(Confirmation):
    """A batch of messages and the barrier after them. Errors and replies are matched to it by xid."""

    def __init__(self, switch: str, xids: list[int]) -> None:
        super().__init__(switch)
        self.xids = xids
        self.replies: dict[int, list[Any]] = {xid: [] for xid in xids[:-1]}

    def answers(self, timeout: float = DEADLINE) -> list[list[Any]]:
        self.wait(timeout)
        return list(self.replies.values())


class Channel(Connection):
    """The conversation with one switch. `Connection` says what each method does."""

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self.name = ""
        self._closed = self._flushing = False
        self._open: dict[int, _Batch] = {}
        self._outbox = bytearray()

    @override
    def add(self, rules: Sequence[Rule], replacing: Container[Hashable] = ()) -> Confirmation:
        changes = {rule: messages.adding(self.datapath, rule, rule.key in replacing) for rule in rules}
        return self._post_in_order(changes, flows_first=False)

    @override
    def remove(self, rules: Sequence[Rule]) -> Confirmation:
        return self._post_in_order(
            {rule: messages.removing(self.datapath, rule) for rule in rules}, flows_first=True
        )

    @override
    def remove_cookies(self, cookies: Iterable[int]) -> Confirmation:
        return self._post([messages.removing_by_cookie(self.datapath, cookie) for cookie in cookies])

    @override
    def set_ports(self, macs: Mapping[int, str], enabled: bool) -> Confirmation:
        # A switch need not tell the sender of a port change about it, so we ask.
        changes = [messages.switching(self.datapath, number, mac, enabled) for number, mac in macs.items()]
        return self._post([*changes, parser.OFPPortDescStatsRequest(self.datapath)])

    @override
    def barrier(self) -> Confirmation:
        return self._post([])

    @override
    def send_frame(self, port: int, frame: bytes) -> None:
        self._send([messages.sending(self.datapath, port, frame)])

    @override
    def dump(self, meters: bool, groups: bool) -> Rules:
        self._send([parser.OFPPortDescStatsRequest(self.datapath)])
        kinds: list[tuple[Any, Callable[[int, Any], Rule]]] = [
            (parser.OFPFlowStatsRequest, messages.flow_from)
        ]
        if meters:
            kinds.append((parser.OFPMeterConfigStatsRequest, messages.meter_from))
        if groups:
            kinds.append((parser.OFPGroupDescStatsRequest, messages.group_from))
        answers = self._post([question(self.datapath) for question, _ in kinds]).answers()
        rules = (
            read(self.datapath.id, one)
            for (_, read), body in zip(kinds, answers, strict=True)
            for one in body
        )
        return {rule.key: rule for rule in rules}

    @override
    def count_meters(self) -> int:
        return max((one.max_meter for one in self._features(parser.OFPMeterFeaturesStatsRequest)), default=0)

    @override
    def can_fail_over(self) -> bool:
        kind = ofp.OFPGT_FF
        return any(
            one.types >> kind & 1 and one.max_groups[kind]
            for one in self._features(parser.OFPGroupFeaturesStatsRequest)
        )

    def _features(self, question: Any) -> list[Any]:
        batch = self._post([question(self.datapath)])
        try:
            return batch.answers()[0]
        except ChangeError:
            if self._closed or not batch.done.ready():
                raise
            return []  # it refuses the question, so it has none

    @override
    def sent_bytes(self, timeout: float) -> dict[int, int]:
        (ports,) = self._post([parser.OFPPortStatsRequest(self.datapath, 0, ofp.OFPP_ANY)]).answers(timeout)
        return {port.port_no: port.tx_bytes for port in ports}

    @override
    def meter_counts(self, timeout: float) -> dict[int, Count]:
        (meters,) = self._post([parser.OFPMeterStatsRequest(self.datapath)]).answers(timeout)
        return {stats.meter_id: messages.count_from(stats) for stats in meters}

    @override
    def waiting_for(self) -> float:
        oldest = next(iter(self._open.values()), None)
        return time.monotonic() - oldest.sent if oldest else 0.0

    @override
    def hang_up(self) -> None:
        self.close()
        eventlet.spawn_n(self.datapath.close)

    @override
    def close(self) -> None:
        self._closed = True
        while self._open:
            batch = next(iter(self._open.values()))
            batch.fault = InfrastructureError(f"switch {self.name} lost its connection")
            self._finish(batch)

    def on_reply(self, message: Any) -> None:
        """Keep a reply for the batch that asked for it."""
        if batch := self._open.get(message.xid):
            body = message.body
            batch.replies[message.xid].extend(body if isinstance(body, list) else [body])

    def on_error(self, error: Any) -> None:
        """Mark a batch as refused. Its barrier is still answered, so that reply alone means no success."""
        if (batch := self._open.get(error.xid)) and batch.fault is None:
            batch.fault = _refusal(self.name, error)

    def on_barrier(self, message: Any) -> None:
        """End a batch at the reply to its last barrier."""
        batch = self._open.get(message.xid)
        if batch and batch.xids[-1] == message.xid:
            self._finish(batch)

    def _post_in_order(self, changes: Mapping[Rule, Any], flows_first: bool) -> _Batch:
        """A flow needs its meter and its group, so one kind goes first, and a barrier keeps the order."""
        early = [message for rule, message in changes.items() if isinstance(rule, Flow) == flows_first]
        late = [message for rule, message in changes.items() if isinstance(rule, Flow) != flows_first]
        between = [parser.OFPBarrierRequest(self.datapath)] if early and late else []
        return self._post([*early, *between, *late])

    def _post(self, contents: Sequence[Any]) -> _Batch:
        contents = [*contents, parser.OFPBarrierRequest(self.datapath)]
        batch = _Batch(self.name, [self.datapath.set_xid(message) for message in contents])
        self._open.update(dict.fromkeys(batch.xids, batch))
        self._send(contents)
        if self._closed:
            self.close()
        return batch

    def _send(self, contents: Iterable[Any]) -> None:
        """This never waits: the app's handlers send too, and one stalled switch must not hold up the others."""
        for message in contents:
            if message.xid is None:
                self.datapath.set_xid(message)
            message.serialize()
            self._outbox += message.buf
        if not self._flushing:
            self._flushing = True
            eventlet.spawn_n(self._flush)

    def _flush(self) -> None:
        while self._outbox:
            data, self._outbox = self._outbox, bytearray()
            with eventlet.Timeout(DEADLINE, False):
                if self._closed or self.datapath.send(data):
                    continue
            self.hang_up()  # it takes no more data
        self._flushing = False

    def _finish(self, batch: _Batch) -> None:
        for xid in batch.xids:
            del self._open[xid]
        batch.done.send()


def _refusal(switch: str, error: Any) -> ChangeError:
    code = getattr(error, "code", None)
    if (error.type, code) == (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL):
        return NoRoomError(f"switch {switch} has run out of flow table space")
    if (error.type, code) == (ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_OUT_OF_METERS):
        return NoRoomError(f"switch {switch} has run out of meters")
    if (error.type, code) == (ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_OUT_OF_GROUPS):
        return NoRoomError(f"switch {switch} has run out of groups")
    return InfrastructureError(
        f"switch {switch} refused a message: {ofp.ofp_error_code_to_str(error.type, code or 0)}"
    )
