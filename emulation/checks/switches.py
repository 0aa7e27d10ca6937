"""The switches as `ovs-ofctl` shows them: a second witness, which owes nothing to the controller."""

import re
from dataclasses import dataclass, field

from controller.protocol.state import StateFolder
from emulation import linux
from emulation.agent import enter

TIME_LIMIT = 10

_BUCKET = re.compile(r"bucket=watch_port:([^,]+),actions=(.*?)(?=,bucket=|$)")


@dataclass(frozen=True)
class DumpedFlow:
    """One flow of a dump. Ports are given by interface name."""

    cookie: int
    match: dict[str, str]
    actions: str
    table: int = 0
    packets: int = field(default=0, compare=False)

    @property
    def priority(self) -> int:
        """Its priority. A dump leaves the default one out."""
        return int(self.match.get("priority", 32768))

    def overrides(self, other: "DumpedFlow") -> bool:
        """Whether some frame could match both, and not be sure to get the other. A field with a mask may match."""
        shared = (self.match.keys() & other.match.keys()) - {"priority"}
        pairs = ((self.match[key], other.match[key]) for key in shared)
        return self.priority >= other.priority and all(one == two or "/" in one + two for one, two in pairs)

    def argument(self, pattern: str) -> str | None:
        """Return the first group of a regular expression in the flow's actions, or None."""
        found = re.search(pattern, self.actions)
        return found[1] if found else None


@dataclass(frozen=True)
class Dump:
    """The flows, meters, ports and groups of one switch.

    `meters` are rates in kbit/s by id, and `enabled` tells for each interface whether it is switched on.
    `groups` have, for each bucket of a fast-failover group, the interface that it watches and its actions.
    """

    flows: list[DumpedFlow]
    meters: dict[int, int]
    enabled: dict[str, bool]
    groups: dict[int, list[tuple[str, str]]] = field(default_factory=dict)


def dump(state: StateFolder, bridge: str, groups: bool = True) -> Dump:
    """Raises ToolError if the switch cannot be read."""
    flows = _ofctl(state, "--names", "--stats", "dump-flows", bridge).replace('"', "")
    meters = re.findall(r"meter=(\d+) .*?rate=(\d+)", _ofctl(state, "dump-meters", bridge), re.DOTALL)
    ports = re.findall(
        r"^ *(\d+)\((.+?)\):.*\n +config: +(.*)", _ofctl(state, "dump-ports-desc", bridge), re.MULTILINE
    )
    listed = _ofctl(state, "--names", "dump-groups", bridge).replace('"', "") if groups else ""
    names = {number: name for number, name, _ in ports}
    return Dump(
        [_flow(line) for line in flows.splitlines() if "actions=" in line],
        {int(meter): int(rate) for meter, rate in meters},
        {name: "PORT_DOWN" not in config for _, name, config in ports},
        {
            int(group): [
                (names.get(port, port), actions) for port, actions in _BUCKET.findall(rest) if kind == "ff"
            ]
            for group, kind, rest in re.findall(r"group_id=(\d+),type=(\w+)(.*)", listed)
        },
    )


def _flow(line: str) -> DumpedFlow:
    head, _, actions = line.partition("actions=")
    match = dict(part.partition("=")[::2] for part in re.split(r"[, ]+", head.strip()) if part)
    facts = {key: match.pop(key, "0") for key in ("cookie", "n_packets", "n_bytes", "duration", "table")}
    return DumpedFlow(int(facts["cookie"], 16), match, actions, int(facts["table"]), int(facts["n_packets"]))


def _ofctl(state: StateFolder, *words: str) -> str:
    command = ["ovs-ofctl", f"--timeout={TIME_LIMIT}", "-O", "OpenFlow13", *words]
    if not (state.path / "agent.sock").exists():
        return linux.run(*command)
    done = enter.run(state, command)
    if done.returncode:
        raise linux.ToolError(done.stderr.strip() or f"{words[-1]} did not answer")
    return done.stdout
