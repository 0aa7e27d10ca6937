"""What users can ask for. Each operation waits for its turn, and then has the decider do the work."""

import time

from controller.core.decider import Decider, unless_fault
from controller.core.records import Record
from controller.core.turns import Turns
from controller.core.writer import Writer
from controller.protocol.errors import NotFoundError
from controller.protocol.shapes import NodeMove
from embedders.errors import InfeasibleError
from embedders.model import Request
from embedders.scheduling import registry
from embedders.scheduling.policy import Choice
from embedders.scheduling.relocation import Migrate


class Operations:
    """A fault of a switch, the agent or the store raises InfrastructureError, and is no rejection."""

    def __init__(self, writer: Writer, decider: Decider, turns: Turns) -> None:
        self._writer, self._decider, self._turns = writer, decider, turns

    def submit(self, request: Request, algorithm: Choice | None = None) -> tuple[Record, bool]:
        """Return what became of a request, and whether it is new: the same request again changes nothing."""
        asked = time.monotonic()
        with self._turns.for_user():
            return self._decider.submit(request, algorithm, asked)

    def preview(self, request: Request, algorithm: Choice | None = None) -> Record:
        """Decide a request, and book and install nothing."""
        with self._turns.for_user():
            return self._decider.preview(request, algorithm)

    def find(self, name: str) -> Record:
        """Return a VN's record, or raise the fault that ended it while it was pending."""
        return unless_fault(self._writer.books.find(name))

    def delete(self, name: str) -> None:
        """Delete a VN. Nothing is to be decided, so it waits for no turn."""
        self._turns.refuse_if_reserved()
        self._writer.delete(name)

    def migrate(self, name: str, node: str, host: str | None) -> Record:
        """Move one node, and return once its old paths are gone."""
        with self._turns.for_user():
            embedding = self.find(name).embedding
            if embedding is None:
                raise InfeasibleError(f"{name} is not embedded, so it has no node to move")
            if node not in embedding.nodes:
                raise NotFoundError(str(registry.unknown(f"node of {name}", node, embedding.nodes)))
            if host is not None and host not in self._writer.books.ledger().substrate.host_index:
                raise NotFoundError(f"the substrate has no host {host!r}; `vnelive status` lists them")
            if host != embedding.nodes[node]:
                self._decider.migrate(Migrate(name, node, host))
        self._writer.tidy(wait=True)
        return self.find(name)

    def reconfigure(self, reconfigurer: Choice) -> list[NodeMove]:
        """Run one round of reconfiguration, and return its moves once the old paths are gone."""
        with self._turns.for_user():
            moves = self._decider.reconfigure(self._writer.begin_round(reconfigurer))
        self._writer.tidy(wait=True)
        return moves
