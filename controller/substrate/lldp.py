"""Signed LLDP frames. Only the controller can make one, and an old one can be told from a new one."""

import hmac
import struct

from controller.substrate.topology import Port

DESTINATION = "01:80:c2:00:00:0e"
SOURCE = "02:76:6e:65:00:00"
ETHERTYPE = 0x88CC

_HEADER = bytes.fromhex((DESTINATION + SOURCE).replace(":", "")) + ETHERTYPE.to_bytes(2, "big")
_FIELDS = struct.Struct("!HBQ HBI HH H4sd")
_LOCALLY_ASSIGNED = 7
_SIGNATURE = 16


def _tlv(kind: int, length: int) -> int:
    return kind << 9 | length


def frame(key: bytes, port: Port, sent: float) -> bytes:
    """Chassis id, port id, time to live, and a private TLV with the time of sending and the signature."""
    body = _HEADER + _FIELDS.pack(
        *(_tlv(1, 9), _LOCALLY_ASSIGNED, port.dpid),
        *(_tlv(2, 5), _LOCALLY_ASSIGNED, port.number),
        *(_tlv(3, 2), 120),
        *(_tlv(127, 12 + _SIGNATURE), b"\x02vn\x01", sent),
    )
    return body + hmac.digest(key, body, "sha256")[:_SIGNATURE] + b"\0\0"


def read(key: bytes, data: bytes) -> tuple[Port, float] | None:
    """The port that a frame left and when, or None if the frame is not ours."""
    if len(data) < len(_HEADER) + _FIELDS.size:
        return None
    fields = _FIELDS.unpack_from(data, len(_HEADER))
    port, sent = Port(fields[2], fields[5]), fields[-1]
    genuine = frame(key, port, sent)
    return (port, sent) if hmac.compare_digest(genuine, data[: len(genuine)]) else None
