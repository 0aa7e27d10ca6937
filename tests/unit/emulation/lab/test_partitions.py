"""Splitting a substrate among Open vSwitches."""

import pytest

from embedders.errors import UnavailableError
from embedders.formats import load_substrate
from embedders.simulation import scenarios
from emulation.lab import partitions
from emulation.lab.layout import describe


@pytest.fixture(scope="module")
def fifty():
    return scenarios.generate("vne-abc").substrate


@pytest.mark.parametrize("name", ["topozoo/Abilene", "sndlib/germany50", "topozoo/Ulaknet"])
@pytest.mark.parametrize("wanted", [1, 2, 7, 1000, "auto"])
def test_each_host_is_in_one_partition_and_none_has_a_switch_that_another_had_better_take(name, wanted):
    substrate = load_substrate(name)
    groups, ports = partitions.split(substrate, wanted), partitions.ports_of(substrate)
    assert sorted(host.id for group in groups for host in group) == sorted(substrate.host_index)
    assert wanted == "auto" or len(groups) == min(wanted, len(substrate.hosts))
    loads = [[ports[host.id] for host in group] for group in groups]
    assert all(sum(load) - min(load) <= min(map(sum, loads)) for load in loads)


def test_only_a_large_lab_in_one_partition_is_told_what_auto_would_gain(fifty):
    number = len(partitions.split(fifty, "auto"))
    assert (
        f"all 666 ports, and each of them slows it. With `--partitions auto`, {number} "
        in partitions.advice(fifty, 1)
    )
    assert describe(fifty, "auto") == f"50 switches and 283 links, in {number} partitions"
    assert partitions.advice(fifty, 2) is partitions.advice(load_substrate("sndlib/geant"), 1) is None


def test_memory_that_will_not_do_is_named(fifty, monkeypatch):
    monkeypatch.setattr(partitions, "free_mb", lambda: 300)
    partitions.require_room(fifty, partitions.split(fifty, 1))
    with pytest.raises(UnavailableError, match="300 MB is free, swap included; use fewer --partitions"):
        partitions.require_room(fifty, partitions.split(fifty, 50))
