"""A client of the HTTP API. It imports little, so that light commands answer at once."""

from __future__ import annotations

import builtins
import http.client
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

from controller.protocol.errors import HTTP_STATUS
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from controller.protocol.shapes import LinkTraffic, Network, Plugging, Reconfiguration, Status

TIMEOUT = 660.0
"""Longer than the controller lets a solver compile and then decide."""

_ERRORS = {status: kind for kind, status in HTTP_STATUS.items()} | {413: InputError}


class Client:
    """Talks to the controller of a state folder, or to the one at `url` with `token`.

    While `vnelive up` runs:

    >>> import vnelive
    >>> client = vnelive.Client()
    >>> client.submit({"id": "blue", "nodes": [{"id": "web", "cpu": 20}]})["state"]
    'active'
    >>> client.delete("blue")
    >>> client.list()
    []
    """

    _timeout = TIMEOUT

    def __init__(
        self, state: str | Path | None = None, *, url: str | None = None, token: str | None = None
    ) -> None:
        folder = StateFolder.find(state)
        self.url = url or folder.read("url")
        self._token = token or folder.read("token")

    def submit(
        self,
        request: Mapping[str, Any],
        *,
        algorithm: str | None = None,
        options: Mapping[str, object] | None = None,
        dry_run: bool = False,
        wait: bool = True,
    ) -> Network:
        """Embed a request: a dict in our JSON form.

        Returns once it carries traffic, or with the state `rejected` and a `reason`. Without `wait`, a batch
        algorithm's request comes back `pending`, and one whose servers must boot as `booting`. A fault of a switch,
        the agent or the disk is no rejection: it raises UnavailableError.
        """
        return self._decided("POST", "networks", _with_choices(request, algorithm, options, dry_run), wait)

    def apply(
        self,
        request: Mapping[str, Any],
        *,
        algorithm: str | None = None,
        options: Mapping[str, object] | None = None,
        dry_run: bool = False,
        wait: bool = True,
    ) -> Network:
        """Like `submit`, but a virtual network that has this request's id is changed in place.

        The answer's `changes` say what was done. A change that does not fit comes back `rejected`, and the
        network runs on as it was.
        """
        if request.get("id") in (None, ""):
            raise InputError("request: id is missing; it names the virtual network to create or change")
        body = _with_choices(request, algorithm, options, dry_run)
        return self._decided("PUT", _path(request["id"]), body, wait)

    def _decided(self, method: str, path: str, body: object, wait: bool) -> Network:
        network: Network = self._call(method, path, body)
        return self._awaited(network) if wait else network

    def _awaited(self, network: Network) -> Network:
        """Each wait has its end: the close of a window, or that of a boot."""
        changes = network.get("changes")
        while network["state"] in ("pending", "booting"):
            time.sleep(min(max(network.get("ready_in", 0), 0.05), 1))
            network = self.show(network["id"])
        if changes is not None:
            network["changes"] = changes
        return network

    def list(self) -> builtins.list[Network]:
        """Return the virtual networks that are installed or pending."""
        return self._call("GET", "networks")

    def show(self, network: str, *, rules: bool = False) -> Network:
        """Return one virtual network with its traffic, and with `rules` also its flows, meters and groups."""
        return self._call("GET", _path(network) + ("?rules=true" if rules else ""))

    def delete(self, network: str) -> None:
        """Delete a virtual network, with its nodes and whatever runs in them."""
        self._call("DELETE", _path(network))

    def migrate(self, network: str, node: str, to: str | None = None) -> Network:
        """Move one node, to the best host if none is named. Raises InfeasibleError if it cannot go."""
        return self._call("POST", f"{_path(network)}/migrate", {"node": node, "to": to})

    def reconfigure(
        self, reconfigurer: str | None = None, *, options: Mapping[str, object] | None = None
    ) -> Reconfiguration:
        """Run one round of reconfiguration now, and return the moves that it made."""
        return self._call("POST", "reconfigure", {"with": reconfigurer, "options": dict(options or {})})

    def traffic(self, network: str | None = None) -> builtins.list[LinkTraffic]:
        """Return the bytes, packets and drops of each direction of each virtual link, of one network or of all."""
        return self._call("GET", "traffic") if network is None else self.show(network)["traffic"]

    def fail(self, kind: str, *names: str, crash: bool = False) -> Plugging:
        """Unplug a part of vnelive's own lab, as in `fail("link", "s1", "s2")` or `fail("host", "s1")`.

        The processes of a host's nodes live on, unless it is to `crash`.
        """
        return self._call("POST", "fail", _part(kind, names) | ({"crash": True} if crash else {}))

    def restore(self, kind: str, *names: str) -> Plugging:
        """Plug in again what `fail` has unplugged. It takes the same names."""
        return self._call("POST", "restore", _part(kind, names))

    def status(self) -> Status:
        """Return the substrate with its states, the modelled watts, the totals and the settings."""
        return self._call("GET", "status")

    def algorithms(self) -> builtins.list[dict[str, Any]]:
        """Return the algorithms and reconfigurers that the controller has, with their options."""
        return self._call("GET", "algorithms")

    def events(self) -> Iterator[dict[str, Any]]:
        """What happens from the first `next` on, until the controller stops."""
        with self._listening() as events:
            yield from events

    @contextmanager
    def _listening(self) -> Iterator[Iterator[dict[str, Any]]]:
        with self._open("GET", "events") as response:
            yield (json.loads(line[5:]) for line in response if line.startswith(b"data:"))

    def _call(self, method: str, path: str, body: object = None) -> Any:
        with self._open(method, path, body) as response:
            answer = json.load(response)
        if isinstance(answer, dict) and "error" in answer:
            raise _ERRORS.get(response.status, UnavailableError)(answer["error"])
        return answer

    @contextmanager
    def _open(self, method: str, path: str, body: object = None) -> Iterator[http.client.HTTPResponse]:
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        try:
            with closing(
                http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=self._timeout)
            ) as connection:
                connection.request(method, f"/api/v1/{path}", data, headers)
                yield connection.getresponse()
        except ConnectionRefusedError:
            raise UnavailableError(
                f"no controller answers at {self.url}; start one with `vnelive up SUBSTRATE`"
            ) from None
        except (OSError, http.client.HTTPException, json.JSONDecodeError) as error:
            raise UnavailableError(f"the controller at {self.url} gave no proper answer ({error})") from None


def _with_choices(
    request: Mapping[str, Any], algorithm: str | None, options: Mapping[str, object] | None, dry_run: bool
) -> dict[str, Any]:
    choices = {"algorithm": algorithm, "options": dict(options or {}), "dry_run": dry_run}
    return {**request, **{key: value for key, value in choices.items() if value}}


def _part(kind: str, names: tuple[str, ...]) -> dict[str, object]:
    if (kind, len(names)) not in (("link", 2), ("host", 1)):
        raise InputError("name a link by its two hosts, as in `link s1 s2`, or a host, as in `host s1`")
    return {kind: names if kind == "link" else names[0]}


def _path(network: str) -> str:
    return f"networks/{quote(str(network), safe='', errors='replace')}"
