"""The Linux capabilities that a command in a virtual node has, by the names that Docker gives them."""

from collections.abc import Iterable

from embedders.errors import unknown

_IN_ORDER = """
    CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP LINUX_IMMUTABLE NET_BIND_SERVICE
    NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE SYS_PACCT SYS_ADMIN
    SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE AUDIT_CONTROL SETFCAP MAC_OVERRIDE
    MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON BPF CHECKPOINT_RESTORE
"""
NUMBERS = {name: number for number, name in enumerate(_IN_ORDER.split())}

USUAL = (
    *("CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "KILL", "SETGID", "SETUID", "SETPCAP", "SETFCAP", "MKNOD"),
    *("NET_BIND_SERVICE", "NET_RAW", "SYS_CHROOT", "AUDIT_WRITE", "NET_ADMIN"),
)
"""Those that Docker gives a container, and the right to configure its own network."""


def with_added(given: Iterable[str]) -> list[str]:
    """Return the usual capabilities and these. A name may be in any letter case, with `CAP_` or without, or `ALL`."""
    names = dict.fromkeys(USUAL)
    for word in (word for words in given for word in words.split(",")):
        name = word.strip().upper().removeprefix("CAP_")
        if name not in (*NUMBERS, "ALL"):
            raise unknown("capability", name, NUMBERS)
        names |= dict.fromkeys(NUMBERS if name == "ALL" else [name])
    return list(names)
