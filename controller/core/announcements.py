"""The words and the keys of the events that tell what has become of a VN."""

import logging
import time
from typing import Any

from controller.core.differences import differences
from controller.core.events import Events
from controller.core.records import Admission, Record
from controller.install.installer import Waking
from embedders.schema.faults import listed


def accepted(events: Events, record: Record, admission: Admission, waking: Waking) -> None:
    """Announce that a VN carries traffic, or that it is booked and waits for its servers."""
    assert record.embedding
    name, hosts = record.request.id, ", ".join(record.embedding.nodes.values())
    message = f"{name} is embedded on {hosts} by {record.algorithm.name}"
    facts = {"decision_seconds": admission.decision_seconds, **_installation(record, admission.asked, waking)}
    if record.ready is not None:
        message, facts["ready"] = f"{message}, and waits for a boot", record.ready
    events.publish("accept", message, id=name, **facts)


def started(events: Events, name: str, fault: str | None) -> None:
    """Announce that a VN's servers have booted, and any fault that keeps it from carrying traffic."""
    outcome = f"but it could not be started: {fault}" if fault else "and it carries traffic"
    level = logging.WARNING if fault else logging.INFO
    events.publish("start", f"the servers of {name} have booted, {outcome}", level, id=name)


def changed(events: Events, record: Record, before: Record, cause: str, since: float, waking: Waking) -> None:
    """Announce that a VN has new hosts or paths for some `cause`, or with none that it runs by another request."""
    name, moves = record.request.id, record.moves_from(before)
    facts = {"id": name, "moves": moves, **_installation(record, since, waking)}
    if cause:
        what = ", ".join(f"{move['node']} moved from {move['from']} to {move['to']}" for move in moves)
        message = f"{name}: {what or _rerouting(record, before)} ({cause}){_lacking(record)}"
        events.publish("migrate", message, cause=cause, **facts)
    else:
        what = listed(changes := differences(before, record), 3) or "only the order of its parts"
        events.publish("change", f"{name} is changed: {what}", changes=changes, **facts)


def _rerouting(record: Record, before: Record) -> str:
    assert record.embedding and before.embedding
    pairs = zip(record.embedding.routes, before.embedding.routes, strict=False)
    changes = [(new, old) for new, old in pairs if new != old]
    if not changes or any(new.path not in old.ways for new, old in changes):
        return "its links took new paths"
    return (
        "its backups have changed"
        if all(new.path == old.path for new, old in changes)
        else "its links took their backups"
    )


def _lacking(record: Record) -> str:
    bare = record.embedding.unprotected(record.request) if record.embedding else []
    return f"; there is no backup for {listed(list(map('-'.join, bare)), 3)}" if bare else ""


def refused(events: Events, record: Record, admission: Admission, cause: str) -> None:
    """Announce that a request is rejected, or that a fault of the infrastructure has stopped it."""
    name, reason = record.request.id, record.reason
    if record.fault:
        events.publish("fault", fault_of(record), logging.WARNING, id=name, reason=reason)
    else:
        facts: dict[str, Any] = {
            "reason": reason,
            "cause": cause,
            "decision_seconds": admission.decision_seconds,
        }
        events.publish("reject", f"{name} is rejected: {reason}", id=name, **facts)


def fault_of(record: Record) -> str:
    """Return the message for a request that a fault of the infrastructure has stopped."""
    return f"{record.request.id} could not be installed: {record.reason}"


def health(events: Events, name: str, reason: str | None) -> None:
    """Announce that a VN is degraded, or with no reason that it is whole again."""
    if reason:
        events.publish("degrade", f"{name} is degraded: {reason}", logging.WARNING, id=name, reason=reason)
    else:
        events.publish("recover", f"{name} is whole again", id=name)


def _installation(record: Record, since: float, waking: Waking) -> dict[str, Any]:
    assert record.embedding
    return {
        "seconds": time.monotonic() - since,
        "woken": waking.cables,
        "wake_seconds": waking.seconds,
        **record.embedding.to_json(),
    }
