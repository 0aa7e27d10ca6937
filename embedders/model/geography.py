"""Delays from where a substrate's hosts are on the Earth."""

import math
from dataclasses import replace

from embedders.errors import InputError
from embedders.model import Host, Substrate

EARTH_RADIUS_KM = 6371.0
MS_PER_KM = 0.005
"""Light in fibre."""


def with_geographic_delays(substrate: Substrate, where: str) -> tuple[Substrate, str]:
    """Give each link that has no delay that of the great circle between its ends. Also returns what to tell the user.

    `x` is taken as longitude and `y` as latitude.
    """
    places = {host.id: place for host in substrate.hosts if (place := _place(host, where))}
    if not places:
        raise InputError(f"{where}: no node has a longitude and a latitude, so delays cannot be derived")
    bare = [link for link in substrate.links if not link.delay]
    delays = {
        link: round(MS_PER_KM * _kilometres(places[link.source], places[link.target]), 6)
        for link in bare
        if link.source in places and link.target in places
    }
    remark = f"derived the delay of {len(delays)} of {len(substrate.links)} links from longitude and latitude"
    if len(delays) < len(bare):
        remark += f"; {len(bare) - len(delays)} have an end with no position, and keep a delay of 0"
    links = (replace(link, delay=delays.get(link, link.delay)) for link in substrate.links)
    return Substrate(substrate.hosts, tuple(links)), f"{where}: {remark}"


def _place(host: Host, where: str) -> tuple[float, float] | None:
    if host.x is None or host.y is None:
        return None
    if abs(host.x) > 180 or abs(host.y) > 90:
        raise InputError(
            f"{where}: node {host.id} is at {host.x:g}, {host.y:g}, which is no longitude and latitude, "
            "so delays cannot be derived"
        )
    return math.radians(host.x), math.radians(host.y)


def _kilometres(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The haversine formula."""
    across, up = (math.sin((far - near) / 2) ** 2 for near, far in zip(one, other, strict=True))
    return (
        2
        * EARTH_RADIUS_KM
        * math.asin(min(1.0, math.sqrt(up + math.cos(one[1]) * math.cos(other[1]) * across)))
    )
