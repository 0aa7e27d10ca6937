"""Only the writer changes the controller's state, and it changes only the revision that was decided on."""

import pytest

from embedders.scheduling.decisions import Reconfigure
from embedders.scheduling.repair import Repair
from tests.builders import chain
from tests.memory.agreement import wait_for_agreement
from tests.memory.life import TOKEN


def test_a_repair_that_was_decided_before_a_migration_does_not_undo_it(lab):
    lab.client.submit(chain("blue", "s1", None))
    lab.client.migrate("blue", "b", "s2")
    lab.solving_time = lambda task: 3 if isinstance(task, Repair) else 0.001
    lab.cable("s1", "s2").change(plugged=False)
    lab.wait(0.5)
    lab.client.migrate("blue", "b", "s4")
    lab.wait(10)
    assert lab.path("blue") == "14"


def test_a_round_that_was_decided_before_a_repair_leaves_that_vn_alone(lab):
    lab.client.submit(chain("blue", "s1", None, bw=30))
    path = lab.client.migrate("blue", "b", "s5")["links"][0]["path"]
    lab.solving_time = lambda task: 3 if isinstance(task, Reconfigure) else 0.001
    round_ = lab.meanwhile(lab.client.reconfigure, "repack")
    lab.wait(0.5)
    lab.cable(*path[-2:]).change(plugged=False)
    assert (round_.wait()["moves"], lab.path("blue")[-1]) == ([], "5")


def test_nothing_that_a_reader_does_to_its_books_reaches_the_controller(lab):
    lab.client.submit(chain("blue", "s1", "s2", lifetime=1000))
    books = lab.life.core.books
    books.ledger().release("blue")
    books.scheduler().remove("blue", 0)
    books.servers().booted[:] = 1e12
    for view in (books.records, books.degraded, books.joules, books.totals):
        with pytest.raises(TypeError):
            view["blue"] = None
    wait_for_agreement(lab)
    lab.client.delete("blue")
    assert (list(books.records), list(books.ledger().bookings)) == (["blue"], ["blue"])


def test_the_status_writes_nothing(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    statements = []
    lab.life._disk._database.set_trace_callback(statements.append)
    for _ in range(10):
        lab.wait(0.13)
        statements.clear()
        answer = lab.life.app.test_client().get(
            "/api/v1/status", headers={"Authorization": f"Bearer {TOKEN}"}
        )
        assert (answer.status_code, statements) == (200, [])
