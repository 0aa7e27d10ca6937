import doctest
import json
import pickle
import shutil
import subprocess
import sys
import warnings

import gymnasium
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import vnelive
import vnelive.gym
from embedders.schema import workload_json
from embedders.simulation.scenarios import generate
from tests.builders import chain, racks, substrate
from tests.places import EXAMPLES

SMALL = {"hosts": 12, "links": 20, "requests": 60, "nodes_max": 5, "rate": 0.03}
KINDS = [
    {},
    {"resources": "gpu"},
    {"share_hosts": True},
    {"radius": 30},
    {"link_delay_max": 10, "max_delay_max": 20},
    {"nodes_min": 1, "nodes_max": 1},
]


def make(workload="vne-abc", **options):
    return gymnasium.make("vnelive/Embed-v0", workload=workload, **options)


@pytest.fixture
def on_file(tmp_path):
    def env(hosts, *requests, **options):
        timed = [{"arrival": time, "lifetime": 100} | request for time, request in enumerate(requests)]
        (tmp_path / "w.json").write_text(json.dumps({"substrate": hosts, "requests": timed}))
        return make(tmp_path / "w.json", **options)

    return env


def nearest(observation, mask):
    hosts = (
        observation["substrate"].nodes if isinstance(observation, dict) else observation[:-5].reshape(-1, 7)
    )
    return np.where(mask, hosts[:, 1] + hosts[:, 5] / 10, -1).argmax()


@pytest.mark.parametrize("observation", ["flat", "graph"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_it_passes_gymnasiums_checker_with_no_warning(observation, kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(parameters=SMALL | kind, observation=observation).unwrapped)


@pytest.mark.parametrize("observation", ["flat", "graph"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_policy_decides_as_an_algorithm_just_as_it_did_in_the_environment(observation, kind, tmp_path):
    env = make(parameters=SMALL | kind, observation=observation)
    (seen, info), over = env.reset(seed=3), False
    outcomes = list(info["outcomes"])
    while not over:
        assert (seen in env.observation_space, info["action_mask"].any()) == (True, True)
        seen, _, over, _, info = env.step(nearest(seen, info["action_mask"]))
        outcomes += info["outcomes"]
    (tmp_path / "w.json").write_text(json.dumps(workload_json(generate("vne-abc", 3, SMALL | kind))))
    lines, algorithm = [], vnelive.gym.as_algorithm(nearest, observation)
    results = vnelive.simulate(tmp_path / "w.json", algorithm, trace=lines.append)
    assert [(one.id, one.accepted) for one in outcomes] == [
        (line["id"], line["event"] == "accept") for line in lines
    ]
    assert not any(
        "invalid" in line.get("reason", "") or "failed" in line.get("reason", "") for line in lines
    )
    assert (info["acceptance"], info["revenue_to_cost"]) == (
        results["acceptance"],
        results["revenue_to_cost"],
    )
    assert results["accepted"] > 0


def test_the_mask_leaves_out_the_switches(on_file):
    env = on_file(racks(2), chain("blue", None, cpu=0))
    mask = env.reset()[1]["action_mask"]
    assert [host for host, allowed in zip(env.unwrapped.hosts, mask, strict=True) if allowed] == ["h1", "h2"]


def test_the_mask_the_features_and_the_outcome_of_a_small_case(on_file):
    env = on_file(substrate("123"), chain("blue", None, None, cpu=50), chain("red", "s1", None, cpu=60))
    _, info = env.reset()
    assert (env.unwrapped.hosts, info["action_mask"].tolist()) == (["s1", "s2", "s3"], [1, 1, 1])
    seen, reward, _, _, info = env.step(0)
    assert (reward, info["action_mask"].tolist()) == (0, [0, 1, 1])
    hosts = [[0, 1, 1, 1, 1, 0.5, 0], [1, 1, 0, 1, 1, 1, 0], [1, 0.5, 0, 1, 1, 0.5, 0]]
    assert seen == pytest.approx([*np.ravel(hosts), 0.5, 0.5, 0.5, 0, 0.05])
    _, reward, over, _, info = env.step(2)
    assert info["outcomes"] == [
        vnelive.gym.Outcome("blue", True, 110, 120, pytest.approx(3 * 160 + 2 * 1.1 + 100), 100),
        vnelive.gym.Outcome("red", False, 130, 0, 0, 100),
    ]
    assert (reward, over, info["acceptance"]) == (110 / 120, True, 0.5)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_a_masked_host_rejects_the_request_and_the_reward_is_the_users(on_file):
    pairs = chain("blue", None, None), chain("red", None, None)
    env = on_file(substrate("12"), *pairs, reward=lambda outcome: 1 if outcome.accepted else -outcome.revenue)
    env.reset()
    assert [env.step(host)[1] for host in (0, 0, 0, 1)] == [0, -50, 0, 1]


def test_pinned_nodes_go_first_and_share_their_host(on_file):
    env = on_file(substrate("123"), chain("blue", None, "s2", "s2"))
    masks = [env.reset()[1]["action_mask"], *(env.step(1)[4]["action_mask"] for _ in range(2))]
    assert np.array(masks).tolist() == [[0, 1, 0], [0, 1, 0], [1, 0, 1]]


def test_a_scenario_is_drawn_anew_for_each_episode_and_a_seed_repeats_them_all():
    def starts(env):
        return [env.reset(seed=seed)[0].tobytes() for seed in (5, None, None)]

    first, again = (starts(make(parameters=SMALL)) for _ in range(2))
    assert (first == again, len(set(first))) == (True, 3)


def test_a_workload_of_graphs_and_a_scenario_on_ones_own_substrate_will_do():
    request = nx.Graph(arrival=0, lifetime=1)
    request.add_node("web", cpu=1)
    assert make(vnelive.Workload(vnelive.load("topozoo/Abilene"), [request])).action_space.n == 11
    assert make("geant", substrate="topozoo/Abilene", parameters={"requests": 1}).action_space.n == 11


@pytest.mark.parametrize("action", [-1, 2, 0.5, "s1", None])
def test_an_action_that_is_no_hosts_index_is_refused_and_changes_nothing(on_file, action):
    env = on_file(substrate("12"), chain("blue", None)).unwrapped
    env.reset()
    with pytest.raises(vnelive.InputError, match="from 0 to 1"):
        env.step(action)
    assert env.step(np.array(1))[1] == 1
    algorithm = vnelive.gym.as_algorithm(lambda *_: action)
    with pytest.raises(vnelive.InfeasibleError, match="from 0 to 1"):
        vnelive.embed(substrate("12"), chain("blue", None), algorithm)


def test_bad_arguments_are_input_errors(on_file):
    for attempt, words in (
        (lambda: make("gaent"), "did you mean geant"),
        (lambda: make(parameters={"rat": 1}), "did you mean rate"),
        (lambda: make(observation="image"), "'flat' or 'graph'"),
        (lambda: on_file(substrate("12"), chain("blue", None), parameters={"rate": 1}), "for the scenarios"),
        (lambda: on_file(substrate("12"), chain("blue", None, cpu=500)).reset(), "nothing to choose"),
    ):
        with pytest.raises(vnelive.InputError, match=words):
            attempt()


@pytest.mark.parametrize("name", ["EmbedEnv", "as_algorithm"])
def test_the_examples_in_the_help_hold(name):
    parsed = doctest.DocTestParser().get_doctest(getattr(vnelive.gym, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(parsed)
    assert (failed, attempted > 0) == (0, True)


def played_out(env, info):
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(info["action_mask"].argmax())
        assert info["action_mask"].any() and env.unwrapped.action_masks().any()
        rewards.append(reward)
    return rewards


@pytest.mark.parametrize("observation", ["flat", "graph"])
def test_a_pickled_environment_goes_on_from_where_it_was_and_no_mask_is_empty(observation, on_file):
    pairs = (chain(f"vn{number}", None, None, cpu=40) for number in range(4))
    for env in (make(parameters=SMALL), on_file(substrate("123"), *pairs, observation=observation)):
        assert pickle.loads(pickle.dumps(env)).unwrapped.action_masks().any()
        info = env.step(env.reset(seed=1)[1]["action_mask"].argmax())[4]
        twin = pickle.loads(pickle.dumps(env))
        assert played_out(twin, info) == played_out(env, info)
        assert (twin.reset()[1]["action_mask"] == env.reset()[1]["action_mask"]).all()


def test_a_users_scenario_reaches_another_process_with_its_code_and_outcomes_have_labels(tmp_path):
    for name in ("from_csv.py", "arrivals.csv"):
        shutil.copy(EXAMPLES / name, tmp_path)
    env = make(f"{tmp_path}/from_csv.py", substrate="topozoo/Abilene", parameters={"speed": 2})
    (tmp_path / "from_csv.py").unlink()
    script = (
        "import pickle, sys; env = pickle.load(sys.stdin.buffer); env.reset(seed=0)\n"
        "print([env.step(host)[4] for host in range(3)][-1]['outcomes'][0].labels)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(env))
        == b"{'tier': 'batch'}\n"
    )
