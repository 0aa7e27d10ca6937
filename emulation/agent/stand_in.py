"""A process outside a lab without root that stands in for a command inside it.

Such a lab's PID namespace can be joined only from its user namespace, which a process can never leave. So
the caller's child joins both and forks once more, and then passes on signals and the exit status.
"""

import os
import resource
import signal
from typing import NoReturn

from emulation import linux

_JOB_CONTROL = {signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU}
_PASSED_ON = signal.valid_signals() - _JOB_CONTROL


def fork_into(user: int, pid: int, tied: bool) -> None:
    """Returns only in the new process, which is in both namespaces and dies with its stand-in."""
    linux.setns(user)
    os.setresgid(0, 0, 0)
    os.setresuid(0, 0, 0)
    linux.setns(pid)
    if tied:
        linux.die_with_parent()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _PASSED_ON)
    if command := os.fork():
        _stand_in(command)
    linux.die_with_parent()
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _stand_in(command: int) -> NoReturn:
    os.closerange(0, os.sysconf("SC_OPEN_MAX"))  # or no pipe of the caller's would come to its end
    while not (ended := os.waitpid(command, os.WNOHANG))[0]:
        received = signal.sigwaitinfo(_PASSED_ON)
        if received.si_code <= 0:  # from a process; what the terminal sends reaches the command by itself
            os.kill(command, received.si_signo)
    status = os.waitstatus_to_exitcode(ended[1])
    if status < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if -status != signal.SIGKILL:
            signal.signal(-status, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {-status})
        os.kill(os.getpid(), -status)
    os._exit(status)
