"""What users can ask for. Each operation waits for its turn, and then has the decider do the work."""

import time
from collections.abc import Callable

import eventlet

from controller.core.decider import Decider, Outcome, unless_fault
from controller.core.events import Events
from controller.core.plans import NotBootedError
from controller.core.records import Record
from controller.core.turns import Turns
from controller.core.writer import Writer
from controller.install.deployment import Deployment
from controller.install.plugs import Part
from controller.protocol.agent_client import AgentClient, NoAgentError
from controller.protocol.errors import ConflictError, NotFoundError
from controller.protocol.shapes import LinkTraffic, NodeMove, Plugging
from controller.substrate.topology import Topology
from embedders.errors import InfeasibleError, InputError, UnavailableError, unknown
from embedders.model import Embedding, Request
from embedders.scheduling.policy import Choice
from embedders.scheduling.relocation import Migrate
from embedders.schema.faults import listed

BOOT_TIMEOUT = 600.0
"""The seconds for which one call waits for servers to boot. A client waits a little longer."""


class Operations:
    """The calls of the API. A fault of a switch, the agent or the store raises InfrastructureError."""

    def __init__(
        self,
        writer: Writer,
        decider: Decider,
        turns: Turns,
        topology: Topology,
        events: Events,
        agent: AgentClient,
    ) -> None:
        self._writer, self._decider, self._turns = writer, decider, turns
        self._topology, self._events, self._agent = topology, events, agent

    def submit(self, request: Request, algorithm: Choice | None, dry_run: bool) -> tuple[Record, bool]:
        """Return what became or would become of a request, and whether it is new: a repeat changes nothing."""
        asked = time.monotonic()
        with self._turns.for_user():
            return self._decider.submit(request, algorithm, asked, dry_run)

    def apply(
        self, request: Request, algorithm: Choice | None, dry_run: bool, caller_gone: Callable[[], bool]
    ) -> tuple[Record | None, Record]:
        """Create a VN, or change it in place. Returns its record as it was, if it had one, and the outcome."""
        asked = time.monotonic()

        def attempt() -> tuple[Record | None, Record]:
            before = self._writer.books.records.get(request.id)
            if before is None:
                return None, self._decider.submit(request, algorithm, asked, dry_run)[0]
            if before.pending and before.request != request:
                raise ConflictError(
                    f"{request.id!r} is pending, and cannot change until its window has closed"
                )
            return self._decider.change(request, algorithm or before.algorithm, dry_run, asked)

        before, record = self._once_booted(request.id, asked, caller_gone, attempt)
        if before:
            self._writer.tidy(wait=not dry_run)
        return before, record

    def _once_booted(
        self, name: str, asked: float, caller_gone: Callable[[], bool], attempt: Callable[[], Outcome]
    ) -> Outcome:
        """Make an attempt in its turn. If it needs servers that are down, wait for them with no turn, and try again."""
        deadline, booted = asked + BOOT_TIMEOUT, 0.0
        while True:
            try:
                with self._turns.for_user():
                    if booted:
                        self._require_wanted(name, asked, caller_gone)
                    return attempt()
            except NotBootedError as error:
                wait = self._writer.boot(error.hosts)
                if (booted := time.monotonic() + wait) > deadline:
                    raise UnavailableError(
                        f"{name} is unchanged: {error}, which takes {wait:,.0f} s more; try again near the end of that"
                    ) from None
                message = f"a change to {name} waits {wait:,.0f} s for {listed(error.hosts)} to boot"
                self._events.publish("boot", message, id=name, hosts=list(error.hosts))
            while (left := booted - time.monotonic()) > 0:
                self._require_wanted(name, asked, caller_gone)
                eventlet.sleep(min(left, 0.2))

    def _require_wanted(self, name: str, asked: float, caller_gone: Callable[[], bool]) -> None:
        """Raise if the VN of a change that waits has ended, a later call has overtaken it, or its caller has gone."""
        record = self._writer.books.find(name)
        overtaken = record.asked > asked or not record.embedding
        if overtaken or caller_gone():
            cause = "a later call has overtaken it" if overtaken else "its caller has gone"
            message = f"a change to {name} waited for a boot, and is dropped: {cause}"
            self._events.publish("warning", message)
            raise ConflictError(message)

    def traffic(self, name: str | None = None) -> list[LinkTraffic]:
        """Return what each virtual link has carried, of one VN or of all."""
        return self._writer.traffic(list(self._writer.books.records) if name is None else [name])

    def set_plugged(self, names: tuple[str, ...], plugged: bool, crash: bool = False) -> Plugging:
        """Fail or restore the host of one name, or the link between two. A `crash` ends the host's processes too."""
        self._turns.await_readiness()
        part, agent = Part(self._topology, names), self._writer.agent_state.report
        if not (agent and agent["lab"]):
            raise InputError(
                "links and hosts can be failed and restored only in a lab that vnelive has started"
            )
        if crash and not part.is_host:
            raise InputError("only a host can crash; a link has no processes")
        began, hosted = time.time(), part.is_host and self._has_processes(names[0])
        if plugged:
            self._writer.plug_in(part)
        else:
            began = self._writer.unplug(part, crash)
        message = f"{part} is {'plugged in again' if plugged else 'unplugged'}"
        if (part.state == "failed") == plugged:
            message += f", and still shows as {part.state}"
        if hosted and not plugged:
            message += f"; the processes of its nodes {'have ended' if crash else 'live on'}"
        self._events.publish("cable", message, up=plugged, began=began, **part.keys())
        if hosted and not (plugged or crash):
            message += " (--crash ends them)"
        return {"state": part.state, "message": message}

    def _has_processes(self, host: str) -> bool:
        """Whether a host has a node that the agent has made."""
        return any(
            one.embedding and one.embedding.nodes[node.id] == host and not node.attach
            for one in self._writer.books.records.values()
            for node in one.request.nodes
        )

    def find_machine(self, name: str) -> dict[str, str]:
        """Return the `attach` of a Mininet host, which the agent looks up."""
        try:
            found = self._agent.call("find_machine", name=name)
        except NotFoundError as error:
            raise InputError(f"attach: {error}") from None
        except NoAgentError:
            raise InputError(
                f"attach: only an agent can look {name} up; "
                "start `sudo vnelive agent`, or give its switch, port, mac and ip"
            ) from None
        self._turns.await_readiness()
        bridge = found.pop("bridge")
        for switch in self._topology.switches.values():
            if switch.bridge == bridge:
                return {"switch": switch.name, **found}
        raise InputError(
            f"attach: {name} is plugged into {bridge}, which has not connected to this controller"
        )

    def find(self, name: str) -> Record:
        """Return a VN's record, or raise the fault that ended it while it was pending."""
        return unless_fault(self._writer.books.find(name))

    def embedded(self, name: str, *nodes: str) -> tuple[Embedding, Deployment]:
        """Return where a VN is. Raises unless it is embedded, and has these nodes."""
        record = self.find(name)
        if not (record.embedding and record.deployment):
            raise InfeasibleError(f"{name} is not embedded, so it has no node yet")
        for node in set(nodes) - record.embedding.nodes.keys():
            raise NotFoundError(str(unknown(f"node of {name}", node, record.embedding.nodes)))
        return record.embedding, record.deployment

    def delete(self, name: str) -> None:
        """Delete a VN. Nothing is to be decided, so it waits for no turn."""
        self._turns.refuse_if_reserved()
        self._writer.delete(name)

    def migrate(self, name: str, node: str, host: str | None, caller_gone: Callable[[], bool]) -> Record:
        """Move one node, and return once its old paths are gone."""
        asked = time.monotonic()

        def attempt() -> None:
            self.embedded(name, node)
            if host is not None and host not in self._topology.named:
                raise NotFoundError(f"the substrate has no host {host!r}; `vnelive status` lists them")
            self._decider.migrate(Migrate(name, node, host), asked)

        self._once_booted(name, asked, caller_gone, attempt)
        self._writer.tidy(wait=True)
        return self.find(name)

    def reconfigure(self, reconfigurer: Choice) -> list[NodeMove]:
        """Run one round of reconfiguration, and return its moves once the old paths are gone."""
        with self._turns.for_user():
            moves = self._decider.reconfigure(self._writer.begin_round(reconfigurer))
        self._writer.tidy(wait=True)
        return moves
