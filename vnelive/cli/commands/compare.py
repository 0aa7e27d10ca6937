"""`vnelive compare` runs a sweep of simulations and reports on it."""

import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.options import INTERRUPTED
from vnelive.cli.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from vnelive.sweep.conduct import Progress
    from vnelive.sweep.estimates import Group
    from vnelive.sweep.presentation import Presentation

app = typer.Typer()

Workloads = Annotated[
    list[str],
    typer.Argument(
        metavar="WORKLOAD...",
        help="Workload files, or scenarios, which are drawn for each seed: ours, or FILE.py:FUNCTION.",
    ),
]
Algorithms = Annotated[
    list[str],
    typer.Option("--algorithm", "-a", metavar="A,B", help="Names or FILE.py:FUNCTION. May be repeated."),
]
Reconfigurers = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="Names, none or FILE.py:FUNCTION.  [default: none]")
]
OptionValues = Annotated[
    list[str] | None,
    typer.Option("--option", "-o", metavar="KEY=A,B", help="Values to try, for each solver that has KEY."),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter",
        "-p",
        metavar="KEY=A,B",
        help="Values of a scenario's parameter, to plot each metric against. KEY+KEY sets two alike.",
    ),
]
IdleTimes = Annotated[
    str, typer.Option(metavar="A,B", help="Idle times before a part is switched off, or auto.")
]
Spares = Annotated[str, typer.Option(metavar="A,B", help="Numbers of idle servers to keep booted.")]
Seeds = Annotated[str, typer.Option(help="How many, from 0; or which, as in 3,7 or 10-19.")]
Output = Annotated[Path, typer.Option(metavar="FOLDER", help="Where results go, and are resumed from.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Runs at once.  [default: all cores]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


@dataclass
class Showing:
    """The options that change how a sweep is shown, and none of its runs."""

    by: options.By = None
    against: Annotated[
        str | None,
        typer.Option(metavar="VARIANT", help="Give each other variant's paired difference from this one."),
    ] = None
    title: Annotated[str | None, typer.Option(help="The plots' title, or '' for none.")] = None
    axis_label: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="What to call a metric, a parameter or time."),
    ] = None
    legend: Annotated[
        list[str] | None,
        typer.Option(metavar="VARIANT=TEXT", help="What to call a variant in plots and in LaTeX."),
    ] = None
    table: Annotated[list[str] | None, typer.Option(metavar="A,B", help="The metrics of summary.tex.")] = None


@app.command(short_help="Run a sweep, and write tables, plots and a report.")
@options.with_sets
def compare(
    workloads: Workloads,
    algorithm: Algorithms,
    watts: options.Watts,
    own: options.OwnSubstrate,
    showing: Showing,
    reconfigure: Reconfigurers = None,
    option: OptionValues = None,
    parameter: Parameters = None,
    sleep_after: IdleTimes = "0",
    spare: Spares = "0",
    time_unit: options.TimeUnit = 1.0,
    seeds: Seeds = "5",
    output: Output = Path("comparison"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    period: options.Period = options.Solvers.period,
    time_limit: options.TimeLimit = options.Solvers.time_limit,
    as_json: options.Json = False,
) -> None:
    """Simulate algorithms x workloads x seeds x option values; write CSV, plots and a report. Resumes."""
    from vnelive.sweep import conduct, executors, folder, grid, presentation

    if jobs and scheduler:
        raise InputError("--jobs is for this machine; with --scheduler, the cluster's workers set the pace")
    names, reconfigurers = _items(algorithm, "--algorithm"), _items(reconfigure or ["none"], "--reconfigure")
    variants = grid.variants_of(names, reconfigurers, _option_values(option or []), period)
    times = [options.sleep_time(item) for item in _items([sleep_after], "--sleep-after")]
    variants, energy = grid.with_idling(variants, times, _spares(spare)), watts.model(time_unit=time_unit)
    with progress("Preparing workloads"):
        chosen, parameters = _seeds(seeds, grid.MOST_RUNS), _parameter_values(parameter or [], workloads)
        sweep = grid.sweep_of(
            workloads, variants, chosen, energy, time_limit, note, parameters, own.load(), showing.by
        )
    shown = presentation.Presentation.of(
        sweep.runs,
        showing.title,
        showing.axis_label or (),
        showing.legend or (),
        _items(showing.table or [], "--table"),
        showing.against,
        own.substrate,
    )
    executor: conduct.Executor = (
        partial(executors.on_cluster, address=scheduler, notify=note)
        if scheduler
        else partial(executors.on_this_machine, jobs=jobs or executors.cores())
    )
    with folder.opened(output) as opened:
        state = conduct.Progress.resumed(sweep, opened, shlex.join(["vnelive", *sys.argv[1:]]))
        note(f"{len(state.pending)} runs to do, and {len(state.records)} already in {output}")
        if others := state.other_versions():
            note(f"among those are runs of {', '.join(others)}")
        if state.outdated:
            note(
                f"{state.outdated} of those are of an earlier anneal or repack; a new --output runs them again"
            )
        try:
            with progress("Simulating", len(state.pending)) as step:
                state.perform(executor, step)
        except KeyboardInterrupt:
            note(f"stopped, with {len(state.records)} runs kept in {output}; run again to resume")
            raise typer.Exit(INTERRUPTED) from None
        _report(state, shown, output / folder.REPORT, as_json)
    raise typer.Exit(1 if state.failures else 0)


def _report(state: "Progress", shown: "Presentation", page: Path, as_json: bool) -> None:
    from vnelive.sweep import estimates, folder, tables

    with progress("Drawing"):
        groups = state.publish(shown)
    differences = estimates.differences_of(groups, shown.against)
    for failure in state.failures:
        note(f"failed: {failure}")
    if as_json:
        rows = {"summary": list(tables.summary_rows(groups))}
        if shown.against:
            rows["differences"] = list(tables.summary_rows(differences))
        print_json({"version": folder.VERSION, "report": str(page), "failures": state.failures, **rows})
        return
    _print_tables(groups, differences, state.sweep.runs[0].by, shown.against)
    if any("marks" not in record for record in state.records.values()):
        note("some runs were stored without their savings; give a new --output to get those too")
    note(f"report: {page}")


def _print_tables(
    groups: Sequence["Group"], differences: Sequence["Group"], by: str, against: str | None
) -> None:
    from vnelive.sweep.figures import CLASS_TITLES, ENERGY_TITLES, SURVIVAL_TITLES, TITLES

    tables = (
        (["Variant", *TITLES.values()], [(one, one.headline()) for one in groups]),
        ([f"Less {against}", *TITLES.values()], [(one, one.headline()) for one in differences]),
        (
            ["Variant", by, *CLASS_TITLES.values()],
            [(one, cells) for one in groups for cells in one.classes()],
        ),
        (
            ["Variant", "Requests", *SURVIVAL_TITLES.values()],
            [(one, cells) for one in groups for cells in one.survival()],
        ),
        (["Variant", *ENERGY_TITLES.values()], [(one, cells) for one in groups if (cells := one.savings())]),
        (
            ["Variant", "Mean rejections, by cause"],
            [(one, [text]) for one in groups if (text := one.rejections())],
        ),
    )
    for place, (headers, rows) in enumerate(tables):
        if rows and place:
            say("")
        if rows:
            print_table(["Workload", *headers], ((one.workload, one.label, *cells) for one, cells in rows))


def _items(lists: Sequence[str], what: str) -> list[str]:
    items = [item.strip() for text in lists for item in text.split(",")]
    if "" in items:
        raise InputError(f"{what}: {','.join(lists)!r} has an empty value")
    return list(dict.fromkeys(items))


def _option_values(pairs: Sequence[str]) -> dict[str, list[str]]:
    given: dict[str, list[str]] = {}
    for pair in pairs:
        ((key, values),) = options.key_values([pair]).items()
        given.setdefault(key, []).append(values)
    return {key: _items(values, f"option {key}") for key, values in given.items()}


def _parameter_values(pairs: Sequence[str], workloads: Sequence[str]) -> dict[str, list[str]]:
    """In our own scenarios, the one value of `resources` has commas of its own."""
    from vnelive._scenarios import is_function

    values = _option_values(pairs)
    if "resources" in values and not any(map(is_function, workloads)):
        values["resources"] = [",".join(values["resources"])]
    return values


def _spares(text: str) -> list[int]:
    items = _items([text], "--spare")
    if not all(re.fullmatch(r"[0-9]{1,9}", item) for item in items):
        raise InputError(f"--spare must be whole numbers, 0 or more, as in 0,1,2; not {text!r}")
    return list(map(int, items))


def _seeds(text: str, most: int) -> list[int]:
    text = text.replace(" ", "")
    spans = [range(int(text))] if re.fullmatch(r"[0-9]{1,18}", text) else []
    for part in () if spans else text.removesuffix(",").split(","):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", part)
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0))
    if not all(spans) or sum(map(len, spans)) > most:
        raise InputError(
            f"--seeds must be a count from 1 to {most:,}, or seeds as in 3,7 or 10-19; not {text!r}"
        )
    return list(dict.fromkeys(seed for span in spans for seed in span))
