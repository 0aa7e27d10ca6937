"""A sweep as tidy rows, and its settings."""

from collections.abc import Iterator, Sequence
from typing import Any

from embedders.simulation.results import energy_settings
from vnelive.sweep.estimates import Group
from vnelive.sweep.grid import Run, Variant
from vnelive.sweep.worker import CURVES, LATER_CURVES

Row = dict[str, Any]


def run_rows(groups: Sequence[Group]) -> Iterator[Row]:
    """A row for each run, with a column for each option of any solver in the sweep."""
    options = {key: "" for group in groups for key in group.runs[0][0].variant.policy.named_options()}
    blanks = {key: "" for group in groups for figures in group.samples() for key in figures}
    for group in groups:
        for (run, record), found in zip(group.runs, group.samples(), strict=True):
            settings = {key: record["results"]["settings"][key] for key in ("algorithm", "reconfigure")}
            figures = blanks | found | _idling(run.variant) | _parameters(group)
            own = options | run.variant.policy.named_options()
            yield _names(group) | {"seed": run.seed} | settings | own | figures


def summary_rows(groups: Sequence[Group]) -> Iterator[Row]:
    """Yield a row for each group and metric, with its mean and its interval."""
    for group in groups:
        for name, estimate in group.figures().items():
            mean, margin = float(estimate.mean), estimate.margin
            low, high = (None, None) if margin is None else (mean - float(margin), mean + float(margin))
            figures = {"seeds": estimate.seeds, "mean": mean, "low": low, "high": high}
            yield _names(group) | {"metric": name} | figures | _parameters(group)


def series_rows(groups: Sequence[Group]) -> Iterator[Row]:
    """Yield a row for each point in time of each run."""
    for group in groups:
        for run, record in group.runs:
            start = _names(group) | {"seed": run.seed} | dict.fromkeys(("t", *CURVES, *LATER_CURVES), "")
            for point in zip(*record["series"].values(), strict=True):
                yield start | dict(zip(record["series"], point, strict=True))


def settings_of(runs: Sequence[Run]) -> dict[str, Any]:
    """All that is needed to get the same numbers again."""
    workloads: dict[str, dict[int, str]] = {}
    for run in runs:
        workloads.setdefault(run.workload, {})[run.seed] = run.digest
    parameters = {run.workload: {"parameters": run.point.options()} for run in runs if run.point}
    variants = {run.variant.label: run.variant for run in runs}
    return {
        "vnelive": runs[0].release,
        "seeds": list(dict.fromkeys(run.seed for run in runs)),
        "period": runs[0].policy.period,
        "time_limit": runs[0].time_limit,
        **{
            key: value
            for key, value in energy_settings(runs[0].energy).items()
            if key not in _idling(runs[0].variant)
        },
        "variants": list(map(_variant_settings, variants.values())),
        "workloads": [
            {"name": name, "sha256": list(digests.values())} | parameters.get(name, {})
            for name, digests in workloads.items()
        ],
    }


def _variant_settings(variant: Variant) -> Row:
    keys = {"algorithm": "plugin", "reconfigurer": "reconfigurer"}
    return {
        "variant": variant.label,
        "algorithm": variant.policy.algorithm.name,
        "reconfigure": variant.policy.reconfigure,
        "options": variant.policy.named_options(),
        **_idling(variant),
    } | {f"{keys[plugin.spec.kind]}_sha256": plugin.digest for plugin in variant.plugins if plugin.code}


def _idling(variant: Variant) -> Row:
    return {"sleep_after": variant.sleep_after, "spare": variant.spare}


def _parameters(group: Group) -> Row:
    return {f"scenario.{key}": value for key, value in (group.point.options() if group.point else {}).items()}


def _names(group: Group) -> Row:
    against = {"against": group.baseline.label} if group.baseline else {}
    return {"workload": group.workload, "variant": group.label, **against}
