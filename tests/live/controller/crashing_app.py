"""A Ryu app, loaded with --app, that kills its controller after a chosen number of steps.

The number is in the state folder's file `crash`. A step is any write to the switches, the agent or the store.
"""

import os
import signal

from controller.core.store import Store
from controller.install.audit import Audit
from controller.openflow.runtime import App
from controller.protocol.agent_client import AgentClient
from controller.substrate.fabric import Fabric
from controller.substrate.power import Power

STEPS = {Power: ["wake"], Fabric: ["add", "try_remove"], Store: ["save"], AgentClient: ["call"]}


class Crashing(App):
    def __init__(self, *args, vnelive, **kwargs):
        super().__init__(*args, **kwargs)
        self.fuse = vnelive.books.settings.state.path / "crash"
        self.auditing = False
        for owner, names in STEPS.items():
            for name in names:
                setattr(owner, name, self.counted(getattr(owner, name)))
        for name in ("reconcile_switch", "reconcile_agent"):
            setattr(Audit, name, self.uncounted(getattr(Audit, name)))

    def counted(self, write):
        def step(*args, **kwargs):
            result = write(*args, **kwargs)
            if self.fuse.exists() and not self.auditing:
                left = int(self.fuse.read_text()) - 1
                self.fuse.write_text(str(left))
                if not left:
                    self.fuse.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)
            return result

        return step

    def uncounted(self, audit):
        def run(*args, **kwargs):
            self.auditing = True
            try:
                return audit(*args, **kwargs)
            finally:
                self.auditing = False

        return run
