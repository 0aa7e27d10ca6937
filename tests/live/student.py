"""An ordinary user, for the tests that must not have root."""

import os
import stat
import subprocess
import sys
from pathlib import Path

from emulation import linux
from tests.places import ROOT

STUDENT = 54321


class Student:
    """A user with no account, in a mount namespace where Python, vnelive and /dev/net/tun are open to all."""

    def __init__(self, home):
        self.home, self.state = home, home / ".local/state/vnelive"
        os.chown(home, STUDENT, STUDENT)
        self.options = {"preexec_fn": self._become, "env": {"HOME": str(home), "PATH": "/usr/bin:/bin"}}

    def run(self, *command, **options):
        options = {"capture_output": True, "text": True, "timeout": 240, **self.options, **options}
        return subprocess.run(list(map(str, command)), check=False, **options)

    def _become(self):
        linux.private_mounts()
        packages = (ROOT / name for name in ("vnelive", "emulation", "controller", "embedders"))
        needed = [Path(sys.base_prefix).resolve(), Path(sys.prefix), *packages, self.home]
        for path, descriptor in [(path, os.open(path, os.O_PATH)) for path in needed]:
            for parent in reversed(path.parents):
                if parent.exists() and not parent.stat().st_mode & stat.S_IXOTH:
                    linux.mount("tmpfs", str(parent), "tmpfs")
            if not path.exists():
                path.mkdir(parents=True)
                linux.mount(f"/proc/self/fd/{descriptor}", str(path), flags=linux.BIND)
        tun = os.stat("/dev/net/tun").st_rdev
        linux.mount("tmpfs", "/dev/net", "tmpfs")
        os.mknod("/dev/net/tun", stat.S_IFCHR, tun)
        os.chmod("/dev/net/tun", 0o666)
        os.chdir(self.home)
        os.setgroups([])
        os.setgid(STUDENT)
        os.setuid(STUDENT)
