"""`vnelive generate` makes a seeded workload."""

from pathlib import PurePath
from typing import Annotated, Any

import typer

from embedders.errors import InputError
from vnelive.cli import options
from vnelive.cli.output import note, print_json, print_table, progress, say, write_json

app = typer.Typer()


@app.command(short_help="Make a seeded workload.")
@options.with_sets
def generate(
    *,
    scenario: Annotated[
        str | None,
        typer.Argument(help="The experiment, or your own as FILE.py:FUNCTION. Leave it out to list ours."),
    ] = None,
    seed: options.Seed = 0,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-o", metavar="KEY=VALUE", help="Change a parameter of the scenario."),
    ] = None,
    own: options.OwnSubstrate,
    output: options.Output = None,
    describe: Annotated[
        bool, typer.Option("--describe", help="Show the scenario's parameters, and generate nothing.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Make a seeded workload for one of the papers' experiments or for your own, as JSON."""
    from embedders.schema import workload_json
    from embedders.simulation.scenarios import SCENARIOS
    from vnelive._scenarios import Scenario

    given, substrate = options.key_values(option), own.load()
    if scenario is None:
        if given or substrate or output or describe:
            raise InputError(f"name a scenario: {', '.join(SCENARIOS)}")
        _list_scenarios(as_json)
    elif describe:
        _describe(Scenario(scenario, substrate).describe(given), as_json)
    else:
        with progress(f"generating {scenario}"):
            workload = Scenario(scenario, substrate).draw(seed, given)
            data = workload_json(workload)
        write_json(data, output)
        if output:
            note(f"{output}: {len(workload.requests):,} requests on {len(workload.substrate.hosts):,} hosts")


def _list_scenarios(as_json: bool) -> None:
    from embedders.simulation.scenarios import SCENARIOS

    if as_json:
        print_json([{"name": name, "summary": summary} for name, (summary, _) in SCENARIOS.items()])
        return
    print_table(("Scenario", "What it is"), ((name, summary) for name, (summary, _) in SCENARIOS.items()))
    say("\n`vnelive generate SCENARIO --describe` shows the parameters that -o KEY=VALUE changes.")


def _describe(parameters: list[tuple[str, Any, str]], as_json: bool) -> None:
    if as_json:
        print_json(
            {key: str(value) if isinstance(value, PurePath) else value for key, value, _ in parameters}
        )
    else:
        print_table(("Parameter", "Value", "Meaning"), parameters)
