import signal
import subprocess
import time
from contextlib import suppress

from embedders.plugins.interpreter import poll


def test_a_process_can_be_waited_for_wherever_ctrl_c_has_interrupted_a_poll():
    process = subprocess.Popen(["sleep", "999"])
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(100):
            with suppress(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 1e-6)
                while True:
                    assert poll(process) is None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
        process.kill()
    assert process.wait(30) == -signal.SIGKILL


def test_it_gives_the_exit_status_and_keeps_it():
    process = subprocess.Popen(["sh", "-c", "exit 7"])
    while poll(process) is None:
        time.sleep(0.01)
    assert (poll(process), process.wait()) == (7, 7)
