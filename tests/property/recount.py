"""A second opinion on a trace. It imports nothing of the product, and follows only `docs/simulation.md`."""

import math
from collections import Counter
from itertools import pairwise

SLACK = 1e-5


def recount(workload, lines):
    """Assert that the trace is valid at every line, and return the metrics that follow from it."""
    hosts = {host["id"]: host for host in workload["substrate"]["nodes"]}
    capacity = {name: host["cpu"] for name, host in hosts.items()}
    capacity |= {_pair(link): link["bw"] for link in workload["substrate"]["links"]}
    requests = {request["id"]: request for request in workload["requests"]}
    assert sorted(line["id"] for line in lines if line["event"] != "migrate") == sorted(requests)
    accepted = [line for line in lines if line["event"] == "accept"]
    leaves = {line["id"]: line["t"] + requests[line["id"]]["lifetime"] for line in accepted}

    def embedded(count, now):
        """What each VN takes after the first `count` lines."""
        latest = {line["id"]: line for line in lines[:count] if line["event"] != "reject"}
        return {
            name: _taken(hosts, requests[name], line) for name, line in latest.items() if leaves[name] > now
        }

    for count, line in enumerate(lines, 1):
        used = _sum(embedded(count, line["t"] + 1e-9).values())
        assert all(amount <= capacity[part] + SLACK for part, amount in used.items()), line
    horizon, means = max(request["arrival"] for request in requests.values()), Counter()
    times = sorted(t for t in {0, horizon, *leaves.values(), *(line["t"] for line in lines)} if t <= horizon)
    for start, end in pairwise(times):
        present = embedded(sum(line["t"] <= start for line in lines), start)
        levels = _levels(_sum(present.values()), hosts) | {
            "timed_revenue": sum(_revenue(requests[n]) for n in present)
        }
        means.update({key: level * (end - start) / horizon for key, level in levels.items()})
    return {
        "acceptance": len(accepted) / len(requests),
        "revenue": sum(_revenue(requests[line["id"]]) for line in accepted),
        "cost": sum(_taken(hosts, requests[line["id"]], line).total() for line in accepted),
        "migrations": sum(line["event"] == "migrate" for line in lines),
        **means,
    }


def recount_survival(workload, lines):
    """Assert that no line uses what is down, and return the availability and the interruptions."""
    failures, lifetimes = workload["failures"], {one["id"]: one["lifetime"] for one in workload["requests"]}
    horizon = max(request["arrival"] for request in workload["requests"])

    def works(way, now):
        parts = {*way, *map(frozenset, pairwise(way))}
        present = (one for one in failures if one["at"] <= now < one["at"] + one["duration"])
        return not any((one.get("host") or frozenset(one["link"])) in parts for one in present)

    def is_up(line, now):
        carried = all(any(works(way, now) for way in _ways(route)) for route in line["links"])
        return carried and all(works([host], now) for host in line["nodes"].values())

    wanted = up = interruptions = 0
    for first in (line for line in lines if line["event"] == "accept"):
        own = [line for line in lines if line["id"] == first["id"]]
        assert all(works(way, line["t"]) for line in own for route in line["links"] for way in _ways(route))
        start = first.get("ready", first["t"])
        end = min(start + lifetimes[first["id"]], horizon)
        times = {start, end, *(line["t"] for line in own)}
        times |= {time for one in failures for time in (one["at"], one["at"] + one["duration"])}
        for since, until in pairwise(sorted(time for time in times if start <= time <= end)):
            line = [line for line in own if line["t"] <= since][-1]
            wanted, up = wanted + until - since, up + (until - since) * is_up(line, since)
            interruptions += is_up(line, since) and not is_up(line, until)
    return {"availability": up / wanted if wanted else 1, "interruptions": interruptions}


def _ways(route):
    return [route[key] for key in ("path", "backup") if key in route]


def _pair(link):
    return frozenset((link["source"], link["target"]))


def _sum(counters):
    total = Counter()
    for counter in counters:
        total.update(counter)  # unlike +, this keeps what is in use at 0
    return total


def _revenue(request):
    return sum(node["cpu"] for node in request["nodes"]) + sum(link["bw"] for link in request["links"])


def _taken(hosts, request, line):
    """CPU by host and bandwidth by link."""
    places, taken, carried = line["nodes"], Counter(), Counter()
    assert len(set(places.values())) == len(request["nodes"])
    for node in request["nodes"]:
        host = hosts[places[node["id"]]]
        taken[host["id"]] += node["cpu"]
        if "radius" in node:
            assert math.dist((node["x"], node["y"]), (host["x"], host["y"])) <= node["radius"] + SLACK
    wanted = {_pair(link): link["bw"] for link in request["links"]}
    for route in line["links"]:
        bw = route.get("bw", wanted[_pair(route)])
        carried[_pair(route)] += bw
        for way in _ways(route):
            assert (way[0], way[-1]) == (places[route["source"]], places[route["target"]])
            taken.update(dict.fromkeys(map(frozenset, pairwise(way)), bw))
    assert all(link in carried and abs(carried[link] - bw) < SLACK for link, bw in wanted.items())
    return taken


def _levels(used, hosts):
    links = used.keys() - hosts.keys()
    active = (used.keys() & hosts.keys()).union(*links)
    base_watts = 160 * len(active) + 1.1 * len(links)
    return {
        "active_nodes": len(active),
        "active_links": len(links),
        "base_watts": base_watts,
        "watts": base_watts + sum(used[name] for name in hosts),
    }
