"""`vnelive generate` makes a seeded workload."""

from typing import Annotated

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import note, print_json, print_table, progress, say, write_json

app = typer.Typer()


@app.command(short_help="Make a seeded workload.")
def generate(
    scenario: Annotated[str | None, typer.Argument(help="The experiment. Leave it out to list them.")] = None,
    seed: options.Seed = 0,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-o", metavar="KEY=VALUE", help="Change a parameter of the scenario."),
    ] = None,
    substrate: Annotated[
        str | None, typer.Option(help="Use this substrate: a file, a workload or a topohub name.")
    ] = None,
    geo_delays: options.GeoDelays = False,
    output: options.Output = None,
    describe: Annotated[
        bool, typer.Option("--describe", help="Show the scenario's parameters, and generate nothing.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Make a seeded workload for one of the papers' experiments, as JSON."""
    from embedders.formats import load_substrate
    from embedders.model.geography import with_geographic_delays
    from embedders.schema import workload_json
    from embedders.simulation import scenarios

    given = options.key_values(option)
    if geo_delays and not substrate:
        raise InputError("--geo-delays needs a --substrate whose nodes have longitudes and latitudes")
    if scenario is None:
        if given or substrate or output or describe:
            raise InputError(f"name a scenario: {', '.join(scenarios.SCENARIOS)}")
        _list_scenarios(as_json)
    elif describe:
        _describe(scenario, given, substrate is not None, as_json)
    else:
        with progress(f"generating {scenario}"):
            hosts = load_substrate(substrate, note) if substrate else None
            if hosts and substrate and geo_delays:
                hosts, remark = with_geographic_delays(hosts, substrate)
                note(remark)
            workload = scenarios.generate(scenario, seed, given, hosts)
            data = workload_json(workload)
        write_json(data, output)
        if not any(link.delay for link in workload.substrate.links) and any(
            link.max_delay is not None for link in workload.requests[0].links
        ):
            note("the substrate has no delays, so the requests' limits hold everywhere; try --geo-delays")
        if output:
            note(f"{output}: {len(workload.requests):,} requests on {len(workload.substrate.hosts):,} hosts")


def _list_scenarios(as_json: bool) -> None:
    from embedders.simulation.scenarios import SCENARIOS

    if as_json:
        print_json([{"name": name, "summary": summary} for name, (summary, _) in SCENARIOS.items()])
        return
    print_table(("Scenario", "What it is"), ((name, summary) for name, (summary, _) in SCENARIOS.items()))
    say("\n`vnelive generate SCENARIO --describe` shows the parameters that -o KEY=VALUE changes.")


def _describe(scenario: str, given: dict[str, str], own_substrate: bool, as_json: bool) -> None:
    from embedders.simulation.scenarios.parameters import Parameters, parameters_of

    chosen = parameters_of(scenario, given, own_substrate)
    if as_json:
        print_json(dict(chosen))
        return
    rows = ((key, value, Parameters.model_fields[key].description) for key, value in chosen)
    print_table(("Parameter", "Value", "Meaning"), rows)
