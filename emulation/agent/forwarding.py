"""Carrying TCP connections from this machine's loopback into a VN, as `ssh -L` does.

The agent hands over a socket of the node for each, so nothing has to run there, and no root is needed.
"""

import asyncio
import ipaddress
import os
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress

from controller.protocol.client import Client
from controller.protocol.errors import NotFoundError
from controller.protocol.state import StateFolder
from embedders.errors import InputError, VneliveError, unknown
from emulation.agent import enter

LOOPBACK = "127.0.0.1"
CONNECT_TIMEOUT = 30.0
LOOK_UP = 0.25
"""How often, in seconds, it asks whether the node is still there."""

_BLOCK = 1 << 16


class Forward:
    """A listening port whose connections are made again from a node: to a `target` in its VN, or else to itself.

    `tell` hears of connections that fail.
    """

    def __init__(
        self,
        state: StateFolder,
        network: str,
        node: str,
        target: str | None,
        port: int,
        local: int,
        tell: Callable[[str], None],
    ) -> None:
        if not (0 < port <= 65535 and 0 <= local <= 65535):
            raise InputError(
                f"a port must be from 1 to 65535, and the local one may be 0; not {local} and {port}"
            )
        self._state, self._network, self._node, self._port, self._tell = state, network, node, port, tell
        self._goal = f"{target or node}:{port}"
        probe, facts = enter.open_stream(state, network, node, None)
        probe.close()
        self._number, self._target = facts["number"], target and _name_of(target, network, state)
        self._listener, self._stopped = _listen(local), threading.Event()
        self.port: int = self._listener.getsockname()[1]

    def run(self) -> str | None:
        """Carry connections until `stop`, or until the node or the target has ended. Then it returns why."""
        with self._listener:
            return asyncio.run(self._serve())

    def stop(self) -> None:
        """Let `run` end. Any thread or signal handler may call this."""
        self._stopped.set()

    async def _serve(self) -> str | None:
        accepting, reason = asyncio.create_task(self._accept()), None
        while not (self._stopped.is_set() or reason):
            await asyncio.sleep(LOOK_UP)
            reason = await asyncio.to_thread(self._why_ended)
        accepting.cancel()
        return reason

    def _why_ended(self) -> str | None:
        try:
            enter.open_stream(self._state, self._network, self._node, self._target)[0].close()
        except VneliveError as error:
            gone = str(error) if isinstance(error, NotFoundError) else None
            return enter.exit_reason(self._state, self._number) or gone
        return enter.exit_reason(self._state, self._number)

    async def _accept(self) -> None:
        running: set[asyncio.Task[None]] = set()
        while True:
            try:
                client, _ = await asyncio.get_running_loop().sock_accept(self._listener)
            except OSError as error:
                self._tell(f"cannot take another connection: {error.strerror}")
                await asyncio.sleep(1)
            else:
                running.add(task := asyncio.create_task(self._carry(client)))
                task.add_done_callback(running.discard)

    async def _carry(self, client: socket.socket) -> None:
        """A connection that does not end in order is reset, so that neither end takes a part for the whole."""
        with client:
            _reset_on_close(client, True)
            try:
                server = await asyncio.wait_for(self._connect(), CONNECT_TIMEOUT)
            except (asyncio.TimeoutError, OSError, VneliveError) as error:
                number = getattr(error, "errno", None)
                cause = os.strerror(number) if number else str(error) or f"no answer in {CONNECT_TIMEOUT:g} s"
                self._tell(f"cannot connect to {self._goal}: {cause}")
            else:
                with server, suppress(OSError):
                    await _join(client, server)

    async def _connect(self) -> socket.socket:
        """A node's own server may listen on its loopback or on its address."""
        if self._target is None:
            with suppress(ConnectionRefusedError):
                return await self._connect_to(LOOPBACK)
        return await self._connect_to(self._target)

    async def _connect_to(self, target: str | None) -> socket.socket:
        server, facts = await asyncio.to_thread(
            enter.open_stream, self._state, self._network, self._node, target
        )
        try:
            server.setblocking(False)
            await asyncio.get_running_loop().sock_connect(server, (facts["address"], self._port))
        except BaseException:
            server.close()
            raise
        return server


def _name_of(target: str, network: str, state: StateFolder) -> str:
    """The hostname of a node that is given by its id or its name. An IPv4 address stands for itself."""
    names = Client(state.path).show(network)["hostnames"]
    if target in names or target in names.values():
        return names.get(target, target)
    with suppress(ValueError):
        return str(ipaddress.IPv4Address(target))
    raise unknown(f"node of {network}", target, names)


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port), backlog=socket.SOMAXCONN)
    except OSError as error:
        raise InputError(
            f"cannot listen on {LOOPBACK}:{port}: {os.strerror(error.errno or 0).lower()}; "
            "give another local port, or 0 for any that is free"
        ) from None
    listener.setblocking(False)
    return listener


async def _join(client: socket.socket, server: socket.socket) -> None:
    _reset_on_close(server, True)
    ways = [asyncio.create_task(_copy(*pair)) for pair in ((client, server), (server, client))]
    try:
        await asyncio.gather(*ways)
    finally:
        for way in ways:
            way.cancel()
        await asyncio.gather(*ways, return_exceptions=True)
    for end in (client, server):
        _reset_on_close(end, False)


async def _copy(source: socket.socket, sink: socket.socket) -> None:
    loop = asyncio.get_running_loop()
    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while block := await loop.sock_recv(source, _BLOCK):
        await loop.sock_sendall(sink, block)
        await asyncio.sleep(0)  # neither call gives way while its socket is ready
    sink.shutdown(socket.SHUT_WR)


def _reset_on_close(end: socket.socket, reset: bool) -> None:
    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
