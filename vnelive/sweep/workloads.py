"""The workloads of a sweep: files, and scenarios drawn for each seed and each value of their parameters."""

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from embedders.errors import InputError
from embedders.formats import Notify, load_workload
from embedders.model import Workload
from embedders.schema import workload_json
from vnelive._scenarios import Scenario

TOGETHER = "+"
"""It joins the names of parameters that take the same value."""


@dataclass(frozen=True)
class Packed:
    """A workload as compressed JSON, so that it reaches a worker that cannot see our files."""

    name: str
    digest: str
    content: bytes

    @classmethod
    def of(cls, name: str, workload: Workload) -> "Packed":
        """Compress a workload, and take its digest."""
        text = json.dumps(workload_json(workload)).encode()
        return cls(name, hashlib.sha256(text).hexdigest(), zlib.compress(text, 1))


@dataclass(frozen=True)
class Point:
    """One value of each parameter that was given, and the name of the workload that they make.

    `axis` is the first parameter that has several values, if any has. Points of one `family` differ in that alone.
    """

    values: Mapping[str, str]
    name: str
    axis: str | None
    family: str

    @classmethod
    def of(
        cls, name: str, chosen: Mapping[str, str], parameters: Mapping[str, Sequence[str]]
    ) -> "Point | None":
        """Return the point of the `chosen` values of a scenario's `parameters`, or None if none was given."""
        varied = [key for key, values in parameters.items() if len(values) > 1]
        words = [f"{key}={chosen[key]}" for key in varied]
        point = cls(
            chosen, " ".join([name, *words]), varied[0] if varied else None, " ".join([name, *words[1:]])
        )
        return point if chosen else None

    def options(self) -> dict[str, str]:
        """Return the values as `generate` takes them."""
        pairs = [(key.strip(), value) for keys, value in self.values.items() for key in keys.split(TOGETHER)]
        for place, (key, _) in enumerate(pairs):
            if key in dict(pairs[:place]):
                raise InputError(f"--parameter: {key} is given twice")
        return dict(pairs)


def named(sources: Sequence[str]) -> dict[str, str]:
    """A short name for each source, unless two would share it."""
    stems = {source: Path(source.removesuffix(".gz")).stem or source for source in sources}
    names = {
        source: source if list(stems.values()).count(stem) > 1 else stem for source, stem in stems.items()
    }
    return {source: name.encode(errors="backslashreplace").decode() for source, name in names.items()}


def drawn(
    scenario: Scenario, point: Point | None, seeds: Sequence[int]
) -> Iterator[tuple[Sequence[int], Workload]]:
    """Yield each workload of a scenario with the seeds that run on it. Each seed has one of its own."""
    for seed in seeds:
        yield [seed], scenario.draw(seed, point.options() if point else {})


def loaded(file: str, seeds: Sequence[int], notify: Notify) -> Iterator[tuple[Sequence[int], Workload]]:
    """Yield a file's one workload, on which all the seeds run."""
    workload = load_workload(file, notify)
    if not workload.requests:
        raise InputError(f"{file}: requests: there are none to compare the algorithms on")
    yield seeds, workload
