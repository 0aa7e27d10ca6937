"""A sweep's folder. Each run is stored as it ends, under a digest of its settings, so a sweep can resume."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock

from embedders.errors import InputError
from vnelive.sweep.figures import Record
from vnelive.sweep.grid import Run
from vnelive.sweep.plots import is_plot
from vnelive.sweep.provenance import CODE

VERSION = 1
"""Of the folder's layout, its CSV columns and its JSON keys."""

SETTINGS = "settings.json"
REPORT = "report.html"
OUTPUTS = (
    "runs.csv",
    "summary.csv",
    "series.csv",
    "summary.tex",
    "differences.csv",
    "differences.tex",
    REPORT,
)
_MARK = "vnelive-sweep"


class Folder:
    """The files of one sweep."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def recall(self, run: Run) -> Record | None:
        """A record is made again if it is missing or damaged, or if its plug-in imports a module that was edited."""
        try:
            record = json.loads((self.path / "runs" / f"{run.key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        whole = isinstance(record, dict) and record.keys() >= {"results", "series"}
        return record if whole and record.get("imports", run.imports) == run.imports else None

    def keep(self, run: Run, record: Record) -> None:
        """Store the record of a run that has ended."""
        self.write(f"runs/{run.key}.json", json.dumps(record).encode())

    def clear(self) -> None:
        """Remove what an earlier sweep wrote, but for its runs and its settings. The user's own files stay."""
        copied = _settings_in(self.path).get("code", ())
        code = [
            file
            for file in self.path.glob(f"{CODE}/**/*.py")
            if file.relative_to(self.path).as_posix() in copied
        ]
        plots = [file for file in self.path.glob("plots/*") if is_plot(file.name)]
        for file in (*(self.path / name for name in OUTPUTS), *plots, *code):
            with _writing(file):
                file.unlink(missing_ok=True)

    def write_settings(self, settings: dict[str, object]) -> None:
        """Store the sweep's settings, with the format's version."""
        stamped = {"format": _MARK, "version": VERSION, **settings}
        self.write(SETTINGS, f"{json.dumps(stamped, indent=1)}\n".encode())

    def write(self, name: str, content: bytes) -> None:
        """A file appears whole or not at all."""
        target = self.path / name
        draft = target.with_name(f".{target.name}.part")
        with _writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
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


def _settings_in(path: Path) -> dict[str, Any]:
    try:
        settings = json.loads((path / SETTINGS).read_bytes())
    except (OSError, ValueError):
        return {}
    return settings if isinstance(settings, dict) else {}


def _check_is_ours(path: Path) -> None:
    settings = _settings_in(path)
    if settings.get("format") != _MARK:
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
