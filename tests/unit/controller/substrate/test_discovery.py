"""Finding links and noticing dead ones, on a lab in memory."""

import time
from itertools import combinations

from controller.substrate import lldp
from controller.substrate.topology import Port
from tests.builders import chain, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab


def links(lab):
    return {link["source"][1] + link["target"][1]: link["state"] for link in lab.client.status()["links"]}


def test_every_cable_is_found_and_so_is_one_that_is_added_later():
    with memory_lab(substrate("123"), power_down=False) as lab:
        assert links(lab) == {"12": "awake", "23": "awake"}
        lab.add_cable("s1", "s3")
        lab.until(lambda: links(lab).get("13") == "awake", 2)


def test_a_cable_that_passes_frames_one_way_only_is_no_link():
    with memory_lab(substrate("123"), power_down=False) as lab:
        lab.add_cable("s1", "s3")
        lab.cable("s1", "s3").deaf = True
        lab.wait(5)
        assert "13" not in links(lab)


def test_a_link_that_keeps_carrier_but_drops_frames_fails_and_recovers(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.cable("s1", "s2").deaf = True
    lab.until(lambda: lab.path("blue") == "132", 3)
    assert links(lab)["12"] == "failed"
    lab.cable("s1", "s2").deaf = False
    wait_for_agreement(lab)


def mesh(size, **link):
    built = substrate(*map("".join, combinations("abcdefghijklmnopqrstuvwxyz"[:size], 2)))
    return built | {"links": [one | link for one in built["links"]]}


def test_probes_do_not_grow_with_the_idle_links_and_a_link_in_use_waits_for_no_turn(monkeypatch):
    rates, frame = [], lldp.frame
    for size in (8, 20):
        with memory_lab(mesh(size), power_down=False) as lab:
            lab.client.submit(chain("blue", "sa", "sb"))
            sent = []
            monkeypatch.setattr(lldp, "frame", lambda *parts, sent=sent: sent.append(1) or frame(*parts))
            lab.wait(5)
            rates.append(len(sent))
            lab.cable("sa", "sb").deaf = lab.cable("sg", "sh").deaf = True
            lab.until(lambda lab=lab: lab.link_state("sa", "sb") == "failed", 3)
            lab.until(lambda lab=lab: lab.link_state("sg", "sh") == "failed", 8)
    assert 0 < rates[1] < 1.2 * rates[0]


def test_a_slow_link_that_has_waited_long_for_its_turn_does_not_fail():
    with memory_lab(mesh(20, delay=2500), power_down=False) as lab:
        lab.wait(30)
        assert [event for event in lab.events if event.get("state") == "failed"] == []
        assert {link["state"] for link in lab.client.status()["links"]} == {"awake"}


def test_a_switch_that_stalls_for_a_while_fails_no_link_and_one_that_stays_silent_is_dropped(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    lab.switches["s2"].stalled = True
    lab.wait(8)
    assert (links(lab)["12"], lab.path("blue")) == ("awake", "12")
    lab.until(lambda: lab.path("blue") == "degraded", 6)
    lab.switches["s2"].stalled = False
    wait_for_agreement(lab)


def test_a_frame_with_another_signature_makes_no_link():
    with memory_lab(substrate("123"), power_down=False) as lab:
        ends = [lab.switches[name].add_port() for name in ("s1", "s3")]
        for at, far in (ends, ends[::-1]):
            frame = lldp.frame(b"a guess", Port(far.switch.dpid, far.number), time.monotonic())
            at.switch.connection.receive(at.number, frame)
        assert "13" not in links(lab)
