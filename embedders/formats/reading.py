"""The choices that shape one reading of a file: what is drawn, what is scaled, and who is told."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from embedders.formats.graphs.attributes import Attribute
from embedders.model import Substrate
from embedders.schema.faults import shown

Notify = Callable[[str], None]
Span = tuple[int, int]

DEFAULT_SPAN = (50, 100)


@dataclass(frozen=True)
class Reading:
    """The options for reading a file.

    `bw_scale` multiplies each bandwidth that a file states; drawn ones are left as drawn.
    A `cpu_span` is also the user's word that a node with no CPU is to get one, even beside nodes that state theirs.
    `format` and `columns` are the user's word on one file, in place of what its content suggests.
    """

    notify: Notify | None = None
    seed: int = 0
    cpu_span: Span | None = None
    bw_span: Span = DEFAULT_SPAN
    bw_scale: float = 1.0
    encoding: str | None = None
    format: str | None = None
    columns: tuple[str, ...] = ()
    attributes: tuple[Attribute, ...] = ()
    gathered: dict[str, dict[str, None]] | None = None

    def tell(self, where: str, text: str) -> None:
        """Pass a remark about a file to whoever listens."""
        if self.gathered is not None:
            self.gathered.setdefault(text, {})[where] = None
        elif self.notify:
            self.notify(f"{where}: {text}")

    def with_warnings(self, substrate: Substrate, where: str) -> Substrate:
        """Return a substrate, having passed on each warning about its hosts' own power profiles once."""
        warned: dict[str, str] = {}
        for host in substrate.hosts:
            if warning := host.power_profile and host.power_profile.server.warning:
                warned.setdefault(warning, host.id)
        for warning, name in warned.items():
            self.tell(where, f"the power_profile of {shown(name)}: {warning}")
        return substrate

    @contextmanager
    def of_many(self) -> Iterator["Reading"]:
        """A reading for many parts or requests, which passes each remark on once, at the end."""
        gathered: dict[str, dict[str, None]] = {}
        yield replace(self, gathered=gathered)
        for remark, (first, *others) in gathered.items():
            self.tell(f"{first} and {len(others)} more" if others else first, remark)

    def of_another(self) -> "Reading":
        """A reading for the files that come with the one whose format the user has named."""
        return replace(self, format=None, columns=())

    def scaled(self, bw: float) -> float:
        """Return a bandwidth that a file states, times `--bw-scale`."""
        return bw if self.bw_scale == 1 or not math.isfinite(bw) else float(f"{bw * self.bw_scale:.12g}")

    def draw(self, field: str, *names: str) -> int:
        """A `cpu` or `bw` that depends on the seed and the names alone: not on the format or the order."""
        low, high = self._span(field)
        subject = ascii((self.seed, field, sorted(names))).encode()
        return low + int.from_bytes(hashlib.blake2b(subject, digest_size=8).digest(), "big") % (
            high - low + 1
        )

    def tell_drawn(self, where: str, field: str, lacking: int, total: int) -> None:
        """Say for how many nodes or links a capacity was drawn, and from which range."""
        low, high = self._span(field)
        what, things = ("CPU", "nodes") if field == "cpu" else ("bandwidth", "links")
        how = f"gave each {low}" if low == high else f"drew it from {low} to {high} (seed {self.seed})"
        self.tell(where, f"no {what} for {lacking} of {total} {things}; {how}")

    def _span(self, field: str) -> Span:
        return (self.cpu_span or DEFAULT_SPAN) if field == "cpu" else self.bw_span
