"""`vnelive replay` plays a workload on a live lab and prints how it compares with the simulator."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import InputError, VneliveError
from vnelive.cli import options
from vnelive.cli.commands.simulate import print_results
from vnelive.cli.lifecycle import stopping_on_signals
from vnelive.cli.options import INTERRUPTED
from vnelive.cli.output import note, print_table, progress, say

if TYPE_CHECKING:
    from emulation.replay.run import Experiment, ReplayRun

app = typer.Typer()


@app.command(short_help="Play a workload live, and validate its energy savings.")
@options.with_sets
def replay(
    context: typer.Context,
    workload: options.Workload,
    solvers: options.Solvers,
    watts: options.Watts,
    power: options.Power,
    live: options.Live,
    trace: options.Trace = None,
    speed: Annotated[float, typer.Option(help="Units of workload time to play in a second.")] = 100.0,
    first: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Play only the first N requests.")
    ] = None,
    traffic: Annotated[
        float, typer.Option(metavar="SHARE", help="Fill this share of every virtual link with UDP, 0 to 1.")
    ] = 0.0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the modelled watts to a PNG, PDF or SVG file.")
    ] = None,
    datapath: options.Datapath = "auto",
    state: options.State = None,
    as_json: options.Json = False,
) -> None:
    """Play a workload on a live lab, and check its decisions and energy against the simulator.

    It uses the lab that runs on the state folder, or starts one. Ctrl-C keeps the results so far.
    """
    with stopping_on_signals(), suppress(KeyboardInterrupt):
        from controller.protocol.settings import Settings
        from controller.protocol.state import StateFolder
        from embedders.formats import load_workload
        from embedders.plugins import user_code
        from embedders.simulation.runs import warn_of_hopeless
        from emulation.replay.run import Experiment, first_requests

        policy, played = solvers.policy(), first_requests(load_workload(workload, note), first)
        _check_outputs(workload, trace, plot)
        warn_of_hopeless(played, [policy], note)
        of_the_lab = {**vars(power), **vars(live), "datapath": datapath}
        settings = Settings(
            StateFolder.find(state),
            policy,
            played.substrate,
            energy=watts.model(),
            time_limit=solvers.time_limit,
            plugins=tuple(filter(None, [user_code.spec_of(policy.algorithm.name)])),
            **of_the_lab,
        )
        chosen = [
            key for key in of_the_lab if getattr(context.get_parameter_source(key), "name", "") != "DEFAULT"
        ]
        run, results, error = _play(Experiment(played, settings, speed, traffic, chosen), trace)
        _print(results, as_json)
        if plot:
            _draw(run, plot)
        if error:
            raise error
        raise typer.Exit(1 if not results["passed"] else 0 if results["complete"] else INTERRUPTED)
    note("stopped before any request was played")
    raise typer.Exit(INTERRUPTED)


def _check_outputs(workload: str, trace: Path | None, plot: Path | None) -> None:
    from emulation.replay.plot import check_path

    if plot:
        check_path(plot)
    for kind, path in (("trace", trace), ("plot", plot)):
        with suppress(OSError):
            if path and path.samefile(workload):
                raise InputError(f"{path}: the {kind} would overwrite the workload; name another file")


def _play(
    experiment: "Experiment", trace: Path | None
) -> tuple["ReplayRun", dict[str, Any], VneliveError | None]:
    """Once it plays, neither a signal nor a failure of the lab costs the results so far."""
    from controller.process.signals import on_stop
    from embedders.simulation.results import trace_file
    from emulation.replay.run import prepared

    error = None
    with (
        trace_file(trace) as write,
        progress(experiment.settings.policy.algorithm.name, len(experiment.workload.requests)) as step,
        prepared(experiment, note, write, step) as run,
    ):
        on_stop(lambda *_: run.driver.stop())
        try:
            run.driver.play(experiment.workload)
        except VneliveError as failure:
            error = failure
        results = run.results()
    return run, results, error


def _draw(run: "ReplayRun", path: Path) -> None:
    from emulation.replay import plot

    observer, until = run.driver.observer, run.driver.journal.metrics.horizon
    plot.save(path, run.prediction.curve, observer.curve, observer.equipment.all_on.base_watts, until)


def _print(results: dict[str, Any], as_json: bool) -> None:
    print_results(results, as_json)
    if not results["complete"]:
        note(f"stopped at time {results['clock']['reached']:,.1f}, after {results['requests']:,} requests")
    if as_json:
        return
    columns = [results["energy"][key] for key in ("predicted", "observed", "all_on")]
    rows = (
        ("Modelled watts without CPU load", "{base_watts:,.1f}"),
        ("Active nodes", "{active_nodes:,.2f}"),
        ("Active links", "{active_links:,.2f}"),
        ("Saving", "{saving:.1%}"),
    )
    say("")
    print_table(
        ("Mean" if results["horizon"] else "At the end", "Predicted", "Observed", "All on"),
        ((label, *(form.format(**column) for column in columns)) for label, form in rows),
    )
    say("")
    print_table(("Live", "passed" if results["passed"] else "FAILED"), _live_rows(results))


def _live_rows(results: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    decisions, checks, clock = results["decisions"], results["spot_checks"], results["clock"]
    if difference := decisions["first_difference"]:
        line = difference["live"] or difference["simulated"]
        yield "Decisions", f"differ from the simulator's at line {difference['line']}, on {line['id']}"
    else:
        yield "Decisions", f"all {decisions['made']:,} equal to the simulator's"
    yield "Spot checks", f"{checks['made'] - checks['failed']:,} of {checks['made']:,} pings answered"
    for failure in checks["failures"][:3]:
        yield "", "at time {t:g}, {target} did not answer {source} in {id}".format(**failure)
    yield "Energy", _verdict(results["energy"])
    yield "Wake-ups", "{nodes:,} of nodes, {links:,} of links".format(**results["wake_ups"])
    provisioning = (
        "{mean_ms:,.0f} ms a VN, with {wake_ms:,.0f} ms of waking; {with_wake_ups:,} VNs woke something"
    )
    yield "Provisioning", provisioning.format(**results["provisioning"])
    slowed = f", {clock['slowed_seconds']:,.1f} s behind --speed" if clock["slowed_seconds"] else ""
    yield "Clock", f"{clock['reached']:,.1f} units in {clock['seconds']:,.1f} s{slowed}"
    if results["traffic"]:
        traffic = "{received:,} of {sent:,} packets arrived, sent at {sent_share:.1%} of the bandwidth"
        yield "Traffic", traffic.format(**results["traffic"])


def _verdict(energy: Mapping[str, Any]) -> str:
    from emulation.replay.report import TOLERANCE

    found = "observed is above a prediction of 0"
    if energy["difference"] is not None:
        found = f"observed is {energy['difference']:+.2%} from predicted"
    if not energy["observed"]["saving"]:
        found = f"no saving; {found}"
    if energy["agrees"] is None:
        return found + "; only --sleep-after 0 is checked" * bool(energy["sleep_after"])
    return f"{found}, {'within' if energy['agrees'] else 'NOT within'} {TOLERANCE:.0%}"
