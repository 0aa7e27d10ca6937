"""The `vnelive` command.

Each module of `commands` has a Typer `app`. They import what is heavy inside their functions, so that
`--help` and `list` stay quick.
"""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from vnelive._packages import claim

_IN_HELP_ORDER = (
    *("demo", "serve", "networks", "execute", "forward", "packets", "probe", "faults", "inspect"),
    *("generate", "simulate", "replay", "compare", "convert", "algorithms"),
)


def _print_version(asked: bool) -> None:
    if asked:
        from vnelive.cli.version import described

        print(described())
        raise typer.Exit


def _general_options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def build() -> typer.Typer:
    """Return the command line with all its commands."""
    app = typer.Typer(
        name="vnelive",
        help="Live virtual network embedding on Mininet. Start with `sudo vnelive demo`.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_general_options)
    for module in _IN_HELP_ORDER:
        app.add_typer(import_module(f"vnelive.cli.commands.{module}").app)
    return app


def main() -> None:
    """Run the command line. Our own errors end in one line and an exit status, never in a traceback."""
    claim()
    from embedders.errors import VneliveError
    from vnelive.cli.output import note

    # A pipe on Windows has a code page, which may lack a name's letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build()()
    except VneliveError as error:
        note(f"error: {error}")
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
