"""When the stock guest is booted again, and when its crash is final."""

import pytest

from tests.stock import guest

STALE = ("", "Oops: int3: 0000 [#1] PREEMPT SMP NOPTI\n")


def ended(status):
    return f"pytest exited with {status}\n", ""


def verdict(monkeypatch, folder, boots):
    def boot(_):
        printed, console = boots.pop(0)
        (folder / "console.log").write_text(console)
        return printed

    monkeypatch.setattr(guest, "boot", boot)
    return guest.verdict(folder)


@pytest.mark.parametrize(("crashes", "status"), [(0, 0), (0, 1), (1, 1), (2, 0)])
def test_the_first_boot_that_ends_gives_the_verdict(monkeypatch, tmp_path, crashes, status):
    assert verdict(monkeypatch, tmp_path, [*[STALE] * crashes, ended(status), ended(9)]) == status


@pytest.mark.parametrize(
    "crashes",
    [[STALE] * 3, [("", "Oops: general protection fault\n")], [("", "")], [("test_a FAILED\n", STALE[1])]],
)
def test_any_other_crash_is_final(monkeypatch, tmp_path, crashes):
    with pytest.raises(SystemExit, match="it crashed"):
        verdict(monkeypatch, tmp_path, [*crashes, ended(0)])
