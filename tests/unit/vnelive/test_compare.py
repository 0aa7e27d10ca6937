"""What `compare` writes for a paper. The runs are made in this process, and few plots are drawn."""

import csv
import json
import statistics
from pathlib import Path

import pytest

from tests.builders import substrate
from vnelive.sweep import executors, plots
from vnelive.sweep.worker import perform

OWN = """
import yaml
import helper

def make(rng, load=3):
    classes = ["a.b"] * load + ["rare"] * (rng.random() < 0.5)
    return {"requests": [
        {"arrival": time, "lifetime": 9, "labels": {"class": name}, "nodes": [{"id": "v", "cpu": rng.integers(30, 90)}]}
        for time, name in enumerate(classes)
    ]}

def embed(substrate, request):
    return helper.place(request)
"""
SWEEP = "compare lib/own.py --substrate net.json -a grc,cb-maxmatch --seeds 4"


@pytest.fixture
def drawn(command, monkeypatch, tmp_path):
    """The figures of the last sweep."""
    figures = []

    def here(runs, contents, jobs):
        yield from ((run, perform(run, contents[run.digest])) for run in runs)

    monkeypatch.setattr(executors, "on_this_machine", here)
    monkeypatch.setattr(plots, "_saved", lambda figure, kind: figures.append(figure) or b"")
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/own.py").write_text(OWN)
    (tmp_path / "lib/helper.py").write_text("def place(request): return None")
    (tmp_path / "net.json").write_text(json.dumps(substrate("12")))
    monkeypatch.syspath_prepend(tmp_path / "lib")
    return figures


def rows(name):
    return list(csv.DictReader(Path("comparison", name).read_text().splitlines()))


def test_a_difference_is_paired_by_seed(command, drawn):
    printed = command(
        "compare e-aco-light -p requests=15 -p hosts=10 -a grc,e-aco --seeds 3 --against grc --json"
    )
    watts = {(row["variant"], row["seed"]): float(row["watts"]) for row in rows("runs.csv")}
    gaps = [watts["e-aco", seed] - watts["grc", seed] for seed in "012"]
    mean, margin = statistics.mean(gaps), 4.3027 * statistics.stdev(gaps) / 3**0.5
    (row,) = (row for row in rows("differences.csv") if row["metric"] == "watts")
    assert (row["variant"], row["against"], row["seeds"]) == ("e-aco", "grc", "3")
    assert [float(row[key]) for key in ("mean", "low", "high")] == pytest.approx(
        [mean, mean - margin, mean + margin], 1e-3
    )
    assert len(json.loads(printed)["differences"]) == len(rows("differences.csv"))


def test_a_split_needs_no_new_run_and_a_class_that_a_seed_lacks_has_no_acceptance_there(command, drawn):
    command(f"{SWEEP} -p load=2,5")
    assert "rare" in command(f"{SWEEP} -p load=2,5 --by class") and "0 runs to do" in command.remarks
    counts = [int(row["by.rare.requests"]) for row in rows("runs.csv")[:4]]
    seeds = {row["metric"]: int(row["seeds"]) for row in rows("summary.csv")[::-1]}
    assert (set(counts), seeds["by.rare.requests"], seeds["by.rare.acceptance"]) == ({0, 1}, 4, sum(counts))
    assert Path("comparison/plots/own-acceptance-of-a_b-against-load.pdf").exists()


def test_the_users_words_are_on_the_plots_and_in_the_table(command, drawn):
    words = "--title 'T $1' --axis-label load=a=b --axis-label acceptance=Taken --legend 'rw-maxmatch jump=0.1=Low_'"
    command(
        f"{SWEEP} -a rw-maxmatch -o jump=0.1,0.2 -p load=2,5 {words} --table acceptance,blind_saving --seeds 1"
    )
    (axes,), (legend,) = drawn[0].axes, drawn[0].legends
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == ("T $1", "a=b", "Taken")
    assert [text.get_text() for text in legend.texts] == [
        "grc",
        "cb-maxmatch",
        "Low_",
        "rw-maxmatch jump=0.2",
    ]
    table = Path("comparison/summary.tex").read_text()
    assert [
        words for words in (r"T \$1, a=b = 5", r"Low\_ &", "Taken", "Joules per") if words not in table
    ] == []


def test_a_folder_records_how_it_was_made_and_keeps_nothing_of_an_earlier_sweep_but_its_runs(command, drawn):
    command(line := f"{SWEEP} -p load=2,5 --by class --against grc")
    settings = json.loads(Path("comparison/settings.json").read_text())
    assert (settings["command"], settings["code"]) == (
        f"vnelive {line}",
        ["code/lib/own.py", "code/lib/helper.py"],
    )
    assert {"python", "numpy", "numba", "PyYAML"} <= settings["libraries"].keys()
    assert Path("comparison/code/lib/own.py").read_text() == OWN
    theirs = [Path("comparison", name) for name in ("plots/final.pdf", "code/lib/notes.py", "notes.txt")]
    for file in theirs:
        file.touch()
    command("compare e-aco-static -p hosts=9 -a grc --seeds 1")
    left = {
        file
        for file in Path("comparison").rglob("*.*")
        if "runs" not in file.parts and file.suffix != ".lock"
    }
    assert {file.name for file in left - set(theirs)} == {
        *("e-aco-static-summary.png", "e-aco-static-summary.pdf", "report.html", "settings.json", ".lock"),
        *("runs.csv", "summary.csv", "series.csv", "summary.tex"),
    }
    assert all(map(Path.exists, theirs))


def test_refusing_all_saves_most_and_has_no_energy_for_its_revenue_and_an_edited_module_runs_again(
    command, drawn
):
    line = "compare lib/own.py --substrate net.json -a lib/own.py,grc --seeds 1 --against lib/own.py"
    command(line)
    refusing, other = rows("runs.csv")
    assert (refusing["all_on_saving"], refusing["joules_per_revenue"]) == ("1.0", "")
    assert float(other["joules_per_revenue"]) == float(other["joules"]) / float(other["revenue"])
    assert "& -- \\\\" in Path("comparison/summary.tex").read_text()
    Path("lib/helper.py").write_text("def place(request): return {'v': request.nodes['v']['hosts'][0]}")
    command(line)
    assert ("1 runs to do" in command.remarks, float(rows("runs.csv")[0]["accepted"]) > 0) == (True, True)


def test_one_of_our_scenarios_keeps_its_parameters_on_the_users_substrate(command, drawn):
    command("compare wx100 --substrate topozoo/Abilene -p rate=0.01,0.1 -p requests=9 -a grc --seeds 2")
    command("generate wx100 --substrate topozoo/Abilene -o rate=0.1 -o requests=9 --seed 1 --output w.json")
    assert (
        float(rows("runs.csv")[-1]["watts"]) == json.loads(command("simulate w.json -a grc --json"))["watts"]
    )
    assert drawn[0].axes[0].get_title() == "wx100 on Abilene"
    assert "this is a file" in command("compare w.json --substrate net.json -a grc", 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--against gcr", "choose from grc, cb-maxmatch"),
        ("--legend gcr=x", "unknown name for --legend 'gcr'"),
        ("--axis-label watts", "write NAME=TEXT"),
        ("--table wats", "did you mean watts"),
        ("--by colour", "they have 'class'"),
    ],
)
def test_words_that_name_nothing_are_refused_before_any_run(command, drawn, words, message):
    assert (message in command(f"{SWEEP} {words}", 2), Path("comparison").exists()) == (True, False)
