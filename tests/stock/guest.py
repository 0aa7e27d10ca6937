"""Run this folder's tests on a stock Debian. Options that are not named here are passed to pytest.

The guest is built afresh from the Debian mirror in apt's settings, and `./run` sets it up as it would a user's
machine. It then boots with no network under QEMU's software emulation, so it needs no KVM. Its CPU is some
fifteen times slower than ours: it shows whether things work, and never how fast.
"""

import argparse
import os
import re
import shlex
import shutil
import ssl
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

STABLE, TESTING = "trixie", "forky"
TOOLS = {"mmdebstrap": "mmdebstrap", "qemu-system-x86_64": "qemu-system-x86", "mke2fs": "e2fsprogs"}
SYSTEM = "linux-image-amd64,systemd-sysv,udev,dbus,libpam-systemd,sudo,kmod,procps,python3,apparmor"
CHECKOUT = "srv/vnelive"
BUILD_SECONDS, TEST_SECONDS = 1800, 2400
KERNEL_OPTIONS = "root=/dev/vda rw console=ttyS0 quiet oops=panic panic=1 mitigations=off norandmaps"

# Linux patches its own code by way of a breakpoint. With two emulated CPUs, now and then one of them still
# meets that breakpoint after it has gone from memory. That crash says nothing about the product.
STALE_BREAKPOINT, BOOTS = "Oops: int3:", 3

# The solvers are compiled here, at full speed, so they must not be compiled for this CPU alone.
ENVIRONMENT = {"NUMBA_CPU_NAME": "generic", "LANG": "C.UTF-8"}

SET_UP = f"""
useradd --create-home --shell /bin/bash student
cd /{CHECKOUT}
./run doctor --help >/dev/null
.venv/bin/pip install --quiet --constraint constraints.txt pytest pytest-timeout
systemctl enable tests.service
"""

# Ubuntu has these in place of sudo and the GNU coreutils.
AS_ON_UBUNTU = """
apt-get install -y -qq --no-install-recommends sudo-rs rust-coreutils
ln -s /usr/lib/cargo/bin/coreutils/* /usr/lib/cargo/bin/sudo /usr/local/bin/
"""

SERVICE = """
[Unit]
After=openvswitch-switch.service systemd-user-sessions.service systemd-logind.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate
[Service]
EnvironmentFile=/etc/environment
WorkingDirectory=/{checkout}
ExecStart=/bin/sh /root/tests.sh
[Install]
WantedBy=multi-user.target
"""


def say(text):
    print(f"guest: {text}", flush=True)


def output_of(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=600).stdout


def install_tools():
    output_of("apt-get", "update")
    missing = [package for program, package in TOOLS.items() if not shutil.which(program)]
    output_of("apt-get", "install", "-y", "--no-install-recommends", "debian-archive-keyring", *missing)


def mirror():
    listed = output_of(
        "apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"
    )
    if found := os.environ.get("DEBIAN_MIRROR") or next(iter(listed.split()), None):
        return found
    sys.exit("guest: apt's settings name no Debian mirror; give one in DEBIAN_MIRROR")


def stage_files(folder, pytest_options):
    """What is laid over the bare system: the checkout as git sees it, and the service that runs the tests."""
    top = Path(__file__).parents[2]
    listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in output_of("git", "-C", top, "-c", f"safe.directory={top}", *listing).split("\0"):
        if (top / name).is_file():
            (folder / CHECKOUT / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(top / name, folder / CHECKOUT / name)
    pytest = shlex.join([".venv/bin/pytest", "tests/stock", "-v", "--durations=5", *pytest_options])
    files = {
        "etc/environment": "".join(f"{key}={value}\n" for key, value in ENVIRONMENT.items()),
        "etc/hostname": "localhost\n",
        "etc/sudoers.d/student": "student ALL=(ALL) NOPASSWD: ALL\nDefaults env_keep += NUMBA_CPU_NAME\n",
        "etc/systemd/system/tests.service": SERVICE.format(checkout=CHECKOUT),
        "root/tests.sh": f'{{ {pytest} 2>&1; echo "pytest exited with $?"; }} | cat >/dev/ttyS1; sleep 1\n',
        "root/trusted.crt": Path(
            os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile
        ).read_text(),
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@contextmanager
def building(folder, testing, pytest_options):
    """Build the guest during a block, with the CPU that the block leaves idle, and wait for it at the end."""
    root, staged = folder / "root", folder / "staged"
    stage_files(staged, pytest_options)
    routes = {
        key: value for key, value in os.environ.items() if re.fullmatch("(?i).*_proxy|PIP_INDEX_URL", key)
    }
    settings = {**ENVIRONMENT, **routes, "PIP_CERT": "/root/trusted.crt"}
    settings |= {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "DEBIAN_FRONTEND": "noninteractive"}
    script = AS_ON_UBUNTU + SET_UP if testing else SET_UP
    set_up = ["env", "-i", *(f"{key}={value}" for key, value in settings.items()), "sh", "-ec", script]
    for_apt = [line for line in output_of("apt-config", "dump").splitlines() if "::Proxy" in line]
    if testing:  # its index expires in a week, and a mirror may be a snapshot; signatures are still checked
        for_apt.append('Acquire::Check-Valid-Until "false"')
    command = [
        *("nice", "-n19", "unshare", "--mount", "--pid", "--kill-child", "mmdebstrap", "--variant=minbase"),
        *(f"--include={SYSTEM}", "--dpkgopt=force-unsafe-io", *(f"--aptopt={line}" for line in for_apt)),
        f'--customize-hook=cp -r {shlex.quote(str(staged))}/. "$1"; cp /etc/hosts "$1/etc"',
        f'--customize-hook=chroot "$1" {shlex.join(set_up)}',
        *(TESTING if testing else STABLE, root, mirror()),
    ]
    with (
        open(folder / "build.log", "w") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as builder,
    ):
        try:
            yield
            if builder.wait(BUILD_SECONDS):
                sys.exit(f"{tail(folder / 'build.log')}\nguest: it could not be built")
        finally:
            builder.kill()
    output_of("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "6G")


def verdict(folder):
    """Returns pytest's exit status."""
    console = folder / "console.log"
    for boots_left in reversed(range(BOOTS)):
        printed = boot(folder)
        if ended := re.search(r"pytest exited with (\d+)", printed):
            return int(ended[1])
        stale = console.exists() and STALE_BREAKPOINT in console.read_text(errors="replace")
        if not (stale and boots_left) or re.search("FAILED|ERROR", printed):
            break
        say("its kernel met a stale breakpoint, which is the emulator's fault; booting afresh")
    sys.exit(f"{tail(console)}\nguest: it crashed, or gave no verdict in {TEST_SECONDS} s")


def boot(folder):
    """Returns what the tests printed. The two odd choices, an old CPU and fixed addresses, speed up emulation."""
    root = folder / "root"
    command = [
        *("timeout", str(TEST_SECONDS), "qemu-system-x86_64", "-nodefaults", "-nic", "none", "-no-reboot"),
        *("-accel", "tcg,thread=multi", "-cpu", "Nehalem", "-smp", "2", "-m", "4G", "-display", "none"),
        *("-kernel", root / "vmlinuz", "-initrd", root / "initrd.img", "-append", KERNEL_OPTIONS),
        *("-drive", f"file={folder / 'disk'},format=raw,if=virtio,cache=unsafe,snapshot=on"),
        *("-serial", f"file:{folder / 'console.log'}", "-serial", "stdio"),
    ]
    printed = ""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True, "errors": "replace"}
    with subprocess.Popen(command, **pipes) as qemu:
        try:
            for line in qemu.stdout:
                print(line, end="", flush=True)
                printed += line
        finally:
            qemu.terminate()
    return printed


def tail(log):
    return "\n".join(log.read_text(errors="replace").splitlines()[-40:]) if log.exists() else ""


def main():
    parser = argparse.ArgumentParser("python3 -m tests.stock.guest", description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--testing", action="store_true", help="Debian testing, with sudo-rs and the Rust coreutils"
    )
    parser.add_argument(
        "--after", metavar="COMMAND", help="run this while the guest is built; stop if it fails"
    )
    options, pytest_options = parser.parse_known_args()
    if os.geteuid() or os.uname().machine != "x86_64":
        sys.exit("guest: building it takes root, on an x86-64 machine")
    os.environ["DEBIAN_FRONTEND"], started = "noninteractive", time.monotonic()
    os.umask(0o022)
    try:
        with tempfile.TemporaryDirectory(prefix="vnelive-guest-", dir="/var/tmp") as name:
            say("building Debian, which takes a few minutes")
            install_tools()
            with building(Path(name), options.testing, pytest_options):
                if options.after and (status := subprocess.call(shlex.split(options.after))):
                    sys.exit(status)
            say(f"booting, after {time.monotonic() - started:.0f} s")
            sys.exit(verdict(Path(name)))
    except subprocess.SubprocessError as error:
        sys.exit(f"guest: {error}\n{getattr(error, 'stderr', None) or ''}")


if __name__ == "__main__":
    main()
