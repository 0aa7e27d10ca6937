"""A lab for a script to use. Its parts are imported late, so that `vnelive.Lab` exists on any system."""

import logging
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from controller.protocol.client import Client
from controller.protocol.settings import LIVE_PERIOD, MTU, SLEEP_AFTER, Settings
from controller.protocol.state import StateFolder
from controller.protocol.system import require_linux
from embedders.formats import load_substrate
from embedders.formats.profiles import load_profile
from embedders.formats.reading import Reading
from embedders.model import Substrate
from embedders.model.energy import EnergyModel, SleepAfter
from embedders.plugins.interpreter import poll
from embedders.plugins.user_code import live_policy
from embedders.schema import parse_substrate

log = logging.getLogger("vnelive")


class Lab:
    """A lab as a context manager, like `vnelive up`. It leaves nothing running however the script ends.

    The substrate may be a Mininet `Topo` too. With no `state` it uses a temporary folder.
    The controller's log is `lab.log` in the state folder.

    >>> import vnelive
    >>> nodes = [{"id": "web", "cpu": 20}, {"id": "db", "cpu": 20}]
    >>> request = {"id": "blue", "nodes": nodes, "links": [{"source": "web", "target": "db", "bw": 10}]}
    >>> with vnelive.Lab("topozoo/Abilene") as lab:
    ...     address = lab.client.submit(request)["addresses"]["db"]
    ...     lab.run(["ping", "-c", "1", address], "blue", "web").returncode
    0
    """

    client: Client
    state: Path
    url: str

    def __init__(
        self,
        substrate: Any,
        *,
        state: str | Path | None = None,
        algorithm: str | None = None,
        reconfigure: str = "fa-vnr",
        period: float = LIVE_PERIOD,
        options: Mapping[str, object] | None = None,
        seed: int = 0,
        sleep_after: SleepAfter = SLEEP_AFTER,
        power_down: bool = True,
        bw_unit: float = 1.0,
        runtime: str = "os-ken",
        apps: Sequence[str] = (),
        datapath: str = "auto",
        power_profile: str | Path | Mapping[str, Any] | None = None,
        spare: int = 0,
        boot_scale: float = 1.0,
        mtu: int = MTU,
        log_level: str = "info",
        partitions: int | str = 1,
    ) -> None:
        require_linux()
        policy, plugins = live_policy(algorithm, reconfigure, options, period, seed)
        profile = load_profile(power_profile, "power_profile", log.warning)
        energy = EnergyModel(profile=profile, sleep_after=sleep_after, spare=spare, boot_scale=boot_scale)
        self._temporary = state is None
        self._settings = Settings(
            StateFolder.find(state),
            policy,
            _substrate_of(substrate),
            plugins=plugins,
            energy=energy.checked(flags=False),
            power_down=power_down,
            bw_unit=bw_unit,
            runtime=runtime,
            apps=tuple(apps),
            datapath=datapath,
            mtu=mtu,
            log_level=log_level,
            partitions=partitions,
        )
        self._commands: set[subprocess.Popen[Any]] = set()

    def __enter__(self) -> "Lab":
        from emulation.lab.process import quiet_lab

        with ExitStack() as stack:
            lab = stack.enter_context(quiet_lab(self._settings, self._temporary, tell=log.info))
            stack.callback(self._end_commands)
            self.client, self.state, self.url = lab.client, lab.state.path, lab.url
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._running.close()

    def _end_commands(self) -> None:
        """The kernel keeps a lab's PID namespace until we, their parent, have waited for them."""
        from emulation.lab.isolation import EXIT_TIMEOUT

        while self._commands:
            command = self._commands.pop()
            command.kill()
            with suppress(subprocess.TimeoutExpired):
                command.wait(EXIT_TIMEOUT)

    def run(
        self,
        command: Sequence[str],
        network: str | None = None,
        node: str = "",
        *,
        timeout: float | None = None,
        cap_add: Sequence[str] = (),
        private: Sequence[str | Path] = (),
        switch: str | None = None,
    ) -> subprocess.CompletedProcess[str]:
        """Run a command in a virtual node or, with no network, beside the switches. Captures its output.

        `cap_add`, `private` and `switch` are those options of `vnelive exec`.
        """
        from emulation.agent import enter

        return enter.run(
            StateFolder(self.state), command, network, node, timeout, enter.Extras(cap_add, private), switch
        )

    def popen(
        self,
        command: Sequence[str],
        network: str | None = None,
        node: str = "",
        *,
        cap_add: Sequence[str] = (),
        private: Sequence[str | Path] = (),
        switch: str | None = None,
        **options: Any,
    ) -> subprocess.Popen[Any]:
        """Start a command there and do not wait. `options` are those of `subprocess.Popen`.

        If it still runs when the lab ends, it is killed.
        """
        from emulation.agent import enter

        started = enter.spawn(
            StateFolder(self.state),
            command,
            network,
            node,
            switch=switch,
            extras=enter.Extras(cap_add, private),
            **options,
        )
        self._commands -= {earlier for earlier in list(self._commands) if poll(earlier) is not None}
        self._commands.add(started)
        return started

    @contextmanager
    def forward(
        self, network: str, node: str, port: int, *, target: str | None = None, local: int = 0
    ) -> Iterator[int]:
        """Like `vnelive forward`, for as long as a block runs. Yields the port that listens on 127.0.0.1."""
        from emulation.agent.forwarding import Forward

        def carry() -> None:
            if reason := forward.run():
                log.warning("forwarding has ended, as %s", reason)

        forward = Forward(StateFolder(self.state), network, node, target, port, local, log.warning)
        (thread := threading.Thread(target=carry, daemon=True)).start()
        try:
            yield forward.port
        finally:
            forward.stop()
            thread.join()


def _substrate_of(given: Any) -> Substrate:
    if isinstance(given, Mapping):
        return Reading(log.warning).with_warnings(parse_substrate(dict(given), "substrate"), "substrate")
    return given if isinstance(given, Substrate) else load_substrate(given, log.warning)
