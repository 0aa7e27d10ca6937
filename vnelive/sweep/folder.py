"""A sweep's folder. Each run is stored as it ends, under a digest of its settings, so a sweep can resume."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from embedders.errors import InputError
from vnelive.sweep.grid import Run
from vnelive.sweep.worker import Record

VERSION = 1
"""Of the folder's layout, its CSV columns and its JSON keys."""

SETTINGS = "settings.json"
_MARK = "vnelive-sweep"


class Folder:
    """The files of one sweep."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def recall(self, run: Run) -> Record | None:
        """A record that is missing or damaged is simply made again."""
        try:
            record = json.loads((self.path / "runs" / f"{run.key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and record.keys() >= {"results", "series"} else None

    def keep(self, run: Run, record: Record) -> None:
        """Store the record of a run that has ended."""
        self.write(f"runs/{run.key}.json", json.dumps(record).encode())

    def write_settings(self, settings: dict[str, object]) -> None:
        """Store the sweep's settings, with the format's version."""
        stamped = {"format": _MARK, "version": VERSION, **settings}
        self.write(SETTINGS, f"{json.dumps(stamped, indent=1)}\n".encode())

    def write(self, name: str, content: bytes) -> None:
        """A file appears whole or not at all."""
        target = self.path / name
        draft = target.with_name(f".{target.name}.part")
        with _writing(target):
            target.parent.mkdir(exist_ok=True)
            draft.write_bytes(content)
            draft.replace(target)


@contextmanager
def opened(path: Path) -> Iterator[Folder]:
    """Take a folder that is new, empty or an earlier sweep's, and keep other sweeps out of it."""
    with ExitStack() as stack:
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
            if any(not entry.name.startswith(".") for entry in path.iterdir()):
                _check_is_ours(path)
            try:
                stack.enter_context(filelock.FileLock(path / ".lock", timeout=0))
            except filelock.Timeout:
                raise InputError(f"{path}: another sweep is running in it") from None
        yield Folder(path)


def _check_is_ours(path: Path) -> None:
    try:
        settings = json.loads((path / SETTINGS).read_bytes())
    except (OSError, ValueError):
        settings = None
    if not isinstance(settings, dict) or settings.get("format") != _MARK:
        raise InputError(f"{path}: holds files, but no sweep's {SETTINGS}; give --output a new folder")
    if settings.get("version") != VERSION:
        raise InputError(
            f"{path}: holds a sweep in a newer format; upgrade vnelive, or give another --output"
        )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {str(error.strerror).lower()}") from None
