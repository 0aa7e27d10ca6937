import json
import re

import pytest
from typer.testing import CliRunner

from embedders.errors import InputError
from embedders.formats import load_workload
from embedders.formats.detect import FORMATS
from embedders.schema import parse_workload
from vnelive.cli.commands.convert import app


def convert(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_requests_make_a_workload_in_whatever_order_they_are_named(files):
    data = json.loads(convert(files / "vineyard/requests", files / "vineyard/sub.txt").stdout)
    assert data["version"] == 1
    assert parse_workload(data, "output") == load_workload(files / "vineyard")


def test_converting_again_changes_nothing(files, tmp_path):
    convert(files / "ring.sndlib", "--output", tmp_path / "once.json")
    assert convert(tmp_path / "once.json").stdout == (tmp_path / "once.json").read_text("utf-8")


@pytest.mark.parametrize("name", ["ring.gml", "ring.yaml"])
def test_fast_links_get_a_scale_that_brings_them_into_range(files, name):
    assert "--bw-scale 0.08" in convert(files / name).stderr
    scaled = convert(files / name, "--bw-scale", 0.08)
    assert sorted(link["bw"] for link in json.loads(scaled.stdout)["links"]) == [3.24, 8, 100]
    assert "--bw-scale" not in scaled.stderr


def test_draws_follow_the_range_and_the_seed(files):
    def cpus(seed):
        result = convert(files / "ring.csv", "--cpu-range", "1000:2000", "--seed", seed)
        assert f"from 1000 to 2000 (seed {seed})" in result.stderr
        return [node["cpu"] for node in json.loads(result.stdout)["nodes"]]

    assert cpus(1) == cpus(1) != cpus(2)
    assert all(1000 <= cpu <= 2000 for cpu in cpus(1))


def test_a_named_code_page_is_read(saved):
    city = "Łódź"
    path = saved(f"source,target\n{city},Białystok\n".encode("cp1250"))
    assert city in [node["id"] for node in json.loads(convert(path, "--encoding", "cp1250").stdout)["nodes"]]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--bw-scale", "nan"], "above 0"),
        (["--cpu-range", "9:1"], "LOW:HIGH"),
        (["--encoding", "klingon"], "unknown text encoding"),
        (["topozoo/Abilene"], "arrival is missing"),
        (["--format", "matrx"], "did you mean .matrix"),
        (["--format", "gml"], "does not have the marks of the format gml"),
        (["--columns", "a,b"], "must include source and target"),
    ],
)
def test_a_bad_option_is_named(files, more, message):
    with pytest.raises(InputError, match=message):
        convert(files / "ring.csv", *more)


def test_the_format_and_the_columns_are_those_of_the_first_file(files, saved):
    path = saved("3 2\n0 5 60\n1 5 70\n2 5 80\n0 1 30\n1 2 40")
    result = convert(path, files / "vineyard/requests", "--format", "inet", "--columns", "source,target,bw")
    data = json.loads(result.stdout)
    assert ([link["bw"] for link in data["substrate"]["links"]], len(data["requests"])) == ([30, 40], 2)


def test_the_help_lists_every_format():
    assert set(FORMATS) <= set(re.findall(r"[\w-]+", re.sub(r"-\s*│\s*│\s*", "-", convert("--help").stdout)))


def test_names_are_written_as_they_are_spelt_unless_they_cannot_be_seen(saved, tmp_path):
    names = ["Zürich", "東京🗼", "back\\u00fcslash", "turned\u202eround"]
    path = saved(json.dumps({"nodes": [{"id": name, "cpu": 1} for name in names]}))
    convert(path, "--output", tmp_path / "out.json")
    text = (tmp_path / "out.json").read_text("utf-8")
    assert text == convert(path).stdout
    assert {node["id"] for node in json.loads(text)["nodes"]} == set(names)
    assert [name in text for name in names] == [True, True, False, False]
