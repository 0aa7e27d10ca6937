"""The agent's socket. Only the owner of the state folder can reach it."""

import json
import os
import socket
import threading
from contextlib import suppress

from controller.process.open_files import allow_open_files
from controller.protocol.errors import NoRoomError, NotFoundError
from controller.protocol.state import StateFolder
from embedders.errors import VneliveError
from emulation.agent.operations import Agent, Handover

LONGEST_CALL = 1 << 26
HEARTBEAT = 1.0


def serve_in_background(agent: Agent, state: StateFolder) -> None:
    """The caller holds the folder's agent lock."""
    allow_open_files()  # each node holds one open
    listener, owner = socket.socket(socket.AF_UNIX), state.path.stat()
    state.withdraw("agent.sock")
    with state.agent_socket() as address:
        mask = os.umask(0o177)
        try:
            listener.bind(address)
        finally:
            os.umask(mask)
        os.chown(address, owner.st_uid, -1, follow_symlinks=False)
    listener.listen(128)

    def accept() -> None:
        while True:
            with suppress(OSError):
                threading.Thread(target=_answer, args=(agent, listener.accept()[0]), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()


def _answer(agent: Agent, channel: socket.socket) -> None:
    descriptors: dict[str, int] = {}
    with channel, suppress(OSError):
        channel.settimeout(30)
        with channel.makefile("rb") as incoming:
            answer = _with_heartbeat(agent, incoming.readline(LONGEST_CALL), channel)
        if isinstance(result := answer.get("result"), Handover):
            descriptors = result.descriptors
            text = json.dumps({"result": [list(descriptors), result.facts]})
            socket.send_fds(channel, [text.encode()], list(descriptors.values()))
        else:
            channel.sendall(json.dumps(answer).encode())
    for descriptor in descriptors.values():
        os.close(descriptor)


def _with_heartbeat(agent: Agent, line: bytes, channel: socket.socket) -> dict[str, object]:
    """Carry a call out, and send a space now and then while the agent gets on. So slow is not taken for stuck."""
    answer: dict[str, object] = {}
    work = threading.Thread(target=lambda: answer.update(_carry_out(agent, line)), daemon=True)
    steps = agent.steps
    work.start()
    while True:
        work.join(HEARTBEAT)
        if not work.is_alive():
            return answer or {"error": "it failed; see its log"}
        if agent.steps != steps:
            steps = agent.steps
            with suppress(OSError):  # the answer's descriptors must still be closed
                channel.sendall(b" ")


def _carry_out(agent: Agent, line: bytes) -> dict[str, object]:
    try:
        call = json.loads(line)
        if call["operation"] not in agent.OPERATIONS:
            raise NotFoundError(f"the agent has no operation {call['operation']!r}")
        return {"result": getattr(agent, call["operation"])(**call["arguments"])}
    except (VneliveError, OSError) as error:
        return {
            "error": str(error),
            "missing": isinstance(error, NotFoundError),
            "full": isinstance(error, NoRoomError),
        }
    except (ValueError, KeyError, TypeError) as error:
        return {"error": f"a malformed call: {error}"}
