"""The agent's socket, with a stand-in for its work."""

import os
import threading
import time

import pytest

from controller.protocol import agent_client
from controller.protocol.errors import InfrastructureError
from controller.protocol.state import StateFolder
from emulation.agent import server
from emulation.agent.operations import Handover

DEADLINE = 1.5


class SlowAgent:
    OPERATIONS = ("work", "hang")

    def __init__(self):
        self.steps, self.released = 0, threading.Event()

    def work(self, hand_over):
        end = time.monotonic() + 2 * DEADLINE
        while time.monotonic() < end:
            self.steps += 1
            time.sleep(0.01)
        return Handover({"input": os.open(os.devnull, os.O_RDONLY)}) if hand_over else "done"

    def hang(self):
        self.released.wait()


@pytest.fixture
def client(tmp_path, monkeypatch):
    monkeypatch.setattr(agent_client, "DEADLINE", DEADLINE)
    monkeypatch.setattr(server, "HEARTBEAT", 0.05, raising=False)
    server.serve_in_background(agent := SlowAgent(), state := StateFolder(tmp_path))
    yield agent_client.AgentClient(state)
    agent.released.set()


def test_a_call_may_take_as_long_as_the_agent_gets_on(client):
    assert client.call("work", hand_over=False) == "done"
    result, (descriptor,) = client.call_for_descriptors("work", True, hand_over=True)
    os.close(descriptor)
    assert result == [["input"], {}]


def test_an_agent_that_is_stuck_is_given_up(client):
    with pytest.raises(InfrastructureError, match=r"made no progress for 1\.5 s"):
        client.call("hang")
