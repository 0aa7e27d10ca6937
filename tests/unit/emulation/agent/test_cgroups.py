import os

import pytest

from controller.protocol.state import StateFolder
from emulation import linux
from emulation.agent.cgroups import Cgroups


@pytest.fixture
def as_root(monkeypatch):
    monkeypatch.setattr(linux, "is_rootless", lambda: False)


def test_a_cpu_limit_is_written_as_cgroup_v2_wants_it(tmp_path, as_root):
    (tmp_path / "cgroup.controllers").write_text("cpuset cpu io\n")
    cgroups = Cgroups(StateFolder(tmp_path), root=tmp_path)
    os.close(cgroups.open(7, cpu=25))
    assert (cgroups.parent / "7/cpu.max").read_text() == "25000 100000"
    assert (cgroups.parent / "cgroup.subtree_control").read_text() == "+cpu"


def test_cpu_limits_are_known_to_be_off_without_the_controller(tmp_path, as_root):
    (tmp_path / "cgroup.controllers").write_text("cpuset io\n")
    cgroups = Cgroups(StateFolder(tmp_path), root=tmp_path)
    assert (cgroups.open(7, cpu=25), cgroups.fault) == (None, f"there is no cpu controller at {tmp_path}")
