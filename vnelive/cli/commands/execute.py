"""`vnelive exec` runs a command, a service or a shell in a virtual node."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import InputError, UnavailableError
from vnelive.cli import options
from vnelive.cli.output import note, say

if TYPE_CHECKING:
    from emulation.agent.enter import Entry

app = typer.Typer()


@app.command("exec", short_help="Run a command or a shell in a virtual node.")
@options.on_linux
def execute(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="VN NODE [-- CMD...]", show_default=False)
    ] = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Leave the command running, with a log in the node's folder.")
    ] = False,
    substrate: Annotated[
        bool,
        typer.Option("--substrate", help="Run where ovs-ofctl and ip see the switches; give no VN or node."),
    ] = False,
    state: options.State = None,
) -> None:
    """Run a command in a virtual node, under its CPU limit, and pass on its exit status. With none, open a shell."""
    from controller.protocol.state import StateFolder
    from emulation.agent import enter
    from vnelive.cli import terminal

    words = words or []
    if not substrate and len(words) < 2:
        raise InputError("write `vnelive exec VN NODE [-- CMD...]` or `vnelive exec --substrate [-- CMD...]`")
    network, node, command = (None, "", words) if substrate else (words[0], words[1], words[2:])
    if detach and (substrate or not command):
        raise InputError("write `vnelive exec --detach VN NODE -- CMD...`")
    with enter.entry(StateFolder.find(state), network, node) as entry:
        if detach:
            _start_service(entry, command)
            return
        before, process = terminal.Terminal(), _start_attended(entry, command)
    status = process.wait()
    before.take_back(killed=status == -signal.SIGKILL)
    if status == -signal.SIGKILL and (exit_reason := entry.exit_reason()):
        note(f"{'the command' if command else 'the shell'} has been ended, as {exit_reason}")
    raise typer.Exit(status if status >= 0 else 128 - status)


@contextmanager
def _starting(program: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        note(f"error: cannot run {program}: {error.strerror}")
        raise typer.Exit(127 if isinstance(error, FileNotFoundError) else 126) from None


def _start_attended(entry: "Entry", command: Sequence[str]) -> "subprocess.Popen[Any]":
    """Start a command, or else a shell, that gets our signals and dies with us."""
    from controller.process.signals import on_stop
    from vnelive.cli import terminal

    early: list[int] = []

    def hold(number: int, _frame: object) -> None:
        """The command may already run. A second signal is from someone who will not wait for it."""
        if early:
            raise typer.Exit(128 + number)
        early.append(number)

    def pass_on(number: int, _frame: object) -> None:
        """In the foreground, the terminal has sent Ctrl-C to the command too."""
        if number != signal.SIGINT or terminal.foreground_stream() is None:
            process.send_signal(number)

    on_stop(hold)
    with _starting(command[0] if command else "a shell"):
        process = entry.spawn(command, tied=True) if command else _start_shell(entry)
    on_stop(pass_on)
    for number in early:
        process.send_signal(number)
    return process


def _start_shell(entry: "Entry") -> "subprocess.Popen[Any]":
    """It reads no start-up file, which would bring back this machine's prompt and proxies."""
    from vnelive.cli import terminal

    command, stream = ["bash", "--norc"] if shutil.which("bash") else ["sh"], terminal.foreground_stream()
    # The prompt names variables, so that the shell takes the ids in them as text.
    place = "substrate" if entry.network is None else "$VNELIVE_NETWORK/$VNELIVE_NODE"
    own = {"PS1": f"{place}:$PWD# ", "PROMPT_COMMAND": "", "ENV": ""}
    if entry.network is not None:
        own["HISTFILE"] = str(entry.folder / ".history")

    def take_terminal() -> None:
        """From within the lab our process group cannot be seen, and a shell must see the one that it starts in."""
        if stream is not None:
            os.setpgid(0, 0)
            terminal.to_foreground(stream)

    return entry.spawn(command, tied=True, then=take_terminal, env=os.environ | own)


def _start_service(entry: "Entry", command: Sequence[str]) -> None:
    def leave_to_the_lab() -> None:
        if os.fork():
            os._exit(0)
        os.setsid()

    entry.needs_user_namespace()
    name, log = _new_log(entry, command[0])
    try:
        with _starting(command[0]):
            entry.spawn(
                command, then=leave_to_the_lab, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            ).wait()
    except BaseException:
        os.unlink(name, dir_fd=entry.descriptors["folder"])
        raise
    finally:
        os.close(log)
    say(f"{command[0]} is started in {entry.network}/{entry.node}, and its log is {entry.folder / name}")


def _new_log(entry: "Entry", program: str) -> tuple[str, int]:
    """No log is ever overwritten."""
    from controller.protocol.names import folder_name

    stem, flags = folder_name(os.path.basename(program)), os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND
    names = (f"{stem}{f'-{number}' if number > 1 else ''}.log" for number in count(1))
    while True:
        try:
            return (name := next(names)), os.open(name, flags, 0o644, dir_fd=entry.descriptors["folder"])
        except FileExistsError:
            continue
        except OSError as error:
            raise UnavailableError(f"cannot make a log in {entry.folder}: {error.strerror}") from None
