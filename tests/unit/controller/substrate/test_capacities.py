"""Links that no inventory lists get their rates from the agent, or else the default, and that is said."""

from dataclasses import replace

import pytest

from embedders.model import Substrate
from tests.builders import chain, substrate
from tests.memory.lab import memory_lab


@pytest.fixture
def lab():
    """A line of three switches. The inventory lists only its first link."""
    with memory_lab(substrate("123"), bw_unit=0.5, default_bw=70) as lab:
        inventory = lab.settings.inventory
        lab.settings = replace(lab.settings, inventory=Substrate(inventory.hosts, inventory.links[:1]))
        lab.restart()
        yield lab


def shape(lab, link, mbits):
    lab.agent.rates[lab.client.status()["links"][link]["interfaces"][1]] = mbits


def warns(lab, text):
    return any(text in warning for warning in lab.client.status()["warnings"])


def test_the_default_is_said_once_and_gives_way_to_a_rate(lab):
    lab.until(lambda: warns(lab, "the bandwidth of s2-s3 is assumed to be 70"))
    lab.wait(30)
    assert sum("assumed" in event["message"] for event in lab.events) == 1
    shape(lab, 1, 10)
    lab.until(lambda: not warns(lab, "assumed"))
    assert [link["bw"] for link in lab.client.status()["links"]] == [100, 20]
    assert "not enough bandwidth" in lab.client.submit(chain("wide", "s2", "s3", bw=21))["reason"]
    assert lab.client.submit(chain("fits", "s2", "s3", bw=20))["state"] == "active"


def test_the_inventory_stands_but_is_doubted_if_the_link_is_slower(lab):
    shape(lab, 0, 10)
    lab.until(lambda: warns(lab, "more bandwidth than there is on s1-s2 (100, shaped to 20)"))
    assert lab.client.status()["links"][0]["bw"] == 100


def test_a_link_that_is_slowed_under_a_vn_is_reported_until_the_vn_is_gone(lab):
    lab.client.submit(chain("early", "s2", "s3", bw=50))
    shape(lab, 1, 10)
    lab.until(lambda: warns(lab, "booked than there is on s2-s3 (50 of 20)"))
    assert "overbooked" in lab.client.submit(chain("late", "s2", "s3", bw=1))["reason"]
    lab.client.delete("early")
    lab.until(lambda: not warns(lab, "booked"))


def test_a_vn_that_no_longer_fits_its_link_is_degraded_when_its_cable_fails(lab):
    lab.client.submit(chain("early", "s2", "s3", bw=50))
    shape(lab, 1, 10)
    lab.add_cable("s2", "s3")
    lab.restart()
    lab.until(
        lambda: warns(lab, "booked than there is") and len(lab.life.core.topology.links["s2", "s3"]) == 2
    )
    lab.cable("s2", "s3").change(plugged=False)
    lab.until(lambda: lab.path("early") == "degraded")
    assert "20 bandwidth free, and 50 is needed" in lab.client.show("early")["reason"]


def test_a_delay_that_is_added_under_a_vn_is_reported_and_keeps_new_ones_away(lab):
    early, late = (chain(name, "s2", "s3") for name in ("early", "late"))
    early["links"][0]["max_delay"] = late["links"][0]["max_delay"] = 5
    lab.client.submit(early)
    lab.agent.delays[lab.client.status()["links"][1]["interfaces"][0]] = 8
    lab.until(lambda: warns(lab, "a path of early breaks its max_delay"))
    assert lab.client.show("early")["links"][0]["delay"] == 8
    assert "too much delay" in lab.client.submit(late)["reason"]
