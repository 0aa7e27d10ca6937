"""The conversation with one switch: batches of messages, each confirmed or refused within a deadline."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import eventlet
from eventlet.event import Event

from controller.openflow.runtime import ofp, parser
from controller.protocol.errors import FabricError

DEADLINE = 5.0


@dataclass
class Batch:
    """Messages and the barrier after them. Errors and replies are matched to it by xid."""

    switch: str
    xids: list[int]
    sent: float = field(default_factory=time.monotonic)
    replies: dict[int, list[Any]] = field(default_factory=dict)
    fault: str | None = None
    done: Event = field(default_factory=Event)

    def wait(self, patience: float = DEADLINE) -> list[list[Any]]:
        """The bodies of the replies to each message. A barrier's reply alone does not mean success."""
        if not self.done.ready():
            self.done.wait(max(0.0, self.sent + patience - time.monotonic()))
        if not self.done.ready():
            raise FabricError(f"switch {self.switch} did not answer within {patience:g} s")
        if self.fault:
            raise FabricError(f"switch {self.switch} {self.fault}")
        return [self.replies.get(xid, []) for xid in self.xids[:-1]]


class Channel:
    def __init__(self, datapath: Any, name: str) -> None:
        self.datapath = datapath
        self.name = name
        self.closed = False
        self._open: dict[int, Batch] = {}

    def post(self, messages: Sequence[Any]) -> Batch:
        """Send messages and a barrier, without waiting."""
        messages = [*messages, parser.OFPBarrierRequest(self.datapath)]
        batch = Batch(self.name, [self.datapath.set_xid(message) for message in messages])
        self._open.update(dict.fromkeys(batch.xids, batch))
        self.send(messages)
        if self.closed:
            self.close()
        return batch

    def send(self, messages: Iterable[Any]) -> None:
        """Send messages whose fate does not matter. A switch that takes no more data is hung up on."""
        data = bytearray()
        for message in messages:
            if message.xid is None:
                self.datapath.set_xid(message)
            message.serialize()
            data += message.buf
        with eventlet.Timeout(DEADLINE, False):
            if self.closed or self.datapath.send(data):
                return
        self.hang_up()

    def waiting_for(self) -> float:
        """For how long the oldest batch has gone unanswered."""
        oldest = next(iter(self._open.values()), None)
        return time.monotonic() - oldest.sent if oldest else 0.0

    def on_reply(self, message: Any) -> None:
        if batch := self._open.get(message.xid):
            batch.replies.setdefault(message.xid, []).extend(message.body)

    def on_error(self, error: Any) -> None:
        if (batch := self._open.get(error.xid)) and batch.fault is None:
            batch.fault = _in_words(error)

    def on_barrier(self, message: Any) -> None:
        batch = self._open.get(message.xid)
        if batch and batch.xids[-1] == message.xid:
            self._finish(batch)

    def hang_up(self) -> None:
        """End the connection. A switch that is alive will make a new one."""
        self.close()
        eventlet.spawn_n(self.datapath.close)

    def close(self) -> None:
        self.closed = True
        while self._open:
            batch = next(iter(self._open.values()))
            batch.fault = "lost its connection"
            self._finish(batch)

    def _finish(self, batch: Batch) -> None:
        for xid in batch.xids:
            del self._open[xid]
        batch.done.send()


def _in_words(error: Any) -> str:
    code = getattr(error, "code", None)
    if (error.type, code) == (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL):
        return "has run out of flow table space"
    if (error.type, code) == (ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_OUT_OF_METERS):
        return "has run out of meters"
    return f"refused a message: {ofp.ofp_error_code_to_str(error.type, code or 0)}"
