"""`vnelive exec` runs a command, a service, a shell or a container in a virtual node."""

import os
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embedders.errors import InputError, UnavailableError
from vnelive.cli import options
from vnelive.cli.output import note, say

if TYPE_CHECKING:
    from emulation.agent.enter import Entry, Extras

app = typer.Typer()

Start = Callable[..., "subprocess.Popen[Any]"]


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
    switch: Annotated[
        str | None, typer.Option(metavar="HOST", help="With --substrate, run in this host's partition.")
    ] = None,
    image: Annotated[
        str | None, typer.Option("--image", metavar="IMAGE", help="Run a container of this image, by podman.")
    ] = None,
    cap_add: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give it this capability too, such as SYS_ADMIN.")
    ] = None,
    private: Annotated[
        list[str] | None,
        typer.Option(metavar="FOLDER", help="Give it the node's own copy of this folder, such as /run."),
    ] = None,
    state: options.State = None,
) -> None:
    """Run a command in a virtual node, under its CPU limit, and pass on its exit status. With none, open a shell."""
    from controller.protocol.state import StateFolder
    from emulation.agent import containers, enter
    from vnelive.cli import terminal

    words = words or []
    if switch is not None and not substrate:
        raise InputError("write `vnelive exec --substrate --switch HOST [-- CMD...]`")
    if not substrate and len(words) < 2:
        raise InputError("write `vnelive exec VN NODE [-- CMD...]` or `vnelive exec --substrate [-- CMD...]`")
    network, node, command = (None, "", words) if substrate else (words[0], words[1], words[2:])
    if detach and (substrate or not (command or image)):
        raise InputError("write `vnelive exec --detach VN NODE -- CMD...`")
    if image is not None and (substrate or private):
        raise InputError(
            "a container runs in a node, and has its own files; leave --substrate and --private out"
        )
    folder, extras = StateFolder.find(state), enter.Extras(cap_add or (), private or ())
    if image is not None:
        containers.fetch(image, folder, network, node)
    with ExitStack() as held:
        entry = held.enter_context(enter.entry(folder, network, node, switch))
        if substrate and switch is None and (others := entry.facts.get("partitions", 1) - 1):
            note(
                f"this is the first of {others + 1} partitions: ovs-ofctl reaches every switch from here, "
                "and for other tools `--switch HOST` enters that host's"
            )
        start = _starter(entry, image, command, extras, detach)
        program = image or (command[0] if command else "a shell")
        if detach:
            _start_service(entry, start, program)
            return
        before, process = terminal.Terminal(), _start_attended(start, program)
        if image is None:  # podman opens the namespaces through our descriptors, in its own time
            held.close()
        status = process.wait()
    killed = status == (-signal.SIGKILL if image is None else 128 + signal.SIGKILL)
    before.take_back(killed)
    if killed and (exit_reason := entry.exit_reason(killed=True)):
        note(
            f"the {'container' if image else 'command' if command else 'shell'} has been ended, as {exit_reason}"
        )
    raise typer.Exit(status if status >= 0 else 128 - status)


def _starter(
    entry: "Entry", image: str | None, command: Sequence[str], extras: "Extras", detach: bool
) -> Start:
    """Return what starts the container, the command or the shell. One that is to `detach` ends once it runs."""
    from emulation.agent import containers

    def leave_to_the_lab() -> None:
        if os.fork():
            os._exit(0)
        os.setsid()

    if image is not None:
        return partial(
            subprocess.Popen, containers.command_for(entry, image, command, extras.cap_add, detach)
        )
    if detach:
        return partial(entry.spawn, command, then=leave_to_the_lab, extras=extras)
    if command:
        return partial(entry.spawn, command, tied=True, extras=extras)
    return partial(_start_shell, entry, extras)


@contextmanager
def _starting(program: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        note(f"error: cannot run {program}: {error.strerror}")
        raise typer.Exit(127 if isinstance(error, FileNotFoundError) else 126) from None


def _start_attended(start: Start, program: str) -> "subprocess.Popen[Any]":
    """Start a process that gets our signals."""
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
    with _starting(program):
        process = start()
    on_stop(pass_on)
    for number in early:
        process.send_signal(number)
    return process


def _start_shell(entry: "Entry", extras: "Extras") -> "subprocess.Popen[Any]":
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

    return entry.spawn(command, tied=True, then=take_terminal, extras=extras, env=os.environ | own)


def _start_service(entry: "Entry", start: Start, program: str) -> None:
    entry.needs_user_namespace()
    name, log = _new_log(entry, program)
    try:
        with _starting(program):
            status = start(stdin=subprocess.DEVNULL, stdout=log, stderr=log).wait()
        if status:
            note(f"error: cannot run {program}: {(entry.folder / name).read_text(errors='replace').strip()}")
            raise typer.Exit(status)
    except BaseException:
        os.unlink(name, dir_fd=entry.descriptors["folder"])
        raise
    finally:
        os.close(log)
    say(f"{program} is started in {entry.network}/{entry.node}, and its log is {entry.folder / name}")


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
