"""`vnelive status`, `verify` and `doctor`: the commands that look, and change nothing."""

from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import UnavailableError
from vnelive.cli import options
from vnelive.cli.output import Column, labels_text, note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from controller.protocol.shapes import HostStatus, Status

app = typer.Typer()

ROWS_IN_FULL = 30


@app.command(short_help="Show states, bookings and modelled watts.")
def status(
    everything: Annotated[
        bool, typer.Option("--all", help="List sleeping nodes and links however many.")
    ] = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Show what is awake, what is booked, and the modelled watts."""
    report = options.connect(state).status()
    if as_json:
        print_json(report)
        return
    nodes, links = _node_columns(report), _link_columns(report)
    if any(map(labels_text, (*report["nodes"], *report["links"]))):
        nodes.append(("Labels", [labels_text(node) for node in report["nodes"]]))
        links.append(("Labels", [labels_text(link) for link in report["links"]]))
    for columns in (nodes, links):
        rows = list(zip(*(cells for _, cells in columns), strict=True))
        if shown := [row for row in rows if everything or len(rows) <= ROWS_IN_FULL or row[1] != "asleep"]:
            print_table([title for title, _ in columns], shown)
            say("")
    _print_summary(report)


def _node_columns(report: "Status") -> list[Column]:
    nodes = report["nodes"]
    columns: list[Column] = [
        ("Node", [node["id"] for node in nodes]),
        ("State", [node["state"] for node in nodes]),
    ]
    if any(node["role"] != "both" for node in nodes):
        columns.append(("Role", [node["role"] for node in nodes]))
    cpu = ["" if node["role"] == "switch" else f"{node['cpu_used']:g} / {node['cpu']:g}" for node in nodes]
    columns.append(("CPU", cpu))
    for name in sorted({name for node in nodes for name in node["resources"]}):
        columns.append((name, [_booked(node, name) for node in nodes]))
    if any("server" in node for node in nodes):
        columns.append(("Server", [node.get("server", "") for node in nodes]))
    columns.append(("Bridge", [node["bridge"] for node in nodes]))
    return columns


def _link_columns(report: "Status") -> list[Column]:
    links = report["links"]
    columns: list[Column] = [
        ("Link", [f"{link['source']} - {link['target']}" for link in links]),
        ("State", [link["state"] for link in links]),
        ("Bandwidth", [f"{link['bw_used']:g} / {link['bw']:g}" for link in links]),
    ]
    if any(link["delay"] for link in links):
        columns.append(("Delay", [f"{link['delay']:g} ms" for link in links]))
    columns.append(("Interfaces", [" ".join(link["interfaces"]) for link in links]))
    return columns


def _booked(node: "HostStatus", name: str) -> str:
    return (
        f"{node['resources_used'][name]:g} / {node['resources'][name]:g}" if name in node["resources"] else ""
    )


def _print_summary(report: "Status") -> None:
    from controller.protocol.shapes import describe_datapath

    for kind, items in (("nodes", report["nodes"]), ("links", report["links"])):
        states = Counter(item["state"] for item in items)
        booting = f"{states['booting']} booting, " if states["booting"] else ""
        say(f"{kind}: {states['awake']} awake, {booting}{states['asleep']} asleep, {states['failed']} failed")
    saved = 1 - report["watts"] / report["all_on_watts"] if report["all_on_watts"] else 0
    say(
        f"modelled power: {report['watts']:,.1f} W of {report['all_on_watts']:,.1f} W all-on ({saved:.0%} saved)"
    )
    if report["networks"]:
        say(f"of that, no virtual network uses {report['idle_watts']:,.1f} W")
    if (totals := report["totals"])["revenue"]:
        say(f"modelled energy so far: {totals['joules'] / totals['revenue']:,.1f} J for each unit of revenue")
    say(f"virtual networks: {report['networks']}")
    say(f"algorithm: {report['algorithm']}; reconfigurer: {report['reconfigure']}")
    say(f"datapath: {describe_datapath(report)}")
    for warning in report["warnings"]:
        say(f"warning: {warning}")


@app.command(short_help="Check with packets that what is booked is what runs.")
@options.on_linux
def verify(
    name: Annotated[
        str | None, typer.Argument(metavar="[VN]", help="Default: all, and the substrate.")
    ] = None,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Check, with packets and the switches' own dumps, that what is booked is what runs."""
    from controller.protocol.state import StateFolder
    from emulation.checks.verify import verify

    with progress("verifying"):
        findings = verify(StateFolder.find(state), name)
    ok = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": ok, "checks": [asdict(finding) for finding in findings]})
    else:
        rows = (
            (
                found.subject,
                found.check,
                "FAILED" if not found.ok else "ok" if found.checked else "not checked",
                found.detail,
            )
            for found in findings
        )
        print_table(("Of", "Check", "Result", "Detail"), rows)
    raise typer.Exit(not ok)


@app.command(short_help="Check the prerequisites, and try a small lab.")
@options.on_linux
def doctor(datapath: options.Datapath = "auto", as_json: options.Json = False) -> None:
    """Check each prerequisite, with the remedy for what is missing, and then try a real lab of two switches."""
    from emulation.checks.doctor import examine
    from emulation.prerequisites import unmet

    found = examine(datapath, lambda step: note(f"trial lab: {step}"))
    ok = not unmet(found.checks)
    if as_json:
        print_json({"ok": ok, **asdict(found)})
    else:
        rows = (
            (check.name, "ok", check.detail)
            if check.ok
            else (check.name, "MISSING" if check.required else "optional", check.advice)
            for check in found.checks
        )
        print_table(("Prerequisite", "Result", "Remedy or finding"), rows)
    raise typer.Exit(0 if ok else UnavailableError.exit_status)
