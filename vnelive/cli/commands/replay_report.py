"""What `vnelive replay` prints."""

from collections.abc import Iterator, Mapping
from typing import Any

from vnelive.cli.commands.simulate import print_results
from vnelive.cli.output import figure_text, note, print_table, say

_CAUSES = {
    "decisions": "other decisions",
    "lag": "steps that began late",
    "waking": "ports yet to wake",
    "draining": "ports yet to drain and sleep",
    "stray": "ports that no step had so",
}


def print_replay(results: dict[str, Any], as_json: bool) -> None:
    """Print the results of a replay, as JSON or as tables."""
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
    if results["marks"]:
        print_table(
            (
                "Against",
                "kWh",
                "Saving",
                "J per revenue",
                "Accepted",
                "Wait for a boot",
                "Boots",
                "Nodes moved",
            ),
            _mark_rows(results),
        )
        say("")
    passed = "passed" if results["complete"] else "no fault so far"
    print_table(("Live", passed if results["passed"] else "FAILED"), _live_rows(results))


def _mark_rows(results: Mapping[str, Any]) -> Iterator[list[str]]:
    from embedders.simulation.marks import BLIND

    rows = (
        "This run, observed|{kwh:,.3f}||{own}|{acceptance:.1%}|{boot_wait:,.1f}|{boots:,}|{node_moves:,}",
        "Everything on|{all_on_kwh:,.3f}|{all_on_saving:.1%}|||||",
        f"Power-blind ({BLIND})|"
        "{blind_kwh:,.3f}|{blind_saving:.1%}|{blind}|{blind_acceptance:.1%}|{blind_boot_wait:,.1f}|{blind_boots:,}|0",
        "Lower bound|{least_kwh:,.3f}|{least_saving:.1%}|||||",
    )
    figures = {**results, **results["marks"]}
    own, blind = (figure_text(figures[key]) for key in ("joules_per_revenue", "blind_joules_per_revenue"))
    return (row.format(**figures, own=own, blind=blind).split("|") for row in rows)


def _live_rows(results: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    decisions, checks, clock = results["decisions"], results["spot_checks"], results["clock"]
    if difference := decisions["first_difference"]:
        line = difference["live"] or difference["simulated"]
        yield "Decisions", f"differ from the simulator's at line {difference['line']}, on {line['id']}"
    else:
        yield "Decisions", f"all {decisions['made']:,} equal to the simulator's"
    answered = f"{checks['made'] - checks['failed']:,} of {checks['made']:,} pings answered"
    yield "Spot checks", answered if checks["made"] else "none was made"
    for failure in checks["failures"][:3]:
        yield "", "at time {t:g}, {target} did not answer {source} in {id}".format(**failure)
    yield "Energy", _verdict(results["energy"])
    if results["failures"]:
        yield "", "a part that has failed draws by its bookings in the prediction, and by its ports here"
    yield from (
        ("", f"{share:+.2%} from {_CAUSES[cause]}")
        for cause, share in results["energy"]["causes"].items()
        if share
    )
    if results["energy"]["overruns"]:
        yield (
            "",
            f"link events were lost {results['energy']['overruns']} times, and the ports were read afresh",
        )
    yield "Wake-ups", "{nodes:,} of nodes, {links:,} of links".format(**results["wake_ups"])
    provisioning = (
        "{mean_ms:,.0f} ms a VN, with {wake_ms:,.0f} ms of waking; {with_wake_ups:,} VNs woke something"
    )
    yield "Provisioning", provisioning.format(**results["provisioning"])
    slowed = f", {clock['slowed_seconds']:,.1f} s behind --speed" if clock["slowed_seconds"] else ""
    if clock["real_time"]:
        slowed = f" of real time, and the lab was at most {clock['behind_seconds']:,.1f} s behind"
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
        return f"{found}, and not checked"
    return f"{found}, {'within' if energy['agrees'] else 'NOT within'} {TOLERANCE:.0%}"
