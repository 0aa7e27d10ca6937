"""`vnelive replay` plays a workload on a live lab and prints how it compares with the simulator."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import VneliveError
from vnelive.cli import options
from vnelive.cli.commands.replay_report import print_replay
from vnelive.cli.lifecycle import stopping_on_signals
from vnelive.cli.options import INTERRUPTED
from vnelive.cli.output import note, progress, spare_workload

if TYPE_CHECKING:
    from emulation.replay.run import Experiment, ReplayRun

app = typer.Typer()


@app.command(short_help="Play a workload live, and validate its energy savings.")
@options.on_linux
@options.with_sets
def replay(
    context: typer.Context,
    workload: options.Workload,
    solvers: options.Solvers,
    watts: options.Watts,
    power: options.PowerOptions,
    live: options.Live,
    trace: options.Trace = None,
    by: options.By = None,
    speed: Annotated[float, typer.Option(help="Units of workload time to play in a second.")] = 100.0,
    real_time: Annotated[
        bool,
        typer.Option("--real-time", help="Never stop the clock, so that switching and lagging cost energy."),
    ] = False,
    time_unit: options.TimeUnit = 1.0,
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
    partitions: options.Partitions = "1",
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
        from embedders.simulation.classes import Census
        from embedders.simulation.runs import warn_of_hopeless
        from emulation.replay.run import Experiment, first_requests

        policy, played = solvers.policy(), first_requests(load_workload(workload, note), first)
        _check_outputs(workload, trace, plot)
        if by is not None:
            Census(by, played.requests).values(note)
        warn_of_hopeless(played, [policy], note)
        of_the_lab = {
            "power_down": power.power_down,
            **vars(live),
            "datapath": datapath,
            "partitions": partitions,
        }
        settings = Settings(
            StateFolder.find(state),
            policy,
            played.substrate,
            energy=watts.model(power.sleep_after, power.spare, time_unit),
            time_limit=solvers.time_limit,
            plugins=user_code.plugins_of(policy),
            **of_the_lab,
        )
        chosen = [
            key
            for key in (*of_the_lab, "sleep_after")
            if getattr(context.get_parameter_source(key), "name", "") != "DEFAULT"
        ]
        run, results, error = _play(Experiment(played, settings, speed, traffic, chosen, real_time), trace)
        if by is not None:
            results["by"] = run.driver.journal.metrics.by(by)
        print_replay(results, as_json)
        if plot:
            _draw(run, plot)
        if error:
            raise error
        raise typer.Exit(1 if not results["passed"] else 0 if results["complete"] else INTERRUPTED)
    note("stopped before any request was played")
    raise typer.Exit(INTERRUPTED)


def _check_outputs(workload: str, trace: Path | None, plot: Path | None) -> None:
    from emulation.checks.figures import check_path

    if plot:
        check_path(plot)
    spare_workload(workload, trace=trace, plot=plot)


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
    if error:
        results["passed"] = False
    return run, results, error


def _draw(run: "ReplayRun", path: Path) -> None:
    from emulation.replay import plot

    plot.save(
        path, run.prediction.curve, run.stages[-1], run.all_on.watts, run.driver.journal.metrics.horizon
    )
