"""A Ryu app, loaded with --app, that kills its controller at the moment when a change is stored.

The state folder's file `crash` says whether that is just `before` or just `after`.
"""

import os
import signal

from controller.core.store import Store
from controller.openflow.runtime import App


class Crashing(App):
    def __init__(self, *args, vnelive, **kwargs):
        super().__init__(*args, **kwargs)
        fuse, save = vnelive.books.settings.state.path / "crash", Store.save

        def die_if_it_is(moment):
            if fuse.exists() and fuse.read_text() == moment:
                fuse.unlink()
                os.kill(os.getpid(), signal.SIGKILL)

        def save_and_die(*arguments):
            die_if_it_is("before")
            save(*arguments)
            die_if_it_is("after")

        Store.save = save_and_die
