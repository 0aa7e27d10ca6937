"""Capturing the frames of a virtual node or a substrate link, as a pcap.

It does without tcpdump, which gives up on a link that sleeps, and does not start in a lab without root.
"""

import errno
import os
import select
import socket
import struct
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import BinaryIO

from embedders.errors import UnavailableError
from emulation import linux
from emulation.agent.enter import Entry

LONGEST_FRAME = 262_144
BUFFER = 1 << 23
LOOK_UP = 0.25
"""How often, in seconds, a capture writes out what it has and asks whether to go on."""

_EVERY_PROTOCOL, _ETHERNET, _VLAN = 3, 1, 0x8100
_SOL_PACKET, _STATISTICS, _AUXILIARY = 263, 6, 8
_SO_TIMESTAMP = 29
_HAS_TAG = 1 << 4


class Capture:
    """A packet capture. It listens on an interface behind an `entry`, or with none on this machine's own.

    For a lab without root, this process must join that lab's user namespace, and can never leave it.
    """

    def __init__(self, entry: Entry | None, interface: str) -> None:
        self.frames = 0
        try:
            rootless = entry and entry.needs_user_namespace()
            if entry and rootless:
                linux.setns(entry.descriptors["user"])
                linux.setns(entry.descriptors["net"])
            with linux.inside(entry.descriptors["net"]) if entry and not rootless else nullcontext():
                self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            self._socket.setsockopt(_SOL_PACKET, _AUXILIARY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
            linux.widen_buffer(self._socket, BUFFER)
            self._socket.bind((interface, _EVERY_PROTOCOL))
        except OSError as error:
            remedy = "; use sudo" if isinstance(error, PermissionError) and os.geteuid() else ""
            raise UnavailableError(f"cannot capture on {interface}: {error.strerror}{remedy}") from None
        self._socket.setblocking(False)

    def write(self, output: BinaryIO, go_on: Callable[[], bool]) -> int:
        """Write a pcap while `go_on`, and close. Returns how many frames came too fast to be caught."""
        with self._socket:
            output.write(struct.pack("IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, LONGEST_FRAME, _ETHERNET))
            while go_on():
                output.flush()
                until = time.monotonic() + LOOK_UP
                while (left := until - time.monotonic()) > 0:
                    if not self._write_next(output):
                        select.select([self._socket], [], [], left)
            caught, missed = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
            while self.frames < caught - missed and self._write_next(output):
                pass
            output.flush()
        return missed

    def _write_next(self, output: BinaryIO) -> bool:
        try:
            frame, notes, _, _ = self._socket.recvmsg(LONGEST_FRAME, 256)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.ENETDOWN):
                raise
            return error.errno == errno.ENETDOWN  # that is said once, and frames come again when it is up
        noted = {(level, kind): data for level, kind, data in notes}
        status, tag = struct.unpack_from("I12xH", noted[_SOL_PACKET, _AUXILIARY])
        if status & _HAS_TAG:  # the kernel holds a tunnel's label apart from its frame
            frame = frame[:12] + struct.pack("!HH", _VLAN, tag) + frame[12:]
        seconds, microseconds = struct.unpack("ll", noted[socket.SOL_SOCKET, _SO_TIMESTAMP])
        output.write(struct.pack("IIII", seconds, microseconds, len(frame), len(frame)) + frame)
        self.frames += 1
        return True
