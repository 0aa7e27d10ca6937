"""`vnelive demo` starts a lab and shows each claim with real packets."""

import sys
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from vnelive.cli import options
from vnelive.cli.lifecycle import announce, stopping_on_signals
from vnelive.cli.options import INTERRUPTED
from vnelive.cli.output import note, print_json, progress, say

if TYPE_CHECKING:
    from emulation.checks.demo import Demo

app = typer.Typer()


@app.command(short_help="Show the whole job, with every claim measured.")
@options.on_linux
@options.with_sets
def demo(
    live: options.Live,
    keep: Annotated[
        bool, typer.Option("--keep", help="Print the dashboard's link, and stay up afterwards.")
    ] = False,
    step: Annotated[
        bool, typer.Option("--step", help="Print the dashboard's link, and wait for Enter before each step.")
    ] = False,
    datapath: options.Datapath = "auto",
    partitions: options.Partitions = "1",
    port: options.Port = None,
    fresh: options.Fresh = False,
    as_json: options.Json = False,
    state: options.State = None,
) -> None:
    """Show the whole job on a real topology, with every claim measured."""
    status = INTERRUPTED
    with stopping_on_signals(), suppress(KeyboardInterrupt), ExitStack() as stack:
        from controller.protocol import listening
        from controller.protocol.settings import Settings
        from controller.protocol.state import StateFolder
        from embedders.errors import InputError
        from embedders.formats import load_substrate
        from embedders.model.energy import EnergyModel
        from embedders.plugins.user_code import live_policy
        from emulation import prerequisites
        from emulation.checks.demo import TOPOLOGY, Demo, compiling
        from emulation.lab.process import quiet_lab

        prerequisites.require_lab("iperf3")
        policy, _ = live_policy(None, "fa-vnr", None, period=0, seed=0)
        settings = Settings(
            StateFolder.find(state),
            policy,
            load_substrate(TOPOLOGY),
            energy=EnergyModel(sleep_after=1.0),
            datapath=datapath,
            partitions=partitions,
            **vars(live),
        )
        (note if as_json else say)(f"Starting Mininet on {TOPOLOGY}, from the Internet Topology Zoo")
        with compiling(policy.reconfigure):
            lab = stack.enter_context(
                quiet_lab(settings, not (keep or state), port, fresh, lambda step: note(f"   {step}"))
            )
        if lab.client.list():
            raise InputError(f"{lab.state.path} holds virtual networks, and the demo needs none; add --fresh")
        if keep or step:
            note(f"watch at {listening.dashboard_link(lab.url, lab.state.token())}")
        status = 0 if _narrate(Demo(lab), as_json, step) else 1
        if keep:
            announce(lab, aside=as_json)
            lab.wait()
    raise typer.Exit(status)


def _narrate(story: "Demo", as_json: bool, pausing: bool) -> bool:
    from controller.protocol.shapes import describe_datapath
    from embedders.errors import InfeasibleError, InputError
    from emulation.checks.demo import Claim

    tell, steps, status = note if as_json else say, [], story.client.status()
    tell(f"Open vSwitch's datapath: {describe_datapath(status)}")
    for warning in status["warnings"]:
        note(f"warning: {warning}")
    for number, (title, measure) in enumerate(story.steps().items(), 1):
        pausing = pausing and _await_enter(f"step {number}: {title}")
        try:
            with progress("measuring"):
                claim = measure()
        except (InputError, InfeasibleError) as error:  # as when someone has deleted its VN in the dashboard
            claim = Claim(False, [str(error)], {})
        steps.append({"title": title, **asdict(claim)})
        tell(f"\n{number}. {title}: {'ok' if claim.ok else 'FAILED'}")
        tell("\n".join(f"   {line}" for line in claim.lines))
    failed = sum(not step["ok"] for step in steps)
    tell(f"\n{failed} of {len(steps)} claims failed." if failed else f"\nAll {len(steps)} claims held.")
    if as_json:
        print_json({"ok": not failed, "datapath": status["datapath"], "steps": steps})
    return not failed


def _await_enter(step: str) -> bool:
    """Wait for a line, and return whether there may be more."""
    note(f"\nPress Enter for {step}")
    if sys.stdin and sys.stdin.buffer.readline():
        return True
    note("standard input has ended, so the steps follow without a pause")
    return False
