"""The public functions, and the values that they return. None of them needs root or a lab."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import networkx as nx

from embedders import model, schema
from embedders.errors import InfeasibleError, InputError
from embedders.formats import loading
from embedders.formats.graphs.attributes import Attribute
from embedders.formats.graphs.in_memory import raw_graph_of
from embedders.formats.profiles import load_profile
from embedders.formats.readers.topo import Topo
from embedders.model.energy import EnergyModel, SleepAfter
from embedders.model.ledger import Ledger
from embedders.plugins import user_code
from embedders.plugins.functions import OnArrays, algorithm_of, reconfigurer_of
from embedders.plugins.worker import TIME_LIMIT
from embedders.scheduling import registry
from embedders.scheduling.decisions import Admit
from embedders.scheduling.policy import DEFAULT_PERIOD, Policy
from embedders.schema.parsing import located
from embedders.schema.writing import failure_json
from embedders.simulation import runs
from embedders.simulation.classes import Census
from embedders.simulation.results import results_json
from vnelive import _graphs
from vnelive._graphs import GraphLike, Source, Workload

AnyAlgorithm: TypeAlias = str | Callable[..., object] | OnArrays | None


@dataclass(frozen=True)
class Embedding:
    """The host of each virtual node, and the hosts along each virtual link.

    `revenue` is the CPU and bandwidth asked for; `cost` counts the bandwidth once for each hop.
    Protected links also have `backups`, whose hops count too.

    >>> import vnelive
    >>> ends = [{"id": "web", "cpu": 20, "host": "Seattle"}, {"id": "db", "cpu": 20, "host": "Los Angeles"}]
    >>> request = {"nodes": ends, "links": [{"source": "web", "target": "db", "bw": 10}]}
    >>> embedding = vnelive.embed("topozoo/Abilene", request)
    >>> embedding.paths
    {('web', 'db'): ['Seattle', 'Sunnyvale', 'Los Angeles']}
    >>> embedding.revenue, embedding.cost
    (50.0, 60.0)
    """

    nodes: dict[Hashable, Hashable]
    paths: dict[tuple[Hashable, Hashable], list[Hashable]]
    revenue: float
    cost: float
    backups: dict[tuple[Hashable, Hashable], list[Hashable]] = field(default_factory=dict)


def load(
    source: Source | Topo,
    *requests: Source,
    format: str | None = None,
    columns: str | Sequence[str] = (),
    attributes: Mapping[str, str] | None = None,
) -> nx.Graph | Workload:
    """Read what `vnelive convert` reads: a graph for a substrate or a request, else a Workload.

    `source` may also be a Mininet `Topo`. The keywords say how to read a file, as the command's options do.

    >>> import vnelive
    >>> substrate = vnelive.load("topozoo/Abilene")
    >>> substrate.number_of_nodes(), substrate.number_of_edges()
    (11, 14)
    """
    first = raw_graph_of(source, "source") if isinstance(source, Topo) else _graphs.path_of(source, "source")
    sources = [first, *(_graphs.path_of(one, "source") for one in requests)]
    titles = columns.split(",") if isinstance(columns, str) else columns
    named = tuple(Attribute(str(key), str(path)) for key, path in (attributes or {}).items())
    loaded = loading.anything(
        sources, replace(_graphs.READING, format=format, columns=tuple(titles), attributes=named)
    )
    if isinstance(loaded, model.Workload):
        graphs = list(map(_graphs.graph_of, loaded.requests))
        failures = list(map(failure_json, loaded.failures))
        return Workload(_graphs.graph_of(loaded.substrate), graphs, failures)
    return _graphs.graph_of(loaded)


def request_json(request: GraphLike) -> dict[str, Any]:
    """Return a graph or a file as the checked dict that `Client.submit` takes. With no id, it gets one made up.

    >>> import networkx as nx, vnelive
    >>> request = nx.Graph(id="blue")
    >>> request.add_node("web", cpu=20)
    >>> vnelive.request_json(request)
    {'id': 'blue', 'nodes': [{'id': 'web', 'cpu': 20.0}], 'links': []}
    """
    return schema.request_json(_graphs.request_of(request, None))


def embed(
    substrate: GraphLike | Topo,
    request: GraphLike,
    algorithm: AnyAlgorithm = None,
    *,
    options: Mapping[str, object] | None = None,
    seed: int = 0,
) -> Embedding:
    """Embed one request on an empty substrate, or raise InfeasibleError with the reason. Changes neither.

    >>> import networkx as nx, vnelive
    >>> substrate, request = nx.Graph(), nx.Graph()
    >>> substrate.add_nodes_from([("large", {"cpu": 100}), ("small", {"cpu": 30})])
    >>> substrate.add_edge("large", "small", bw=50)
    >>> request.add_nodes_from([("web", {"cpu": 20}), ("db", {"cpu": 60})])
    >>> request.add_edge("web", "db", bw=10)
    >>> vnelive.embed(substrate, request, "rw-maxmatch").nodes
    {'web': 'small', 'db': 'large'}
    """
    policy = Policy.of(_name_of(algorithm), options=options, seed=seed)
    name = policy.algorithm.name
    if policy.algorithm.splits():
        raise InputError(f"{name} splits a virtual link over several paths; run it with simulate")
    ledger = Ledger(_graphs.substrate_of(substrate))
    wanted = located(_graphs.request_of(request, "request"), "request")
    task = Admit((wanted,), policy.algorithm, seed=seed)
    with runs.decider(policy, user_code.plugins_of(policy), TIME_LIMIT) as decide:
        (decision,) = decide(task, ledger) if decide else task.decide(ledger)
    if decision.embedding is None:
        raise InfeasibleError(decision.reason)
    hosts, nodes = _graphs.originals(substrate), _graphs.originals(request)
    paths, backups = {}, {}
    for route in decision.embedding.routes:
        link = nodes.get(route.source, route.source), nodes.get(route.target, route.target)
        paths[link] = [hosts.get(host, host) for host in route.path]
        if route.backup:
            backups[link] = [hosts.get(host, host) for host in route.backup]
    return Embedding(
        {nodes.get(node, node): hosts.get(host, host) for node, host in decision.embedding.nodes.items()},
        paths,
        wanted.revenue,
        ledger.check(wanted, decision.embedding).footprint.cost,
        backups,
    )


def simulate(
    workload: Workload | Source,
    algorithm: AnyAlgorithm = None,
    *,
    reconfigure: str | Callable[..., object] = "none",
    period: float = DEFAULT_PERIOD,
    options: Mapping[str, object] | None = None,
    seed: int = 0,
    node_watts: float = EnergyModel.node_watts,
    link_watts: float = EnergyModel.link_watts,
    cpu_watts: float = EnergyModel.cpu_watts,
    power_profile: Source | Mapping[str, Any] | None = None,
    sleep_after: SleepAfter = 0.0,
    spare: int = 0,
    time_unit: float = 1.0,
    time_limit: float = TIME_LIMIT,
    trace: Callable[[dict[str, Any]], None] | None = None,
    by: str | None = None,
) -> dict[str, Any]:
    """Run a workload on a simulated clock, and return what `vnelive simulate --json` prints.

    `trace` is called with each decision as it takes effect. Here the second request finds the one host full:

    >>> import networkx as nx, vnelive
    >>> substrate, requests = nx.Graph(), [nx.Graph(arrival=time, lifetime=15) for time in (0, 10, 20)]
    >>> for graph in (substrate, *requests):
    ...     graph.add_node("only", cpu=100)
    >>> results = vnelive.simulate(vnelive.Workload(substrate, requests), trace=lambda line: print(line["event"]))
    accept
    reject
    accept
    >>> results["accepted"], results["requests"]
    (2, 3)
    """
    policy = Policy.of(_name_of(algorithm), _reconfigurer_name(reconfigure), options, period, seed)
    profile = load_profile(power_profile, "power_profile", _graphs.LOG.warning)
    energy = EnergyModel(node_watts, link_watts, cpu_watts, profile, sleep_after, spare, time_unit).checked(
        flags=False
    )
    loaded = _graphs.workload_of(workload)
    if by is not None:
        Census(by, loaded.requests).values(_graphs.LOG.warning)
    runs.warn_of_hopeless(loaded, [policy], _graphs.LOG.warning)
    here = not (isinstance(algorithm, str | None) and isinstance(reconfigure, str))
    metrics = runs.run(loaded, policy, energy, trace=trace, time_limit=time_limit, here=here)
    return results_json(metrics, policy, energy, by)


def _name_of(algorithm: AnyAlgorithm) -> str:
    """A function runs in this process: it has no file from which a worker could load it."""
    if not (callable(algorithm) or isinstance(algorithm, OnArrays)):
        return runs.algorithm_name(algorithm)
    registry.add(algorithm_of(algorithm, name := _called(algorithm)))
    return name


def _reconfigurer_name(reconfigurer: str | Callable[..., object]) -> str:
    if not callable(reconfigurer):
        return user_code.name_of(str(reconfigurer), "reconfigurer")
    registry.add(reconfigurer_of(reconfigurer, name := _called(reconfigurer)))
    return name


def _called(function: object) -> str:
    return (
        "policy()"
        if isinstance(function, OnArrays)
        else f"{getattr(function, '__name__', type(function).__name__)}()"
    )
