"""The background tasks are kept alive."""

from controller.core.background import accounting


def test_a_task_that_dies_is_logged_and_restarted(lab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(accounting, "modelled_watts", lambda *_: 1 / 0)
        lab.until(lambda: lab.errors)
    assert "the background task measure died, and is restarted" in lab.errors.pop()
    before = lab.client.status()["totals"]["all_on_joules"]
    lab.until(lambda: lab.client.status()["totals"]["all_on_joules"] > before)
