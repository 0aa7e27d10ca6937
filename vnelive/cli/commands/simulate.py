"""`vnelive simulate` runs a workload on a simulated clock and prints its metrics."""

from typing import Any

import typer

from vnelive.cli import options
from vnelive.cli.output import figure_text, note, print_json, print_table, progress, say, spare_workload

app = typer.Typer()

_TOTALS = (
    ("Accepted", "{accepted:,} of {requests:,} ({acceptance:.1%})"),
    ("Revenue", "{revenue:,.1f}"),
    ("Cost", "{cost:,.1f}"),
    ("Revenue to cost", "{revenue_to_cost:.3f}"),
    ("Migrations", "{migrations:,} ({node_moves:,} nodes moved)"),
    ("Time to decide", "{embed_ms:,.2f} ms a request"),
    ("Active at the end", "{final_active_nodes} nodes, {final_active_links} links"),
    ("Modelled watts at the end", "{final_watts:,.1f}"),
)
_MEANS = (
    ("Mean active", "{active_nodes:.1f} nodes, {active_links:.1f} links"),
    ("Mean modelled watts", "{watts:,.1f} ({base_watts:,.1f} without CPU load)"),
    ("Modelled energy", "{kwh:,.3f} kWh"),
    ("Joules per unit of revenue", "{per_revenue}"),
    ("Mean utilisation", "{cpu_utilisation:.1%} of CPU, {bw_utilisation:.1%} of bandwidth"),
    ("Mean load variance", "{cpu_variance:.4f} over hosts, {bw_variance:.4f} over links"),
    ("Timed revenue to cost", "{timed_revenue_to_cost:.3f}"),
)
_BOOTS = (
    ("Boots", "{boots:,}, which with the shutdowns took {transition_kwh:,.3f} kWh"),
    ("Mean wait for a boot", "{boot_wait:,.1f}"),
)
_SURVIVAL = (("Availability", "{availability:.4%}"), ("Interruptions", "{interruptions:,}"))
_IF_ANY = {"mean_wait": "Mean wait", "split_links": "Split links", "proved_optimal": "Proved optimal"}


@app.command(short_help="Run a workload on a simulated clock.")
@options.with_sets
def simulate(
    workload: options.Workload,
    solvers: options.Solvers,
    watts: options.Watts,
    sleep_after: options.IdleTime = "0",
    spare: options.Spare = 0,
    time_unit: options.TimeUnit = 1.0,
    trace: options.Trace = None,
    by: options.By = None,
    as_json: options.Json = False,
) -> None:
    """Run a workload on a simulated clock, and report the papers' metrics. Needs no root."""
    from embedders.formats import load_workload
    from embedders.simulation import runs
    from embedders.simulation.classes import Census
    from embedders.simulation.results import results_json, trace_file

    policy, energy = solvers.policy(), watts.model(sleep_after, spare, time_unit)
    loaded = load_workload(workload, note)
    spare_workload(workload, trace=trace)
    energy.check_spares(loaded.substrate)
    if by is not None:
        Census(by, loaded.requests).values(note)
    runs.warn_of_hopeless(loaded, [policy], note)
    with trace_file(trace) as write, progress(policy.algorithm.name, len(loaded.requests)) as step:
        metrics = runs.run(loaded, policy, energy, trace=write, progress=step, time_limit=solvers.time_limit)
    print_results(results_json(metrics, policy, energy, by), as_json)


def print_results(results: dict[str, Any], as_json: bool) -> None:
    """Print a run's metrics, as JSON or as a table."""
    from embedders.scheduling.explain import CAUSES
    from embedders.simulation.marks import JOULES_A_KWH

    if as_json:
        print_json(results)
        return
    settings = results["settings"]
    solvers = " with ".join(
        name for name in (settings["algorithm"], settings["reconfigure"]) if name != "none"
    )
    forms: tuple[tuple[str, str], ...] = _TOTALS + _MEANS if results["horizon"] else _TOTALS
    if results["transition_joules"] or results["boot_wait"]:
        forms += _BOOTS
    survival = _SURVIVAL if results["failures"] else ()
    if survival:
        forms += (("Failures", "{failures:,}"), *survival)
    derived = {
        "kwh": results["joules"] / JOULES_A_KWH,
        "transition_kwh": results["transition_joules"] / JOULES_A_KWH,
        "per_revenue": figure_text(results["joules_per_revenue"]),
    }
    rows = [(label, form.format(**results, **derived)) for label, form in forms]
    rows[1:1] = [
        (f"Rejected: {CAUSES[cause]}", f"{count:,}") for cause, count in results["rejections"].items()
    ]
    rows += [(label, f"{results[key]:g}") for key, label in _IF_ANY.items() if results[key]]
    print_table(("Metric", solvers), rows)
    if "by" in results:
        say("")
        columns = (*_TOTALS[:2], *survival)
        classes = (
            (value, *(form.format(**one) for _, form in columns)) for value, one in results["by"].items()
        )
        print_table(("Label", *(label for label, _ in columns)), classes)
    if results["other_reasons"]:
        say("")
        reasons = ((f"{count:,}", reason) for reason, count in results["other_reasons"].items())
        print_table(("Other causes", "For example"), reasons)
