"""What the commands that own a lab have in common."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vnelive.cli.output import note, say

if TYPE_CHECKING:
    from emulation.lab.process import LabProcess


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """The first signal to stop raises KeyboardInterrupt. Later ones are ignored, so that clean-up finishes."""
    from controller.process.signals import on_stop

    def stop(_number: int, _frame: object) -> None:
        on_stop(signal.SIG_IGN)
        raise KeyboardInterrupt

    before = on_stop(stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def announce(lab: "LabProcess", aside: bool = False) -> None:
    """With `aside`, standard output is left to the command's JSON."""
    from controller.protocol.listening import dashboard_link

    for warning in lab.client.status()["warnings"]:
        note(f"warning: {warning}")
    (note if aside else say)(f"ready: {lab.url}\ndashboard: {dashboard_link(lab.url, lab.state.token())}")
