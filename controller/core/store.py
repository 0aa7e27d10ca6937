"""What outlives the controller, in SQLite: the VNs and their traffic, the cables and their sleep, and the totals.

A database that is damaged, newer than this release or made for another substrate is refused, untouched.
"""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from controller.core.records import Record, readings_from, readings_json, record_from, record_json
from controller.install.deployment import Readings
from controller.protocol.errors import InfrastructureError
from controller.substrate.topology import Cable, Port, Topology
from embedders.errors import InfeasibleError, InputError
from embedders.model import Host, Substrate, ends
from embedders.model.footprint import footprint
from embedders.schema import parse_substrate, substrate_json

VERSION = 7
"""Version 2 added resources, delays and shared hosts.

Version 3 added traffic, a node's `ip` and slot, a host's power profile, when a VN is ready, and the shares of energy.

Version 4 added a host's role, and version 5 a request's labels and a node's `hosts`.

Since version 6 the fact "asleep" has a digit for each cable, so that switching one does not write them all.

Version 7 added protection: backups, and their groups.
"""

APPLICATION_ID = 0x766E656C

RETRY = 1.0
"""The pause after a write has failed. Each attempt on a locked database holds the controller up for as long."""

_TRAFFIC = "traffic TEXT NOT NULL DEFAULT '[]'"
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE networks (id TEXT PRIMARY KEY, record TEXT NOT NULL, {_TRAFFIC});
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_LATER_TOTALS = ("faults", "idle_joules")
"""Version 1 fixes the keys of the fact "totals", so each of these is a fact of its own."""

_REMEDY = "use another --state folder, or add --fresh to set this database aside"


@dataclass
class Totals:
    """The running totals since the state folder was new. `installs` also numbers the VNs."""

    installs: int = 0
    accepted: int = 0
    rejected: int = 0
    faults: int = 0
    revenue: float = 0.0
    cost: float = 0.0
    node_moves: int = 0
    wake_ups: int = 0
    joules: float = 0.0
    all_on_joules: float = 0.0
    idle_joules: float = 0.0


@dataclass(frozen=True)
class Contents:
    """The whole contents of a database."""

    records: list[Record]
    totals: Totals
    facts: dict[str, Any]
    version: int = VERSION
    traffic: dict[str, Readings] = field(default_factory=dict)
    shares: dict[str, float] = field(default_factory=dict)


def inspect(path: Path, inventory: Substrate | None) -> Contents:
    """Read a database whole without writing to it, or raise InputError with the reason why it will not do."""
    if not path.exists():
        return Contents([], Totals(), {})
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            contents = _read(database)
    except (sqlite3.Error, ValueError, KeyError, TypeError, AttributeError, InfeasibleError) as error:
        raise InputError(f"{path} is damaged ({error}); {_REMEDY}") from None
    if contents.version > VERSION:
        newer = f"schema version {contents.version}, which is newer than this release's {VERSION}"
        raise InputError(f"{path} has {newer}; upgrade vnelive, {_REMEDY}")
    if contents.version < 5 and _is_same_file(contents, inventory):
        contents.facts["inventory"] = _describe(inventory)
    kept = [record.request.id for record in contents.records if record.reason is None]
    difference = _difference(contents.facts.get("inventory"), _describe(inventory))
    if kept and difference:
        raise InputError(
            f"{path} holds virtual networks ({', '.join(kept[:5])}) of a different substrate: "
            f"{difference}; start that substrate again, {_REMEDY}"
        )
    return contents


def _read(database: sqlite3.Connection) -> Contents:
    application, version, tables, health = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version", "schema_version", "quick_check")
    )
    if (application, version, tables) == (0, 0, 0) or version > VERSION:
        return Contents([], Totals(), {}, version or VERSION)
    if health != "ok" or application != APPLICATION_ID:
        raise ValueError(health if health != "ok" else "it is not a vnelive database")
    facts = {name: json.loads(value) for name, value in database.execute("SELECT name, value FROM facts")}
    stored = database.execute("SELECT record FROM networks ORDER BY rowid")
    records = [record_from(json.loads(row)) for (row,) in stored]
    inventory = _inventory_from(facts.get("inventory", {}))
    _recall(facts, topology := Topology(inventory, 0, 0))
    for record in records:
        if record.embedding:
            footprint(topology.substrate(), record.request, record.embedding)
    rows = database.execute("SELECT id, traffic FROM networks") if version >= 3 else ()
    traffic = {name: readings_from(json.loads(readings)) for name, readings in rows}
    totals = Totals(**facts.get("totals", {}), **{key: facts.get(key, 0) for key in _LATER_TOTALS})
    names = {record.request.id for record in records}
    shares = {name: float(joules) for name, joules in facts.get("shares", {}).items() if name in names}
    return Contents(records, totals, facts, version, traffic, shares)


def _recall(facts: dict[str, Any], topology: Topology) -> None:
    stored = facts.get("topology", {})
    for dpid, bridge, name in stored.get("switches", ()):
        topology.add_switch(dpid, bridge, name)
    for link in stored.get("links", ()):
        topology.add_link(ends(*link))
    wires = stored.get("wires", ())
    digits = facts["asleep"] if wires and "asleep" in facts else [wire[2] for wire in wires]
    for (ports, macs, *_), asleep in zip(wires, digits, strict=True):
        topology.add_cable(Cable(tuple(Port(*port) for port in ports), tuple(macs), bool(int(asleep))))


def _topology_json(topology: Topology) -> dict[str, Any]:
    return {
        "switches": [[switch.dpid, switch.bridge, switch.name] for switch in topology.switches.values()],
        "links": list(topology.links),
        "wires": [[cable.ports, cable.macs] for cable in topology.cables()],
    }


def _describe(inventory: Substrate | None) -> dict[str, Any]:
    """Each node and link under a name fit for a message. Other labels do not make another substrate."""
    parts = substrate_json(inventory or Substrate((), ()))
    for part in (*parts["nodes"], *parts["links"]):
        part.pop("labels", None)
    nodes = {f"node {node['id']}": node for node in parts["nodes"]}
    return nodes | {f"link {link['source']}-{link['target']}": link for link in parts["links"]}


def _inventory_from(described: dict[str, Any]) -> Substrate:
    nodes, links = (
        [part for name, part in described.items() if name.startswith(kind)] for kind in ("node ", "link ")
    )
    return parse_substrate({"nodes": nodes, "links": links}, "its substrate") if nodes else Substrate((), ())


def _is_same_file(stored: Contents, inventory: Substrate | None) -> bool:
    """Whether an earlier version stored this inventory. A file is no other substrate because more is read of it now.

    Before version 5, a CPU was drawn for a node that states none. No version before 4 read roles, and version 1 read
    no resources or delays.
    """
    if inventory is None:
        return False
    first, described = stored.version == 1, stored.facts.get("inventory", {})

    def as_read_then(host: Host) -> Host:
        cpu = described.get(f"node {host.id}", {}).get("cpu") if host.cpu == 0 else host.cpu
        host = replace(host, role="both" if stored.version < 4 else host.role, cpu=cpu)
        return replace(host, resources=(), power_profile=None) if first else host

    links = tuple(replace(link, delay=0.0) if first else link for link in inventory.links)
    return bool(described == _describe(Substrate(tuple(map(as_read_then, inventory.hosts)), links)))


def _difference(stored: dict[str, Any] | None, given: dict[str, Any]) -> str | None:
    for name in {**(stored or {}), **given}:
        if name not in given:
            return f"{name} is missing now"
        if given[name] != (stored or {}).get(name):
            return f"{name} {'has changed' if name in (stored or {}) else 'is new'}"
    return None


def set_aside(path: Path) -> Path | None:
    """Rename a database so that the next controller starts empty. Returns its new name."""
    if not path.exists():
        return None
    names = (path.with_name(f"{path.stem}-{count}.db") for count in range(1, 10**9))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{aside}{suffix}")
    return aside


class Store:
    """The state database. Each write is one transaction, and happens whole or not at all if the process is killed.

    `shares` are the joules of each VN. They are written with the totals.
    """

    def __init__(self, path: Path, inventory: Substrate | None) -> None:
        self.found = inspect(path, inventory)
        self.totals, self.shares = self.found.totals, self.found.shares
        self._saved_totals = replace(self.totals)
        self._amendments: dict[str, Record | None] = {}
        self._traffic: dict[str, Readings] = {}
        self._failed = -RETRY
        self._saved_substrate: Substrate | None = None
        self._saved_layout: object = None
        self._database = sqlite3.connect(path, timeout=RETRY)
        if not self._database.execute("PRAGMA user_version").fetchone()[0]:
            self._database.executescript(_SCHEMA)
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        if self.found.version < VERSION:
            self._migrate()
        if self.found.facts.get("inventory") != _describe(inventory):
            self.found.facts.pop("topology", None)
            with self._writing():
                self._database.execute("DELETE FROM facts WHERE name = 'topology'")
                self._put_fact("inventory", _describe(inventory))
        self._saved_topology = json.dumps(self.found.facts.get("topology"))
        self._saved_asleep = self.found.facts.get("asleep")

    def _migrate(self) -> None:
        """Every earlier record is one of this version. It is one transaction, so a crash leaves either version."""
        with self._writing():
            self._put_fact("inventory", self.found.facts.get("inventory", {}))
            if self.found.version < 3:
                self._database.execute(f"ALTER TABLE networks ADD COLUMN {_TRAFFIC}")
            self._database.execute(f"PRAGMA user_version = {VERSION}")

    def close(self) -> None:
        """Write what is outstanding, if that can be done, and close the database."""
        self._failed = -RETRY
        self.catch_up()
        self._database.close()

    def save(self, name: str, record: Record | None) -> None:
        """Store a VN's record, or with None delete it. Raises InfrastructureError, having changed nothing."""
        with self._writing():
            self._put_record(name, record)

    def amend(self, name: str, record: Record | None) -> None:
        """Like `save`, for what has happened whether or not it can be stored: that goes with the next write."""
        self._amendments[name] = record
        self.catch_up()

    def note_traffic(self, name: str, readings: Readings) -> None:
        """Let a VN's traffic go with the next write. It is deleted with the VN."""
        self._traffic[name] = readings

    def catch_up(self) -> None:
        """Write the totals, the traffic and the amendments. What cannot be written stays outstanding."""
        outstanding = self._amendments or self._traffic or self.totals != self._saved_totals
        if outstanding and time.monotonic() > self._failed + RETRY:
            with suppress(InfrastructureError), self._writing():
                pass

    def save_topology(self, topology: Topology, unless_saved: bool = False) -> None:
        """Store the switches and cables, and which sleep, if that has changed.

        `unless_saved` looks only for a new switch or link.
        """
        substrate = topology.substrate()
        if unless_saved and self._saved_substrate is substrate:
            return
        cables, switches = topology.cables(), topology.switches.values()
        layout = substrate, cables, [cable.macs for cable in cables], [switch.bridge for switch in switches]
        asleep = "".join(["1" if cable.asleep else "0" for cable in cables])
        self._saved_substrate = None
        fact = None if layout == self._saved_layout else _topology_json(topology)
        text = json.dumps(fact) if fact else self._saved_topology
        if (text, asleep) != (self._saved_topology, self._saved_asleep):
            with self._writing():
                if text != self._saved_topology:
                    self._put_fact("topology", fact)
                self._put_fact("asleep", asleep)
        self._saved_topology = text
        self._saved_substrate, self._saved_layout, self._saved_asleep = substrate, layout, asleep

    def recall_topology(self, topology: Topology) -> None:
        """Put the stored switches and cables in a topology. A sleeping link passes no LLDP, so only this finds it."""
        _recall(self.found.facts, topology)

    def _put_fact(self, name: str, value: object) -> None:
        self._database.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def _put_record(self, name: str, record: Record | None) -> None:
        if record is None:
            self._database.execute("DELETE FROM networks WHERE id = ?", (name,))
        else:
            self._database.execute(
                "INSERT INTO networks (id, record) VALUES (?, ?) "
                "ON CONFLICT (id) DO UPDATE SET record = excluded.record",
                (name, json.dumps(record_json(record))),
            )

    def _put_totals(self) -> None:
        totals = asdict(self.totals)
        for key in _LATER_TOTALS:
            self._put_fact(key, totals.pop(key))
        self._put_fact("totals", totals)
        if self.totals.joules != self._saved_totals.joules:
            self._put_fact("shares", self.shares)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """What is outstanding goes first, so the database never holds a later change without an earlier one."""
        try:
            with self._database:
                for name, readings in self._traffic.items():
                    self._database.execute(
                        "UPDATE networks SET traffic = ? WHERE id = ?",
                        (json.dumps(readings_json(readings)), name),
                    )
                for name, record in self._amendments.items():
                    self._put_record(name, record)
                self._put_totals()
                yield
        except sqlite3.Error as error:
            self._failed = time.monotonic()
            raise InfrastructureError(f"the state database cannot be written: {error}") from None
        self._amendments, self._traffic, self._saved_totals = {}, {}, replace(self.totals)
