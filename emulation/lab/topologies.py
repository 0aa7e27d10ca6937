"""Mininet's own ways to name a topology: `--topo`, `--custom` and `--link`. Mininet parses their values."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

from mininet import topo, topolib
from mininet.net import Mininet
from mininet.util import buildTopo, splitArgs

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import RawGraph
from embedders.formats.readers import topo as reader
from embedders.plugins import sources
from embedders.plugins.functions import users_code
from embedders.schema.faults import shown, suggestion

Topos = dict[str, Callable[..., Any]]

BUILT_IN: Topos = {
    "minimal": topo.MinimalTopo,
    "linear": topo.LinearTopo,
    "reversed": topo.SingleSwitchReversedTopo,
    "single": topo.SingleSwitchTopo,
    "tree": topolib.TreeTopo,
    "torus": topolib.TorusTopo,
}
LINK_KINDS = ("default", "tc", "tcu", "ovs")


def graph_of(named: str | None, custom: str | None, link: str | None) -> RawGraph:
    """Return the graph that `mn` would build with these three options. Nothing is started."""
    own: Topos = {}
    if custom is not None:
        for file in [custom] if os.path.isfile(custom) else custom.split(","):
            own |= _topos_in(file)
    if named is None and own:
        raise InputError(f"{custom}: say which topology to build, with --topo {' or --topo '.join(own)}")
    named = "minimal" if named is None else named
    where, topos, name = f"--topo {named}", BUILT_IN | own, splitArgs(named)[0]
    if name not in topos:
        raise InputError(
            f"--topo: unknown topology {shown(name)}{suggestion(name, topos)}; "
            f"choose from {', '.join(topos)}, or name a file with --custom"
        )
    with users_code(lambda cause: InputError(f"{where}: {cause}")), _no_network():
        built = buildTopo(topos, named)
        if not isinstance(built, reader.Topo):
            raise InputError(f"{where}: it gives a {type(built).__name__}, and not a Topo")
        return reader.read(built, where, _link_options(link or "default"))


def _topos_in(file: str) -> Topos:
    """A file's `topos`, as Mininet has it. One that has none offers its classes under their own names."""
    if not os.path.isfile(file):
        raise InputError(f"--custom {file}: there is no such file")
    with users_code(lambda cause: InputError(f"{file}: {cause}")), _no_network(file):
        module = sources.run(sources.own_source(Path(file).resolve()))
        classes = {
            name: kind
            for name, kind in vars(module).items()
            if isinstance(kind, type) and issubclass(kind, topo.Topo) and kind.__module__ == module.__name__
        }
        topos = {str(name): make for name, make in dict(getattr(module, "topos", classes)).items()}
    if not topos:
        raise InputError(
            f"{file}: it has no `topos` and no subclass of Topo. A script that builds its own Mininet "
            "can run beside `vnelive controller` instead"
        )
    return topos


def _no_network(where: str = "--topo") -> Any:
    """A script that starts Mininet as it is read would do so on this machine's own network, outside any lab."""

    def refuse(*_arguments: object, **_options: object) -> NoReturn:
        raise InputError(
            f"{where}: it makes a Mininet network, where only a Topo is wanted; "
            'put that part under `if __name__ == "__main__":`'
        )

    return patch.object(Mininet, "__init__", refuse)


def _link_options(link: str) -> dict[str, Any]:
    kind, unnamed, options = splitArgs(link)
    if kind not in LINK_KINDS or unnamed:
        raise InputError(
            f"--link {link}: give one of {', '.join(LINK_KINDS)} and then its options, as in tc,bw=10,delay=5ms"
        )
    return dict(options)
