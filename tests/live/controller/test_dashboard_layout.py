"""The dashboard is legible on a projector: on a backbone, in a data centre and on 1,000 switches."""

import json
import re

import pytest
from playwright.sync_api import expect

from embedders.schema import substrate_json
from embedders.simulation.scenarios import generate
from tests.builders import chain
from tests.live.browser import assert_legible, illegible, paste, press, printed_link
from vnelive import Lab

ONE_SNAPSHOT = """
const [fetchReally, line] = [fetch, new TextEncoder().encode(%s)];
const start = (stream) => setInterval(() => stream.enqueue(line), 1000) && stream.enqueue(line);
window.fetch = (url, options) =>
  url.endsWith("snapshots") ? new Response(new ReadableStream({ start })) : fetchReally(url, options);
"""


@pytest.fixture(scope="module")
def running():
    with Lab("topozoo/Abilene", sleep_after=0.3, reconfigure="none") as lab:
        yield lab


def show(tab, lab, scenario, hosts):
    """Have the page show a scenario's substrate, which no lab runs, with a VN along these hosts."""
    status, network = lab.client.status(), lab.client.submit(chain("blue", None, None))
    substrate = substrate_json(generate(scenario, options={"requests": 1}).substrate)
    host = status["nodes"][0] | {"state": "asleep"}
    status["nodes"] = [
        host | one | ({"state": "awake"} if one["id"] in hosts else {}) for one in substrate["nodes"]
    ]
    status["links"] = [status["links"][0] | one | {"mbps": [0, 0]} for one in substrate["links"]]
    network["nodes"], network["links"][0]["path"] = {"a": hosts[0], "b": hosts[-1]}, hosts
    snapshot = {"time": 1, "status": status, "networks": [network], "events": [], "history": []}
    tab.add_init_script(ONE_SNAPSHOT % json.dumps(f"data: {json.dumps(snapshot)}\n\n"))
    tab.goto(printed_link(lab))
    press(tab, "blue")
    expect(tab.locator("#guests text")).to_have_text(["a", "b"])
    return status


def test_the_check_finds_text_that_overlaps_or_is_cut_off(page):
    page.evaluate("""() => {
        Object.assign(document.querySelector("#preset").style, {width: "3em"});
        Object.assign(document.querySelector("#hint").style, {whiteSpace: "nowrap"});
        Object.assign(document.querySelector("#connection").style, {marginTop: "-1.3em"});
    }""")
    faults = " ".join(illegible(page))
    assert (
        "menu: Three tiers" in faults and "cut off: None yet" in faults and "vnelive overlaps Live" in faults
    )
    page.reload()


@pytest.mark.parametrize("preset", ["Three tiers", "Pair", "Full mesh"])
def test_every_tab_is_legible_under_traffic(page, preset):
    page.select_option("#preset", preset)
    page.get_by_label("Protected").check()
    press(page, "Submit")
    press(page, "Traffic")
    expect(page.locator("#rates text").first).to_contain_text("bit/s")
    for name in ("Paths", "Counters", "Flow rules", "Hosts"):
        page.get_by_label(name).check()
        expect(page.locator("#table td").first).to_be_visible()
        assert_legible(page)


def test_the_newest_of_many_networks_and_its_hosts_are_in_view_beside_the_editor(page, lab):
    for number in range(12):
        lab.client.submit(chain(f"network-{number}", None, None, cpu=2, bw=1))
    expect(page.locator("#networks button").last).to_be_in_viewport(ratio=1)
    request = json.dumps(chain("the-newest-network", "Washington DC", "Indianapolis", "Kansas City"))
    paste(page, request.replace('"a"', '"load-balancer"').replace('"c"', '"database-primary"'))
    press(page, "Submit")
    expect(page.locator("#name")).to_have_text("the-newest-network")
    expect(page.locator("#networks button").last).to_be_in_viewport(ratio=1)
    expect(page.locator("#details")).to_be_in_viewport(ratio=1)


def test_a_data_centre_is_drawn_in_tiers_with_square_switches(lab, tab):
    show(tab, lab, "fat-tree", ["h0", "e0", "a0", "e1", "h4"])
    expect(tab.locator("#placing")).to_have_value("tier")
    drawn = tab.locator("#hosts .host").evaluate_all("""hosts => hosts.map((host) => {
        const {x, y, width, rx} = host.querySelector(".body"), at = host.transform.baseVal[0].matrix;
        return [host.textContent.split(":")[0], [at.e, at.f], 3 * rx.baseVal.value < width.baseVal.value];
    })""")
    assert {name[0] for name, _, square in drawn if square} == {"c", "a", "e"}
    core, middle, edge, servers = ({y for name, (_, y), _ in drawn if name[0] == tier} for tier in "caeh")
    assert [len(tier) for tier in (core, middle, edge)] == [1, 1, 1]
    assert max(core) < max(middle) < max(edge) < min(servers)
    across = {name: x for name, (x, _), _ in drawn}
    assert [across[f"h{number}"] for number in range(128)] == pytest.approx(
        [across[f"e{number // 4}"] for number in range(128)]
    )


def test_a_thousand_switches_show_what_is_in_use_and_a_chosen_hosts_links(lab, tab):
    links = generate("large", options={"requests": 1}).substrate.links
    ends = [links[0].source, links[0].target]
    show(tab, lab, "large", ends)
    expect(tab.locator("#hosts .host")).to_have_count(1000)
    expect(tab.locator("#links .link")).to_have_count(1)
    expect(tab.locator("#legend")).to_contain_text("4,999 idle links are not drawn")
    assert set(tab.locator("#names text").all_text_contents()) == set(ends)
    tab.locator("#hosts .host", has_text=re.compile("^s500:")).locator(".body").click(force=True)
    own = [link for link in links[1:] if "s500" in (link.source, link.target)]
    expect(tab.locator("#links .link")).to_have_count(1 + len(own))
    expect(tab.locator("#part")).to_have_value("s500")
