"""One HTML page that holds a whole sweep. It has no script, and fetches nothing."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from embedders.simulation.marks import BLIND
from vnelive.sweep.estimates import Group
from vnelive.sweep.figures import CLASS_TITLES, ENERGY_TITLES, SURVIVAL_TITLES, TITLES
from vnelive.sweep.plots import Plot


def report_of(
    groups: Sequence[Group],
    differences: Sequence[Group],
    plots: Sequence[Plot],
    tables: Mapping[str, bytes],
    settings: Mapping[str, Any],
    failures: Sequence[str],
) -> bytes:
    """Return the page, with the plots and the tables embedded in it."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["priced"] = lambda group: bool(group.savings())
    template = environment.from_string(files("vnelive.sweep").joinpath("report.html").read_text("utf-8"))
    page = template.render(
        groups=groups,
        differences=differences,
        plots=plots,
        tables=tables,
        settings=settings,
        settings_text=json.dumps(settings, indent=1, ensure_ascii=False),
        failures=failures,
        titles=list(TITLES.values()),
        energy_titles=list(ENERGY_TITLES.values()),
        class_titles=list(CLASS_TITLES.values()),
        survival_titles=list(SURVIVAL_TITLES.values()),
        blind=BLIND,
    )
    return page.encode(errors="backslashreplace")
