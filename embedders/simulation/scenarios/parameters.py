"""What describes an experiment, and the papers' own settings."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from embedders.errors import InputError, unknown
from embedders.schema import MOST_NODES


def _amount(default: float, description: str) -> Any:
    return Field(default, ge=0, le=1e9, description=description)


class Parameters(BaseModel):
    """The parameters of a scenario. Every amount is drawn uniformly between its two bounds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    topology: Literal["random", "waxman", "fat-tree", "leaf-spine", "geant", "brain"] = Field(
        "random", description="random, waxman, fat-tree, leaf-spine, geant or brain"
    )
    hosts: int = Field(100, ge=1, le=3000, description="Substrate nodes")
    links: int = Field(500, ge=0, le=500_000, description="Substrate links; scales with hosts unless given")
    reach: float = Field(
        0.2, ge=1e-3, le=1e3, description="Waxman's length scale, as a share of the diagonal"
    )
    ports: int = Field(8, ge=2, le=24, multiple_of=2, description="Ports of a fat-tree's switch")
    leaves: int = Field(8, ge=1, le=64, description="Leaf switches of a leaf-spine network")
    spines: int = Field(4, ge=1, le=64, description="Its spine switches")
    rack: int = Field(8, ge=1, le=48, description="Its servers on each leaf")
    side: float = Field(100, gt=0, le=1e9, description="Side of the square in which the hosts lie")
    host_cpu_min: float = _amount(50, "Least CPU of a host")
    host_cpu_max: float = _amount(100, "Most CPU of a host")
    link_bw_min: float = _amount(50, "Least bandwidth of a substrate link")
    link_bw_max: float = _amount(100, "Most bandwidth of a substrate link")
    link_delay_max: float = _amount(0, "Delay of the longest substrate link, in ms; the others' go by length")
    resources: str = Field(
        "",
        max_length=120,
        pattern=r"^([A-Za-z0-9_]+(,[A-Za-z0-9_]+)*)?$",
        description="Other resources, as in gpu,ram; each is drawn like CPU",
    )
    nodes_min: int = Field(2, ge=1, le=MOST_NODES, description="Fewest nodes of a request")
    nodes_max: int = Field(10, ge=1, le=MOST_NODES, description="Most nodes of a request")
    shape: Literal["random", "chain", "star", "tree"] = Field(
        "random", description="A request's shape: random, chain, star or tree"
    )
    connectivity: float = Field(0.5, ge=0, le=1, description="Chance that two virtual nodes are linked")
    cpu_min: float = _amount(0, "Least CPU of a virtual node")
    cpu_max: float = _amount(50, "Most CPU of a virtual node")
    bw_min: float = _amount(0, "Least bandwidth of a virtual link")
    bw_max: float = _amount(50, "Most bandwidth of a virtual link")
    max_delay_min: float = _amount(0, "Tightest limit on a virtual link's delay, in ms")
    max_delay_max: float = _amount(0, "Loosest such limit; 0 for no limits")
    share_hosts: bool = Field(False, description="Whether a request's nodes may share a host")
    protect: float = Field(0, ge=0, le=1, description="Share of the requests whose links need backups")
    radius: float = _amount(0, "How far a node may lie from its location; 0 for anywhere")
    decimals: int = Field(2, ge=0, le=6, description="Decimal places of the amounts that are drawn")
    arrivals: Literal["poisson", "static", "batches"] = Field(
        "poisson", description="poisson, static or batches"
    )
    requests: int = Field(1000, ge=1, le=1_000_000, description="Number of requests")
    rate: float = Field(0.05, ge=1e-5, le=1e6, description="Arrivals in a unit of time")
    swing: float = Field(0, ge=0, le=1, description="Share by which the rate rises and falls over a day")
    day: float = Field(86_400, ge=1e-3, le=1e9, description="Length of that day")
    lifetime: float = Field(500, gt=0, le=1e9, description="Mean of the exponential lifetime")
    batches: int = Field(20, ge=1, le=10_000, description="Samples of the requests that are alive")
    interval: float = Field(1000, gt=0, le=1e7, description="Time between samples")
    warmup: float = _amount(30_000, "Time before sampling starts")
    link_mtbf: float = _amount(0, "Mean time for which one link works before it fails; 0 for never")
    host_mtbf: float = _amount(0, "The same for one host")
    repair_time: float = Field(100, gt=0, le=1e9, description="Mean time for which a part then stays down")

    @property
    def servers(self) -> int | None:
        """How many servers a data centre has, or None for another topology."""
        return {"fat-tree": self.ports**3 // 4, "leaf-spine": self.leaves * self.rack}.get(self.topology)


_VIRNE = {"topology": "waxman", "cpu_max": 20, "decimals": 0}
_E_ACO = {"hosts": 50, "links": 612, "side": 25, "nodes_max": 5, "cpu_max": 20}
_EQUAL_SERVERS = {
    "host_cpu_min": 100,
    "host_cpu_max": 100,
    "link_bw_min": 200,
    "link_bw_max": 200,
    "decimals": 0,
}
_DATA_CENTRE = _EQUAL_SERVERS | {"connectivity": 0.3, "cpu_min": 10, "cpu_max": 30, "bw_min": 1, "bw_max": 20}

REAL_TOPOLOGIES = {"geant": "topozoo/Geant2012", "brain": "sndlib/brain"}

SCENARIOS: dict[str, tuple[str, dict[str, Any]]] = {
    "wx100": ("The settings of Virne's WX100 benchmark", _VIRNE | {"rate": 0.14}),
    "wx100-resources": (
        "Virne's WX100 with GPU and RAM beside CPU",
        _VIRNE | {"rate": 0.16, "resources": "gpu,ram"},
    ),
    "wx100-delay": (
        "Virne's WX100 with limits on delay",
        _VIRNE
        | {
            "rate": 0.08,
            "nodes_min": 8,
            "nodes_max": 8,
            "link_delay_max": 100,
            "max_delay_min": 100,
            "max_delay_max": 500,
        },
    ),
    "geant": (
        "Virne's benchmark on the Topology Zoo's GEANT of 2012",
        _VIRNE | {"topology": "geant", "rate": 0.016},
    ),
    "brain": ("Virne's benchmark on SNDlib's BRAIN", _VIRNE | {"topology": "brain", "rate": 0.004}),
    "rw-pso": ("The online experiment of the RW-PSO paper", {"nodes_max": 20, "requests": 2500}),
    "rw-pso-small": (
        "Its comparison with the optimum: small requests, each alone on the substrate",
        {
            "hosts": 30,
            "links": 150,
            "nodes_max": 3,
            "radius": 40,
            "requests": 50,
            "rate": 1e-3,
            "lifetime": 1e-3,
        },
    ),
    "vne-abc": ("The experiment of the VNE-ABC paper", {"hosts": 50, "links": 283, "requests": 2000}),
    "e-aco-light": ("E-ACO's online experiment at light load", _E_ACO | {"requests": 2000, "rate": 0.04}),
    "e-aco-heavy": (
        "E-ACO's online experiment at heavy load",
        _E_ACO | {"requests": 2000, "rate": 0.04, "lifetime": 1000},
    ),
    "e-aco-static": (
        "E-ACO's static experiment; its beta is cpu_max and bw_max",
        _E_ACO | {"arrivals": "static", "requests": 20, "nodes_min": 5, "bw_max": 20},
    ),
    "vm-aco": (
        "VM-ACO's sampled batches, each on an empty substrate",
        _E_ACO | {"arrivals": "batches", "nodes_max": 10, "radius": 10, "rate": 0.04, "lifetime": 1000},
    ),
    "fa-vnr": ("The experiment of the FA-VNR paper", {"radius": 40, "requests": 1500, "lifetime": 1000}),
    "fa-vnr-waxman": (
        "The same on a Waxman substrate, whose long paths make bandwidth run out first",
        {"topology": "waxman", "reach": 0.05, "radius": 40, "requests": 1500, "lifetime": 1000},
    ),
    "fat-tree": (
        "A data centre of 128 servers in a fat-tree; the rate scales with the servers unless given",
        _DATA_CENTRE | {"topology": "fat-tree", "rate": 0.08},
    ),
    "leaf-spine": (
        "A data centre of 64 servers under leaves and spines; the rate scales in the same way",
        _DATA_CENTRE | {"topology": "leaf-spine", "rate": 0.04},
    ),
    "large": (
        "A substrate of 1,000 hosts",
        {"hosts": 1000, "links": 5000, "requests": 2000, "rate": 0.5, "lifetime": 1000},
    ),
}

_CAPACITIES = {"host_cpu_min", "host_cpu_max", "link_bw_min", "link_bw_max", "link_delay_max"}
_SHAPES = {"hosts", "links", "reach", "ports", "leaves", "spines", "rack"}
_SAMPLING = {"batches", "interval", "warmup"}
_UNUSED = {
    "topology=random": _SHAPES - {"hosts", "links"},
    "topology=waxman": _SHAPES - {"hosts", "links", "reach"},
    "topology=fat-tree": _SHAPES - {"ports"},
    "topology=leaf-spine": _SHAPES - {"leaves", "spines", "rack"},
    **{f"topology={name}": {*_SHAPES, "side"} for name in REAL_TOPOLOGIES},
    "a given substrate": {"topology", *_SHAPES, "side", *_CAPACITIES},
    "shape=random": set(),
    **{f"shape={shape}": {"connectivity"} for shape in ("chain", "star", "tree")},
    "arrivals=poisson": _SAMPLING,
    "arrivals=static": {"rate", "swing", "day", *_SAMPLING},
    "arrivals=batches": {"requests"},
}


def parameters_of(scenario: str, given: Mapping[str, Any], own_substrate: bool = False) -> Parameters:
    """A scenario's settings with the user's on top. One that would have no effect is refused."""
    if scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    usual = Parameters(**SCENARIOS[scenario][1])
    chosen = _overridden(usual, given)
    for reason in (
        "a given substrate" if own_substrate else f"topology={chosen.topology}",
        f"shape={chosen.shape}",
        f"arrivals={chosen.arrivals}",
    ):
        for key in sorted(_UNUSED[reason] & given.keys()):
            raise InputError(f"option {key} has no effect with {reason}; leave it out")
    if "repair_time" in given and given.keys().isdisjoint(("link_mtbf", "host_mtbf")):
        raise InputError("option repair_time has no effect while nothing fails; add link_mtbf or host_mtbf")
    if "hosts" in given and "links" not in given:
        scaled = round(usual.links * chosen.hosts / usual.hosts)
        chosen = chosen.model_copy(update={"links": min(scaled, chosen.hosts * (chosen.hosts - 1) // 2)})
    if usual.servers and chosen.servers:
        # A small data centre gets the same load for each server, and no request with more nodes than servers.
        scaled_to_size = {
            "rate": usual.rate * chosen.servers / usual.servers,
            "nodes_max": min(usual.nodes_max, max(chosen.servers, chosen.nodes_min)),
        }
        chosen = chosen.model_copy(
            update={key: scaled_to_size[key] for key in scaled_to_size.keys() - given.keys()}
        )
    _check_ranges(chosen)
    return chosen


def _overridden(usual: Parameters, given: Mapping[str, Any]) -> Parameters:
    for key in given:
        if key not in Parameters.model_fields:
            raise unknown("option of a scenario", key, Parameters.model_fields)
    try:
        return Parameters(**{**dict(usual), **given})
    except ValidationError as error:
        key, cause = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        raise InputError(f"option {key}={given[key]}: {cause.lower()}") from None


def _check_ranges(chosen: Parameters) -> None:
    for stem in ("host_cpu", "link_bw", "nodes", "cpu", "bw", "max_delay"):
        least, most = getattr(chosen, f"{stem}_min"), getattr(chosen, f"{stem}_max")
        if least > most:
            raise InputError(f"option {stem}_min={least:g} is above {stem}_max={most:g}")
    names = chosen.resources.split(",")
    if "cpu" in map(str.lower, names) or len(set(names)) < len(names):
        raise InputError(f"option resources={chosen.resources}: name each once, and leave cpu out")
    least, most = chosen.hosts - 1, chosen.hosts * (chosen.hosts - 1) // 2
    if not least <= chosen.links <= most:
        raise InputError(
            f"option links={chosen.links}: {chosen.hosts} connected hosts have {least} to {most} links"
        )
