"""The protocol of the agent, which owns the virtual nodes: one JSON line each way on a Unix socket.

The operations are narrow, and none runs a command of the caller's.
"""

import json
import socket
from collections.abc import Sequence
from typing import Any

from controller.protocol.errors import InfrastructureError, NoRoomError, NotFoundError
from controller.protocol.state import StateFolder

DEADLINE = 20.0
"""The longest silence. An agent that is slow, but gets on, sends spaces ahead of its answer."""

MOST_DESCRIPTORS = 8


class NoAgentError(InfrastructureError):
    """Nothing listens on the agent's socket."""


class AgentClient:
    """Calls the agent of one state folder."""

    def __init__(self, state: StateFolder) -> None:
        self.state = state

    def call(self, operation: str, **arguments: object) -> Any:
        """Have the agent carry out an operation, and return its result."""
        return self.call_for_descriptors(operation, False, **arguments)[0]

    def call_for_descriptors(
        self, operation: str, receive: bool, **arguments: object
    ) -> tuple[Any, Sequence[int]]:
        """With `receive`, also take the open files that the agent sends with its answer."""
        with socket.socket(socket.AF_UNIX) as channel:
            channel.settimeout(DEADLINE)
            self._connect(channel)
            try:
                channel.sendall(json.dumps({"operation": operation, "arguments": arguments}).encode() + b"\n")
                data, descriptors = b"", list[int]()
                while receive and not data:
                    received, descriptors, _, _ = socket.recv_fds(channel, 1 << 16, MOST_DESCRIPTORS)
                    if not received:
                        break
                    data = received.lstrip()  # spaces only show that the agent is still at work
                while more := channel.recv(1 << 16):
                    data += more
                answer = json.loads(data)
            except TimeoutError:
                raise InfrastructureError(
                    f"the agent did not answer, and made no progress for {DEADLINE:g} s"
                ) from None
            except (OSError, ValueError):
                raise InfrastructureError("the agent did not answer, and closed the connection") from None
        if answer.get("missing"):
            raise NotFoundError(answer["error"])
        if "error" in answer:
            kind = NoRoomError if answer.get("full") else InfrastructureError
            raise kind(f"the agent: {answer['error']}")
        return answer["result"], descriptors

    def _connect(self, channel: socket.socket) -> None:
        try:
            with self.state.agent_socket() as address:
                channel.connect(address)
        except PermissionError:
            raise self.state.not_ours() from None
        except OSError:
            raise NoAgentError(
                f"no agent is running on {self.state.path} to make virtual nodes; "
                "start `sudo vnelive agent`, or `attach` machines that exist"
            ) from None
