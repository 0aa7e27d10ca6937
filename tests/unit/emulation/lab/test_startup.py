"""Following a lab's start, with a follower that looks at the list of steps only now and then."""

from types import SimpleNamespace

import pytest

from controller.protocol.state import StateFolder
from embedders.model import Host, Substrate
from emulation.lab.startup import FIRST_STEP, LAST_STEP, STEP_FILE, StalledError, Startup, StepList

STEPS = ["starting Open vSwitch", "making the links: 0 of 1", "making the switches: 0 of 2"]
READY = SimpleNamespace(status=lambda: {"nodes": ["s1"], "links": [], "ready": True})


def follow(folder, *rounds):
    """Return the steps that are told, if the lab takes one round of steps before each look."""
    state, told, waiting = StateFolder(folder), [], list(rounds)
    steps = StepList(state)

    def alive():
        for step in waiting.pop(0) if waiting else ():
            steps.add(step)
        return True

    assert Startup(state, Substrate((Host("s1", 1),), ()), told.append).follow(READY, alive)
    return told


@pytest.mark.parametrize("looked_after", range(len(STEPS) + 1))
def test_every_step_is_told_once_however_seldom_the_follower_looks(tmp_path, looked_after):
    told = follow(tmp_path, STEPS[:looked_after], [*STEPS[looked_after:], LAST_STEP])
    assert told == [FIRST_STEP, *STEPS, LAST_STEP]


def test_a_stall_names_the_current_step_even_if_that_has_been_taken_up_again(tmp_path, monkeypatch):
    monkeypatch.setenv("VNELIVE_PATIENCE", "0.01")
    with pytest.raises(StalledError, match='at "starting Open vSwitch: 1 of 2"'):
        follow(tmp_path, [STEPS[0], "trying the kernel's datapath", "starting Open vSwitch: 1 of 2"])


def test_the_list_keeps_only_the_latest_count_of_a_step(tmp_path):
    steps = StepList(state := StateFolder(tmp_path))
    for step in [STEPS[0], *(f"starting Mininet: {done} of 3 switches" for done in range(3))]:
        steps.add(step)
    assert state.read(STEP_FILE).splitlines() == [STEPS[0], "starting Mininet: 2 of 3 switches"]
