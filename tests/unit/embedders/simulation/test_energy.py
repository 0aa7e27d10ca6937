"""Power profiles in the simulator: what is drawn, when servers boot and sleep, and what solvers make of that."""

from itertools import combinations

import pytest

import vnelive
from embedders.errors import InputError
from embedders.model.energy import EnergyModel
from embedders.model.profiles import SHIPPED
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload
from embedders.simulation.marks import blind_run, marks_json
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.builders import PROFILE, chain, substrate

MESH = substrate(*map("".join, combinations("1234", 2)))


def one(name, arrival, lifetime, host="s1", cpu=50):
    return chain(name, host, cpu=cpu, arrival=arrival, lifetime=lifetime)


def run(requests, on=None, profile=PROFILE, algorithm="anneal", **choices):
    """The results, with the trace under `lines`."""
    lines, workload = [], vnelive.Workload(on or substrate("12"), requests)
    return vnelive.simulate(workload, algorithm, power_profile=profile, trace=lines.append, **choices) | {
        "lines": lines
    }


def figures(results):
    return [results[key] for key in ("joules", "transition_joules", "boots", "boot_wait")]


THREE = [one("a", 0, 1000), one("b", 1200, 400), one("c", 3000, 10)]


@pytest.mark.parametrize(
    ("sleep_after", "expected", "ready"),
    [
        (0, [285_800, 32_000, 3, 100], [100, 1300, 3100]),
        (200, [297_900, 16_000, 2, 200 / 3], [100, None, 3100]),
    ],
)
def test_the_worked_example_of_three_requests_on_one_server(sleep_after, expected, ready):
    results = run(THREE, sleep_after=sleep_after)
    assert figures(results) == pytest.approx(expected)
    assert [line.get("ready") for line in results["lines"]] == ready
    assert results["watts"] == pytest.approx(expected[0] / 3000)


def test_auto_idles_a_server_for_its_break_even_time_and_a_switch_not_at_all():
    break_even = (16_000 - 10 * 110) / (100 - 10)
    assert figures(run(THREE, sleep_after="auto")) == pytest.approx(
        figures(run(THREE, sleep_after=break_even))
    )
    with_switch = run(THREE, profile=PROFILE | {"switch": {"watts": 7}}, sleep_after="auto")
    assert with_switch["joules"] - run(THREE, sleep_after="auto")["joules"] == pytest.approx(7 * (1100 + 400))


@pytest.mark.filterwarnings("error")
def test_auto_never_shuts_down_a_server_that_draws_no_less_when_off():
    assert (
        run(THREE, profile={"server": PROFILE["server"] | {"off_watts": 100}}, sleep_after="auto")["boots"]
        == 1
    )


def test_a_server_that_is_needed_while_it_shuts_down_finishes_that_first():
    results = run([one("a", 0, 50), one("b", 154, 1)])
    assert results["lines"][1]["ready"] == 150 + 10 + 100


def test_a_unit_of_time_may_be_many_seconds():
    in_tens = [request | {key: request[key] / 10 for key in ("arrival", "lifetime")} for request in THREE]
    assert figures(run(in_tens, sleep_after=20, time_unit=10)) == pytest.approx([297_900, 16_000, 2, 20 / 3])


def test_a_spare_boots_at_time_0_spares_a_wait_and_is_replaced():
    results = run([one("a", 500, 1e4, None), one("end", 1000, 1, None, cpu=0)], MESH, spare=1)
    first, second, off = 15_000 + 400 * 100 + 500 * 150, 500 * 10 + 15_000 + 400 * 100, 2 * 1000 * 10
    assert figures(results) == pytest.approx([first + second + off, 30_000, 2, 0])


def test_hosts_keep_their_own_profiles_and_figures_beside_that_of_the_run():
    mixed = substrate("1234")
    mixed["nodes"][0]["power_profile"] = "hp-ml110-g4"
    mixed["nodes"][1]["power_profile"] = {"server": {"watts": [10, 50, 60]}}
    mixed["nodes"][2] |= {"watts": 3, "cpu_watts": 2}
    results = run(
        [chain("all", "s1", "s2", "s3", "s4", cpu=25, arrival=0, lifetime=1e4), one("end", 500, 1, cpu=0)],
        mixed,
    )
    assert results["final_watts"] == pytest.approx((94.3 + 66.7) + 30 + (100 + 50 + 3) + 125)


def test_the_marks_are_everything_on_the_blind_algorithm_and_the_fewest_hosts():
    requests = [chain("pair", None, None, cpu=30, arrival=0, lifetime=1e4), one("end", 1000, 1, None, cpu=0)]
    workload = parse_workload({"substrate": MESH, "requests": requests}, "w")
    marks = marks_json(simulate(workload, Policy.of()).summary(), blind_run(workload, EnergyModel()))
    watts = [3600 * marks[key] for key in ("kwh", "all_on_kwh", "blind_kwh", "least_kwh")]
    assert watts == pytest.approx([381.1, 4 * 160 + 6.6 + 60, 381.1, 220])
    assert (marks["all_on_saving"], marks["least_saving"]) == pytest.approx(
        (1 - 381.1 / 706.6, 1 - 381.1 / 220)
    )


@pytest.mark.parametrize("idle", ["s2", "s3"])
def test_anneal_prefers_a_server_that_is_idle_but_still_on(idle):
    results = run([one("before", 0, 10, idle), one("next", 200, 10, None)], MESH, sleep_after=500)
    assert (results["lines"][1]["nodes"], results["boots"]) == ({"a": idle}, 1)


@pytest.mark.parametrize(("cpu", "host"), [(10, "s1"), (90, "s2")])
def test_anneal_prices_the_curve_where_the_load_would_be(cpu, host):
    pair = substrate("12")
    for node, watts in zip(pair["nodes"], ([50, 50, 250], [50, 150, 150]), strict=True):
        node["power_profile"] = {"server": {"watts": watts}}
    assert run([one("x", 0, 10, None, cpu)], pair)["lines"][0]["nodes"] == {"a": host}


def scattered(move_joules):
    """Two servers are left with a small node each, for a round of repack."""
    fillers = [one(f"filler-{n}", 0, 200, f"s{n}", cpu=85) for n in (1, 2)]
    requests = [
        *fillers,
        *(one(f"small-{n}", 1, 1e5, None, cpu=10) for n in (1, 2)),
        one("end", 600, 1, None, cpu=0),
    ]
    return run(requests, substrate("12"), PROFILE | {"move_joules": move_joules}, reconfigure="repack")


def test_repack_moves_a_node_only_if_that_is_worth_its_energy():
    free, priced, dear = map(scattered, (0, 5000, 1e9))
    assert [results["node_moves"] for results in (free, priced, dear)] == [1, 1, 0]
    assert priced["joules"] - free["joules"] == pytest.approx(5000)


def test_repack_keeps_its_saving_with_far_fewer_boots_once_it_knows_their_price():
    """One seed's saving ranges from 2 to 10%, so three are added up."""
    cluster = EnergyModel(profile=SHIPPED["cluster"])
    workloads = {seed: generate("e-aco-light", seed, {"requests": 300}) for seed in (4, 5, 6)}

    def runs(reconfigurer):
        policy = Policy.of("anneal", reconfigurer)
        return {seed: simulate(light, policy, cluster).summary() for seed, light in workloads.items()}

    alone, priced = runs("none"), runs("repack")
    assert {run["acceptance"] for run in (*alone.values(), *priced.values())} == {1}
    assert sum(run["joules"] for run in priced.values()) < 0.97 * sum(run["joules"] for run in alone.values())
    blind_to_boots = simulate(workloads[5], Policy.of("anneal", "repack")).summary()
    assert priced[5]["boots"] < 0.6 * blind_to_boots["boots"]


def test_one_spare_takes_most_of_the_waiting_away_once_the_load_has_built_up():
    light, waits = generate("e-aco-light", 5, {"requests": 500}), []
    for spare in (0, 1):
        lines = []
        simulate(
            light,
            Policy.of("anneal", "repack"),
            EnergyModel(profile=SHIPPED["cluster"], spare=spare),
            trace=lines.append,
        )
        waits.append(sum(line["ready"] - line["t"] for line in lines if "ready" in line and line["t"] > 1000))
    assert waits[1] < waits[0] / 3


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"sleep_after": "soon"}, "sleep_after must be auto or a number"),
        ({"sleep_after": float("nan")}, "sleep_after must be"),
        ({"spare": 1.5}, "spare must be a whole number"),
        ({"time_unit": 0}, "time_unit must be a number"),
        ({"node_watts": 90}, "node_watts belongs to the E-ACO model"),
        ({"spare": 1, "profile": None}, "spare servers need a power profile"),
    ],
)
def test_choices_that_make_no_sense_are_refused(choices, words):
    with pytest.raises(InputError, match=words):
        run(THREE, **choices)
