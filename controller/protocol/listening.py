"""Where the controller listens, and under which names it may be reached."""

import ipaddress
import os
import re
import socket

from embedders.errors import InputError

DEFAULT_PORT = 8780
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]+)?")


def address_of(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """Return the IP address that a text spells, or None. No name is looked up."""
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    """Whether this is `localhost` or a loopback address."""
    address = address_of(name)
    return address.is_loopback if address else name == "localhost"


def is_own_host(header: str, listen: str) -> bool:
    """A foreign name that resolves to us is how a web page would get at a local service."""
    match = _HOST.fullmatch(header.lower())
    name = (match[1] or match[2]) if match else ""
    if is_loopback(name) or is_loopback(listen):
        return is_loopback(name)
    return name in (listen, socket.gethostname().lower()) or address_of(name) is not None


def listen(address: str, port: int | None, flag: str = "--port") -> socket.socket:
    """With no port given, take the default one if it is free, and else any."""
    if address_of(address) is None:
        raise InputError(f"cannot listen on {address!r}: give an IP address, such as 127.0.0.1")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        return socket.create_server(
            (address, DEFAULT_PORT if port is None else port), family=family, backlog=512
        )
    except (OSError, OverflowError) as error:
        if port is None:
            return listen(address, 0, flag)
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise InputError(f"cannot listen on {address} port {port}: {cause}; choose another {flag}") from None


def url_of(listener: socket.socket) -> str:
    """Return the URL by which this machine reaches a listening socket."""
    address, port = listener.getsockname()[:2]
    if ipaddress.ip_address(address).is_unspecified:
        address = "::1" if ":" in address else "127.0.0.1"
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def dashboard_link(url: str, token: str) -> str:
    """A browser sends no fragment, so the token reaches neither the network nor a log."""
    return f"{url}/#token={token}"
