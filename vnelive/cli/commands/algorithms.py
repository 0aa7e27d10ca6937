"""`vnelive algorithms` lists the solvers and their options."""

from typing import Annotated, Any

import typer

from vnelive.cli import options
from vnelive.cli.output import print_json, print_table, say

app = typer.Typer()

_LIMITS = (("minimum", ">="), ("above", ">"), ("maximum", "<="), ("below", "<"))


@app.command()
def algorithms(
    name: Annotated[str | None, typer.Argument(help="Show only this algorithm or reconfigurer.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the algorithms and reconfigurers, with their options. Needs no controller."""
    from embedders.errors import unknown
    from embedders.scheduling.catalogue import catalogue

    everything = catalogue()
    entries = [entry for entry in everything if name in (None, entry["name"])]
    if name is not None and not entries:
        raise unknown("algorithm or reconfigurer", name, [entry["name"] for entry in everything])
    if as_json:
        print_json(entries)
        return
    for entry in entries:
        _print_options(entry)
    if name is None:
        rows = ((entry["name"], _traits(entry), entry["summary"]) for entry in entries)
        print_table(("Name", "Kind", "What it does"), rows)
    say("\nSet an option with -o KEY=VALUE. `vnelive algorithms NAME` shows one entry.")


def _print_options(entry: dict[str, Any]) -> None:
    say(f"{entry['name']} ({_traits(entry)}): {entry['summary']}")
    if entry["paper"]:
        say(entry["paper"])
    if entry["options"]:
        rows = (
            (each["name"], _default(each), _values(each), each["description"]) for each in entry["options"]
        )
        print_table(("Option", "Default", "Values", "Meaning"), rows)
    say("" if entry["options"] else "It has no options.\n")


def _traits(entry: dict[str, Any]) -> str:
    traits = {"default": entry["default"], "batch": entry["batch"], "simulation only": not entry["live"]}
    return ", ".join([entry["kind"], *(trait for trait, holds in traits.items() if holds)])


def _default(option: dict[str, Any]) -> str:
    default, live = _shown(option["default"]), _shown(option["live_default"])
    return default if live == default else f"{default} (live: {live})"


def _values(option: dict[str, Any]) -> str:
    if option["type"] == "boolean":
        return "true, false"
    limits = (f"{sign} {_shown(option[key])}" for key, sign in _LIMITS if key in option)
    return ", ".join(map(str, option.get("choices", limits)))


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
