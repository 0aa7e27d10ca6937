"""Importing a user's file, and importing it again in another process as it was then, whatever has been saved since."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

OUR_PACKAGES = ("vnelive", "emulation", "controller", "embedders")


class Source(NamedTuple):
    """The text of a module, and the file that it was read from."""

    file: Path
    text: bytes


Sources = Mapping[str, Source]
"""A user's file, and after it the modules beside it that it imports, by their modules' names."""

_read: dict[str, Sources] = {}
_neighbours_read: set[str] = set()


class _Loader(SourceFileLoader):
    """A loader that runs the text that it is given, whatever the file holds now."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, str(source.file))
        self._text = source.text

    def get_code(self, _name: str) -> CodeType:
        return self.source_to_code(self._text, self.path)


class _Finder(NamedTuple):
    """An entry of `sys.meta_path` that finds these modules ahead of any file."""

    sources: Sources

    def find_spec(self, name: str, _path: object, _target: object = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        source = self.sources[name]
        return importlib.util.spec_from_file_location(name, source.file, loader=_Loader(name, source))


def own_source(path: Path) -> Sources:
    """Read one file. Its module's name is made from its path, so that it can replace no other module."""
    name = f"vnelive_plugin_{hashlib.blake2b(bytes(path), digest_size=6).hexdigest()}"
    return {name: Source(path, path.read_bytes())}


def run(sources: Sources) -> ModuleType:
    """Import the first of these. Its other neighbours can be imported too, but none hides a module of ours."""
    (name, source), *_ = sources.items()
    if str(source.file.parent) not in sys.path:
        sys.path.append(str(source.file.parent))
    sys.meta_path.insert(0, finder := _Finder(sources))
    try:
        return importlib.import_module(name)
    finally:
        sys.meta_path.remove(finder)


def read(path: Path) -> Sources:
    """Import a file as it is now, unless that has been done, and return its text with that of its neighbours."""
    (name,) = own = own_source(path)
    if name in _read and not is_edited(_read[name]):
        return _read[name]
    _read.pop(name, None)
    # A neighbour shows only as it is imported, so those of any earlier file are imported afresh.
    for module in (name, *_neighbours_read):
        sys.modules.pop(module, None)
    before = set(sys.modules)
    try:
        run(own)
    finally:
        files = {
            new: file
            for new in list(sys.modules)
            if new not in before and (file := _file_in(path.parent, new))
        }
        _neighbours_read.update(files)
    _read[name] = {**own, **{module: Source(file, file.read_bytes()) for module, file in files.items()}}
    return _read[name]


def is_edited(sources: Sources) -> bool:
    """Whether any of these files is there with another text."""
    return any(file.is_file() and file.read_bytes() != text for file, text in sources.values())


def _file_in(folder: Path, name: str) -> Path | None:
    """The file of an imported module, if that was found by way of this folder, and is none of ours."""
    place, file = folder.joinpath(*name.split(".")), getattr(sys.modules[name], "__file__", None)
    beside = file in (f"{place}.py", str(place / "__init__.py"))
    return Path(str(file)) if beside and name.partition(".")[0] not in OUR_PACKAGES else None
