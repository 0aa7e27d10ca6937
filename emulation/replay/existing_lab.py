"""Whether a lab runs on the state folder already, and whether it will do for a replay."""

from collections.abc import Collection
from typing import Any

from controller.core import store
from controller.protocol.agent_client import AgentClient
from controller.protocol.client import Client
from controller.protocol.settings import Settings
from controller.protocol.shapes import Status
from embedders.errors import InputError, UnavailableError
from embedders.model import Substrate, ends
from embedders.schema.profiles import profile_json
from emulation import prerequisites
from emulation.lab import partitions

FIXED_AT_START = ("bw_unit", "runtime", "datapath")

_REMEDY = "stop it, or give --state another folder"


def running_lab(settings: Settings, chosen: Collection[str]) -> Client | None:
    """None if there is none, and one can be started. `chosen` names the settings that the user gave."""
    settings.state.create()  # another user's lab must not pass for no lab
    try:
        client = Client(settings.state.path)
        status = client.status()
    except UnavailableError:
        prerequisites.require_lab()
        return None
    require_fit(status, settings, chosen)
    assert settings.inventory
    running = len(AgentClient(settings.state).call("partitions"))
    if "partitions" in chosen and running != partitions.count(settings.inventory, settings.partitions):
        raise InputError(f"the lab on {settings.state.path} runs with --partitions {running}; {_REMEDY}")
    return client


def is_vacant(settings: Settings) -> bool:
    """Whether a new lab can use the state folder without touching what an earlier one has stored there."""
    try:
        stored = store.inspect(settings.state.database, settings.inventory).records
    except InputError:
        return False
    return all(record.reason for record in stored)


def require_fit(status: Status, settings: Settings, chosen: Collection[str]) -> None:
    """Raise, with the difference, unless a running lab is whole and is the one that the replay asks for."""
    assert settings.inventory
    lab = f"the lab on {settings.state.path}"
    if not status["ready"]:
        raise UnavailableError(f"{lab} is not ready yet; wait for it to say `ready`")
    if not (status["agent"] or {}).get("lab"):
        raise InputError(f"{lab} was not started by `vnelive up`, so it cannot be observed; {_REMEDY}")
    if difference := _difference(_parts_of_lab(status), _parts_of(settings.inventory)):
        raise InputError(f"{lab} has another substrate than the workload: {difference}; {_REMEDY}")
    running: dict[str, Any] = dict(status)
    for key in FIXED_AT_START:
        if key in chosen and getattr(settings, key) not in (running[key], "auto"):
            raise InputError(f"{lab} runs with --{key.replace('_', '-')} {running[key]}; {_REMEDY}")
    failed = [f"node {node['id']}" for node in status["nodes"] if node["state"] == "failed"]
    failed += [
        _link_name(link["source"], link["target"]) for link in status["links"] if link["state"] == "failed"
    ]
    if failed:
        raise UnavailableError(
            f"in {lab}, {failed[0]} has failed, and the simulator has no failures; {_REMEDY}"
        )


_NODE_FACTS, _LINK_FACTS = ("role", "cpu", "x", "y", "watts", "cpu_watts"), ("bw", "watts", "delay")

Parts = dict[str, dict[str, object]]


def _link_name(source: str, target: str) -> str:
    return "link {}-{}".format(*ends(source, target))


def _parts_of(substrate: Substrate) -> Parts:
    nodes = {
        f"node {host.id}": {key: getattr(host, key) for key in _NODE_FACTS}
        | {
            "resources": dict(host.resources),
            "power_profile": host.power_profile and profile_json(host.power_profile),
        }
        for host in substrate.hosts
    }
    return nodes | {
        _link_name(link.source, link.target): {key: getattr(link, key) for key in _LINK_FACTS}
        for link in substrate.links
    }


def _parts_of_lab(status: Status) -> Parts:
    nodes = {
        f"node {node['id']}": {key: node.get(key) for key in (*_NODE_FACTS, "resources", "power_profile")}
        for node in status["nodes"]
    }
    return nodes | {
        _link_name(link["source"], link["target"]): {key: link.get(key) for key in _LINK_FACTS}
        for link in status["links"]
    }


def _difference(running: Parts, wanted: Parts) -> str | None:
    for name, facts in wanted.items():
        if name not in running:
            return f"it has no {name}"
        for key, value in facts.items():
            if running[name][key] != value:
                return f"the {key} of its {name} is {running[name][key]}, not {value}"
    return next((f"it also has {name}" for name in running if name not in wanted), None)
