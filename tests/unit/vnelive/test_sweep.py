import csv
import io
from dataclasses import replace
from pathlib import Path

import pytest

from embedders.errors import InputError
from embedders.model import Host, Request, Substrate, VirtualNode, Workload
from embedders.model.energy import EnergyModel
from embedders.model.profiles import SHIPPED
from embedders.plugins.sources import Source
from embedders.plugins.user_code import Plugin, Spec
from embedders.scheduling.policy import Policy
from embedders.simulation.simulator import simulate
from tests.places import FILES
from vnelive.sweep import executors, folder, spreadsheet, tables
from vnelive.sweep.conduct import Progress
from vnelive.sweep.estimates import Estimate, Group, groups_of
from vnelive.sweep.grid import sweep_of, variants_of, with_idling
from vnelive.sweep.plots import _figures, _Sheet, plots_of
from vnelive.sweep.presentation import Presentation
from vnelive.sweep.worker import perform, series_of
from vnelive.sweep.workloads import Packed

WORKLOAD = str(FILES / "vineyard")


def one_run():
    return sweep_of([WORKLOAD], variants_of(["rw-maxmatch"], ["none"], {}, 500), [0], EnergyModel(), 30).runs[
        0
    ]


def test_an_option_multiplies_only_the_solvers_that_have_it():
    variants = variants_of(["rw-maxmatch", "cb-maxmatch"], ["none"], {"jump": ["0.1", "0.2", "0.20"]}, 500)
    assert [one.label for one in variants] == ["rw-maxmatch jump=0.1", "rw-maxmatch jump=0.2", "cb-maxmatch"]
    with pytest.raises(InputError, match="did you mean jump"):
        variants_of(["rw-maxmatch"], ["none"], {"jmp": ["1"]}, 500)


def test_a_scenario_is_drawn_anew_for_each_seed():
    variants = variants_of(["rw-maxmatch", "cb-maxmatch"], ["none"], {}, 500)
    sweep = sweep_of(["e-aco-static"], variants, [0, 1], EnergyModel(), 30)
    assert len({(run.seed, run.digest) for run in sweep.runs}) == len(sweep.contents) == 2


def test_a_stored_run_is_reused_only_if_nothing_that_matters_has_changed():
    run = one_run()
    plugged = [
        replace(
            run.variant,
            plugins=(
                Plugin(Spec("algorithm", "a.py:embed"), "a.py:embed", {"a": Source(Path("a.py"), code)}),
            ),
        )
        for code in (b"old", b"new")
    ]
    changed = [
        replace(run, seed=1),
        replace(run, digest="other"),
        replace(run, energy=EnergyModel(node_watts=1)),
        replace(run, variant=replace(run.variant, policy=Policy.of("rw-maxmatch", options={"jump": 0.5}))),
        *(replace(run, variant=variant) for variant in plugged),
    ]
    assert len({one.key for one in (run, *changed)}) == len(changed) + 1
    assert replace(run, workload="renamed", release="99").key == run.key


def test_an_interval_is_students_t_and_one_seed_has_none():
    estimate = Estimate.of([1, 2, 3, 4, 5])
    assert (estimate.mean, estimate.margin) == pytest.approx((3, 2.7764 * 0.5**0.5), abs=1e-3)
    assert Estimate.of([0.1] * 3).margin == 0
    assert Estimate.of([4]).margin is None


def test_a_curve_averages_levels_within_each_span_and_starts_at_the_first_decision():
    requests = [
        Request(name, (VirtualNode("v", cpu),), (), lifetime, arrival)
        for name, cpu, lifetime, arrival in (("fits", 40, 40.5, 10), ("too-big", 999, 1, 100))
    ]
    metrics = simulate(Workload(Substrate.of([Host("s", 50)], []), tuple(requests)), Policy.of())
    series = series_of(metrics)
    watts = dict(zip(series["t"], series["watts"], strict=True))
    assert (series["t"][0], watts[11], watts[51], watts[52]) == (10, 200, 100, 0)
    assert sum(watts.values()) / 100 == pytest.approx(metrics.summary()["watts"])
    assert series["acceptance"][-2:] == [1, 0.5]


def test_a_workload_of_one_instant_shows_its_final_power_and_no_curves():
    request = Request("r", (VirtualNode("v", 40),), (), lifetime=1, arrival=0)
    packed, run = Packed.of("w", Workload(Substrate.of([Host("s", 50)], []), (request,))), one_run()
    group = Group("w", "v", [(run, perform(run, packed.content))])
    assert group.headline()[:4] == ["1.000", "1.000", "200", "1.0"]
    assert [plot.name for plot in plots_of([group], Presentation.of([run]))] == ["w-summary"]


def test_idle_times_and_spares_multiply_the_variants_and_draw_energy_against_waiting():
    variants = with_idling(variants_of(["cb-maxmatch"], ["none"], {}, 500), [0.0, "auto", 0], [0, 1])
    assert [one.label for one in variants[2:]] == [
        f"cb-maxmatch spare=1 sleep_after={time}" for time in (0, "auto")
    ]
    sweep = sweep_of([WORKLOAD], variants, [0], EnergyModel(profile=SHIPPED["cluster"]), 30)
    groups = groups_of(sweep.runs, {run.key: perform(run, sweep.contents[run.digest]) for run in sweep.runs})
    rows = list(tables.run_rows(groups))
    assert [(row["sleep_after"], row["spare"]) for row in rows] == [(0, 0), ("auto", 0), (0, 1), ("auto", 1)]
    assert all(row["least_kwh"] < row["kwh"] == row["joules"] / 3.6e6 for row in rows)
    assert rows[0]["kwh"] < rows[2]["kwh"]
    assert "vineyard-trade-off" in [plot.name for plot in plots_of(groups, Presentation.of(sweep.runs))]


def test_a_run_that_was_stored_without_its_energy_is_found_and_stands_beside_a_new_one():
    run = replace(one_run(), digest="d")
    assert run.key == "066493724528cafd3c006d118ff5a6c5"
    new = perform(
        one_run(), sweep_of([WORKLOAD], [run.variant], [0], EnergyModel(), 30).contents[one_run().digest]
    )
    old = {
        "results": {key: value for key, value in new["results"].items() if "joules" not in key},
        "series": new["series"],
    }
    group = Group("w", "v", [(run, old), (run, new)])
    assert [row["kwh"] for row in tables.run_rows([group])] == ["", new["marks"]["kwh"]]
    assert (group.savings(), group.figures()["watts"].margin) == ([], 0)


def test_csv_text_cannot_be_a_formula_and_numbers_stay_numbers():
    content = spreadsheet.as_csv(iter([{"=a": "=1+1", "b": "\t@x", "c": -1.5, "d": "plain, text"}])).decode()
    assert list(csv.reader(io.StringIO(content))) == [
        ["'=a", "b", "c", "d"],
        ["'=1+1", "'\t@x", "-1.5", "plain, text"],
    ]


def test_a_folder_of_other_files_or_of_a_newer_or_running_sweep_is_left_alone(tmp_path):
    with folder.opened(tmp_path), pytest.raises(InputError, match="another sweep"), folder.opened(tmp_path):
        pass
    for settings, message in (("{}", "no sweep's"), ('{"format": "vnelive-sweep", "version": 2}', "newer")):
        (tmp_path / "settings.json").write_text(settings)
        with pytest.raises(InputError, match=message), folder.opened(tmp_path):
            pass
        assert (tmp_path / "settings.json").read_text() == settings


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_scheduler_address_is_bad_input(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="not an address"):
        next(executors.on_cluster([], {}, address, print))


def test_a_damaged_record_is_forgotten(tmp_path):
    run, store = one_run(), folder.Folder(tmp_path)
    store.keep(run, {"results": {}, "series": {}})
    assert store.recall(run) == {"results": {}, "series": {}}
    next((tmp_path / "runs").iterdir()).write_text('{"resu')
    assert store.recall(run) is None


def test_rejections_are_averaged_by_cause_and_a_run_stored_without_causes_still_counts():
    run, totals = one_run(), {"requests": 9, "accepted": 5, "cost": 50}
    records = [{"results": totals | {"rejections": {"cpu": 3, "link_mapping": 1}}}, {"results": totals}]
    group = Group("w", "v", [(run, record) for record in records])
    assert group.rejections() == "other causes: 2; not enough CPU: 1.5; none found in link mapping: 0.5"


def swept(parameters, source="e-aco-static", seeds=(0, 1)):
    variants = variants_of(["cb-maxmatch", "grc"], ["none"], {}, 500)
    return sweep_of([source], variants, seeds, EnergyModel(), 30, parameters=parameters)


def sheet_of(groups):
    shown = Presentation.of([run for group in groups for run, _ in group.runs])
    return _Sheet(groups, "", shown, {"cb-maxmatch": 0, "grc": 1})


def test_each_metric_is_plotted_against_a_parameter_with_its_intervals():
    sweep = swept({"cpu_max+bw_max": ["40", "5"], "hosts": ["20"]})
    groups = groups_of(sweep.runs, {run.key: perform(run, sweep.contents[run.digest]) for run in sweep.runs})
    row = next(tables.run_rows(groups))
    assert [row[key] for key in ("workload", "scenario.cpu_max", "scenario.bw_max", "scenario.hosts")] == [
        "e-aco-static cpu_max+bw_max=40",
        "40",
        "40",
        "20",
    ]
    drawn = {name: draw for name, _, draw in _figures(sheet_of(groups))}
    assert "node_moves-against-cpu_max_bw_max" not in drawn
    (axes,) = drawn["watts-against-cpu_max_bw_max"]().axes
    line, _, (bars,) = axes.containers[1].lines
    high, low = (group.figures()["final_watts"] for group in groups if group.label == "grc")
    assert line.get_xydata().tolist() == [[5, low.mean], [40, high.mean]]
    assert bars.get_segments()[0][:, 1].tolist() == [low.mean - low.margin, low.mean + low.margin]
    assert low.mean < high.mean


def test_a_second_parameter_makes_families_and_words_will_do_as_values():
    sweep = swept({"topology": ["waxman", "random"], "requests": ["1", "2"]}, seeds=[0])
    groups = groups_of(sweep.runs, {run.key: perform(run, sweep.contents[run.digest]) for run in sweep.runs})
    assert {group.family for group in groups} == {"e-aco-static requests=1", "e-aco-static requests=2"}
    (_, _, draw), *_ = _figures(sheet_of(groups[:2] + groups[4:6]))
    assert [label.get_text() for label in draw().axes[0].get_xticklabels()] == ["waxman", "random"]


@pytest.mark.parametrize(
    ("parameters", "source", "words"),
    [
        ({"rat": ["1"]}, "wx100", "did you mean rate"),
        ({"hosts": ["20", "many"]}, "e-aco-static", "hosts=many"),
        ({"rate": ["1", "2"]}, "e-aco-static", "no effect"),
        ({"cpu_max+bw_max": ["5"], "bw_max": ["6"]}, "e-aco-static", "bw_max is given twice"),
        ({"rate": ["1"]}, WORKLOAD, "this is a file"),
    ],
)
def test_a_parameter_that_will_not_do_is_refused_before_any_run(parameters, source, words):
    with pytest.raises(InputError, match=words):
        swept(parameters, source)


def test_a_run_of_an_earlier_anneal_is_kept_and_counted_and_has_the_curves_that_it_was_stored_with(tmp_path):
    variants = variants_of(["anneal", "cb-maxmatch"], ["none"], {}, 500)
    sweep = sweep_of([WORKLOAD], variants, [0], EnergyModel(), 30)
    with folder.opened(tmp_path) as opened:
        for run in sweep.runs:
            opened.keep(run, record := perform(run, sweep.contents[run.digest]))
        assert Progress.resumed(sweep, opened).outdated == 0
        del record["revisions"], record["series"]["active_links"], record["series"]["timed_revenue"]
        for run in sweep.runs:
            opened.keep(run, record)
        progress = Progress.resumed(sweep, opened)
        progress.publish(Presentation.of(sweep.runs))
    assert (progress.outdated, progress.pending, len(list(tmp_path.glob("plots/*.png")))) == (1, {}, 5)
