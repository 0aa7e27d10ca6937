"""Links with delay, on a lab in memory whose frames take that long."""

import pytest

from embedders.errors import InfeasibleError
from tests.builders import chain, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab


def triangle(**delays):
    """`s12=5` is the delay of the link between s1 and s2."""
    network = substrate("1231")
    for link in network["links"]:
        link["delay"] = delays.get(link["source"] + link["target"][1], 0)
    return network


def limited(limit, *hosts):
    request = chain("blue", *hosts)
    request["links"][0]["max_delay"] = limit
    return request


def test_a_very_slow_link_is_found_woken_and_never_taken_for_dead_while_a_dead_one_still_is():
    with memory_lab(triangle(s12=3000)) as lab:
        lab.until(lambda: lab.link_state("s1", "s2") == "asleep")
        assert lab.client.submit(chain("blue", "s1", "s2"))["links"][0]["delay"] == 3000
        lab.client.submit(chain("red", "s1", "s3"))
        lab.wait(30)
        assert not [event for event in lab.events if event.get("state") == "failed"]
        lab.cable("s1", "s3").deaf = True
        lab.until(lambda: lab.link_state("s1", "s3") == "failed", seconds=4)


def test_old_tunnels_stay_until_what_is_on_them_has_arrived():
    with memory_lab(triangle(s12=900)) as lab:
        lab.client.submit(chain("blue", "s1", None))
        lab.client.migrate("blue", "b", "s2")
        lab.meanwhile(lab.client.migrate, "blue", "b", "s3")
        lab.until(lambda: lab.path("blue") == "13")
        lab.wait(0.9)
        assert len(lab.switches["s2"].rules) > 1
        wait_for_agreement(lab)


def test_a_vn_that_could_be_repaired_only_past_its_limit_is_degraded_and_says_so():
    with memory_lab(triangle(s12=5, s13=4, s23=4)) as lab:
        lab.client.submit(limited(7, "s1", "s2"))
        lab.cable("s1", "s2").change(plugged=False)
        lab.until(lambda: lab.path("blue") == "degraded")
        assert lab.client.show("blue")["reason"].endswith("has a delay of 8 ms, and its max_delay is 7")
        lab.cable("s1", "s2").change(plugged=True)
        wait_for_agreement(lab)


def test_a_repair_moves_a_node_sooner_than_break_its_limit_and_a_move_may_not_break_it():
    with memory_lab(triangle(s12=5, s13=4, s23=4)) as lab:
        lab.client.submit(limited(7, "s1", None))
        lab.client.migrate("blue", "b", "s2")
        lab.cable("s1", "s2").change(plugged=False)
        lab.until(lambda: lab.path("blue") == "13")
        with pytest.raises(InfeasibleError, match="within their max_delay"):
            lab.client.migrate("blue", "b", "s2")
