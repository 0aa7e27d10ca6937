"""One Open vSwitch, as the agent and the lab reach it. A user's own Mininet has one, and a lab may have many."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from emulation import linux
from emulation.agent.mounts import OVS_FOLDER


def folder_of(number: int) -> str:
    """The folder with a partition's database, sockets and pid files. The first has the usual one."""
    return OVS_FOLDER if number == 1 else f"{OVS_FOLDER}/partition-{number}"


@dataclass(frozen=True, eq=False)
class Partition:
    """An Open vSwitch with its network namespace, which is the one that this object was made in.

    `dpids` has the datapath id of each of its hosts. In a user's own Mininet they are not known.
    """

    number: int = 1
    dpids: Mapping[str, int] = field(default_factory=dict)
    namespace: int = field(default_factory=partial(linux.open_namespace, "net"))

    @property
    def environment(self) -> dict[str, str]:
        """The environment in which Open vSwitch's tools find this one."""
        return os.environ | ({} if self.number == 1 else {"OVS_RUNDIR": folder_of(self.number)})

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Move this thread, and what it starts, beside the partition's switches for a while."""
        with linux.inside(self.namespace):
            yield

    def run(self, *command: str) -> str:
        """Run a tool beside the switches, and return what it printed, or raise ToolError."""
        with self.entered():
            return linux.run(*command, environment=self.environment)

    def batch(self, tool: str, lines: Sequence[str], keep: Sequence[int] = ()) -> None:
        """Run many commands of `ip` or `tc` beside the switches."""
        with self.entered():
            linux.batch(tool, lines, keep)
