"""The dashboard in Chromium, against a real lab."""

import json
import re
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest
from playwright.sync_api import expect

from emulation.lab.scripted import Lab
from tests.builders import PROFILE, chain, changed, substrate
from tests.live.browser import paste, press, printed_link, token_of
from tests.live.rig import broken, controller_stopped, pair, reaches, sh, tenant_rules, until

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def running():
    square = substrate("12341", "13")
    square["nodes"][2]["resources"] = {"gpu": 4}
    square["nodes"].append({"id": MARKUP, "cpu": 1})
    square["links"].append({"source": "s4", "target": MARKUP, "bw": 100})
    with Lab(square, sleep_after=0.3, reconfigure="none") as lab:
        yield lab


def call(lab, path, body=None, token=None):
    data = None if body is None else json.dumps(body).encode()
    headers = {"Authorization": f"Bearer {token or token_of(lab)}"}
    try:
        return urlopen(Request(lab.url + path, data, headers), timeout=30)
    except HTTPError as refusal:
        return refusal


def test_a_network_lands_moves_is_repaired_and_leaves_the_substrate_asleep(tab, lab):
    page, errors, fetched = tab, [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(printed_link(lab))
    watts, rows = page.locator("#watts strong"), page.locator("#table tbody tr")
    expect(page.locator("#hosts .asleep")).to_have_count(5)
    expect(watts).to_have_text("0 W")

    nodes = [{"id": MARKUP, "cpu": 20}, {"id": "db", "cpu": 30, "host": "s1"}]
    paste(page, {"id": "blue", "nodes": nodes, "links": [{"source": MARKUP, "target": "db", "bw": 10}]})
    press(page, "Submit")
    expect(page.locator("#guests text")).to_have_text([MARKUP, "db"])
    expect(page.locator("#links .strand")).to_have_count(1)
    expect(watts).to_have_text("371 W")  # two hosts, a link and 50 CPU units
    page.get_by_label("Flow rules").check()
    expect(rows).to_have_count(tenant_rules(lab))

    host = "s3" if lab.client.show("blue")["nodes"][MARKUP] == "s2" else "s2"
    page.get_by_label("Node to migrate").select_option(MARKUP)
    page.get_by_label("Host to migrate to").select_option(host)
    press(page, "Migrate")
    expect(page.locator("#guests .moving text")).to_have_text(MARKUP)
    expect(page.locator("#log")).to_contain_text(re.compile(rf"{re.escape(MARKUP)} moved from s. to {host}"))
    page.get_by_label("Paths").check()
    expect(rows).to_contain_text([f"100\N{NO-BREAK SPACE}ms{host} → s1"])

    page.get_by_label("Host or link").select_option(label=f"s1 \N{EN DASH} {host}")
    press(page, "Fail")
    expect(page.locator("#links .failed .cross")).to_be_visible()
    expect(page.locator("#log")).to_contain_text("(repair)")
    expect(page.locator("#links .failed .strand")).to_have_count(0)
    expect(rows).to_contain_text([" → ".join(lab.client.show("blue")["links"][0]["path"])])
    press(page, "Ping")
    expect(page.locator("#notice")).to_contain_text(f"{MARKUP} to db: 20 of 20 pings answered")
    press(page, "Restore")
    expect(page.locator("#links .failed")).to_have_count(0)

    press(page, "Delete")
    expect(page.locator("#guests .guest")).to_have_count(0)
    expect(page.locator("#hosts .asleep")).to_have_count(5)
    expect(page.locator("#links .asleep")).to_have_count(6)
    expect(watts).to_have_text("0 W")
    assert tenant_rules(lab) == 0
    expect(page.locator("#names .name").get_by_text(MARKUP)).to_be_visible()
    assert page.locator("main img").count() == 0
    assert errors == []
    assert [url for url in fetched if not url.startswith(lab.url)] == []


def test_the_token_leaves_the_address_bar_and_survives_a_reload(page, lab):
    assert page.url == f"{lab.url}/"
    page.reload()
    expect(page.locator("#connection")).to_have_text("Live")


def test_it_asks_for_a_token_that_is_absent_or_wrong(tab, lab):
    tab.goto(lab.url)
    tab.get_by_label("Token").fill("wrong")
    tab.keyboard.press("Enter")
    expect(tab.locator("#login")).to_contain_text("refused that token")
    assert tab.locator("#hosts .host").count() == 0
    tab.get_by_label("Token").fill(token_of(lab))
    tab.keyboard.press("Enter")
    expect(tab.locator("#hosts .host")).to_have_count(5)


def test_a_preview_installs_nothing_and_is_then_submitted_by_keyboard(page, lab):
    page.select_option("#preset", "Ring")
    page.select_option("#algorithm", "rw-maxmatch")
    page.locator("#algorithm").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#guests .planned")).to_have_count(4)
    assert tenant_rules(lab) == 0
    previewed = page.locator("#guests title").all_text_contents()
    for key in ("Shift+Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#facts")).to_contain_text("active · rw-maxmatch")
    expect(page.locator("#guests title")).to_have_text(previewed)
    assert reaches(lab, lab.client.list()[0]["id"])


def test_a_rejection_and_a_faulty_request_show_their_reasons(page, lab):
    huge = chain("huge", None, None, cpu=1000)
    paste(page, huge)
    press(page, "Submit")
    expect(page.locator("#reason")).to_have_text(lab.client.submit(huge)["reason"])
    for text, reason in (
        ("nodes:\n\t- {id: a}", "line 2"),
        ("[]", "expected a mapping"),
        ("x" * 200_000, "text"),
        ('{"nodes": [{"id": 1}]}', "cpu"),
    ):
        paste(page, text)
        press(page, "Submit")
        expect(page.locator("#notice")).to_contain_text(reason)
        assert "body" not in page.inner_text("#notice")


def test_a_preview_that_fails_leaves_no_old_one_and_says_what_to_press(page, lab):
    paste(page, chain("blue", "s1", "s2"))
    press(page, "Preview")
    expect(page.locator("#guests .planned")).to_have_count(2)
    lab.client.submit(chain("blue", "s3", "s4"))
    expect(page.locator("#networks button")).to_have_text(["blue"])
    for button in ("Preview", "Submit"):
        press(page, button)
        expect(page.locator("#notice")).to_contain_text("blue exists already. Select it and press Change")
        expect(page.locator("#guests .planned")).to_have_count(0)


def test_the_sketch_rounds_no_figure(page, lab):
    lab.client.submit(changed(chain("blue", "s1", "s2", cpu=12.5, bw=0.04), {"b": {"cpu": 100}}))
    press(page, "blue")
    expect(page.locator("#sketch text")).to_have_text(["12.5", "100", "a", "b", "0.04"])


def test_a_host_is_a_destination_only_for_the_network_that_was_selected(page, lab):
    def click(host):
        page.locator("#hosts .host", has_text=f"{host}: a").locator(".body").click(force=True)

    click("s4")
    page.keyboard.press("Escape")
    paste(page, chain("blue", None, "s1"))
    press(page, "Submit")
    expect(page.locator("#name")).to_have_text("blue")
    expect(page.locator("#destination")).to_have_value("")
    own = lab.client.show("blue")["nodes"]["a"]
    click(own)
    expect(page.locator("#destination")).to_have_value(own)
    press(page, "Migrate")
    expect(page.locator("#notice")).to_have_text(f"a was on {own} already, and has not moved")


def test_an_edit_outlives_escape_a_click_and_another_selection(page, lab):
    for name in ("blue", "red"):
        lab.client.submit(chain(name, "s1", "s2"))
    press(page, "Start stream")
    press(page, "blue")
    press(page, "Change")
    edited = page.input_value("#pasted").replace("bw: 10", "bw: 7")
    page.fill("#pasted", edited.replace("id: blue", "id: green"))
    press(page, "Stop stream")
    press(page, "Apply")
    expect(page.locator("#notice")).to_contain_text("the id must stay blue")
    page.fill("#pasted", edited)
    page.keyboard.press("Escape")
    expect(page.locator("#inspector")).to_be_hidden()
    page.locator("#map").click(position={"x": 3, "y": 200})
    press(page, "red")
    expect(page.locator("#change")).to_be_disabled()
    expect(page.locator("#subject")).to_have_text("Changing blue")
    press(page, "Apply")
    expect(page.locator("#name")).to_have_text("blue")
    assert [lab.client.show(name)["request"]["links"][0]["bw"] for name in ("blue", "red")] == [7, 10]


def test_networks_with_awkward_ids_get_their_own_colours_and_can_be_deleted(page, lab):
    names = ["a/b?c#d %2F", "..", "__proto__"]
    for name in names:
        lab.client.submit(chain(name, None, None))
    expect(page.locator("#networks button")).to_have_text(names)
    assert len({dot.get_attribute("fill") for dot in page.locator("#guests rect").all()}) == len(names)
    for name in names:
        press(page, name)
        expect(page.locator("#name")).to_have_text(name)
        press(page, "Delete")
        expect(page.locator("#inspector")).to_be_hidden()
    assert lab.client.list() == []


def test_a_stream_brings_requests_that_expire_and_a_round_reports_its_outcome(page, lab):
    press(page, "Start stream")
    expect(page.locator("#networks button").nth(1)).to_be_visible()
    press(page, "Stop stream")
    assert all(network["expires_in"] for network in lab.client.list())
    press(page, "Reconfigure now")
    expect(page.locator("#notice")).to_contain_text(re.compile("fa-vnr (moved|found no node)"))


def test_traffic_is_measured_on_the_links_that_carry_it(page, lab):
    lab.client.submit(chain("busy", "s1", "s2"))
    lab.client.submit(chain("quiet", "s3", "s4"))
    frame_bits = (56 + 8 + 20 + 14 + 4) * 8  # a ping's payload, ICMP, IP, Ethernet and our label
    with pair(lab, "busy").pinging(per_second=50), call(lab, "/api/v1/dashboard/snapshots") as stream:
        snapshots = (json.loads(line[5:]) for line in stream if line.strip())

        def busy_links():
            links = next(snapshots)["status"]["links"]
            return {
                (link["source"], link["target"]): link["mbps"] for link in links if max(link["mbps"]) > 0.01
            }

        until(lambda: busy_links() == {("s1", "s2"): pytest.approx([50 * frame_bits / 1e6] * 2, rel=0.25)})
        expect(page.locator("#rates text")).to_have_text([re.compile(r"[\d.]+ kbit/s")])


@pytest.mark.alone
def test_traffic_runs_through_a_migration_without_loss_and_is_counted(page, lab):
    lab.client.submit(chain("blue", "s1", None))
    press(page, "blue")
    press(page, "Traffic")
    expect(page.locator("#streams")).to_contain_text(re.compile(r"blue, a to b: [\d,]{3,} pings0 lost"))
    page.get_by_label("Counters").check()
    expect(page.locator("#table tbody tr")).to_contain_text([re.compile(r"\d{3} kbit/s")] * 2)
    page.get_by_label("Node to migrate").select_option("b")
    press(page, "Migrate")
    expect(page.locator("#notice")).to_contain_text("b has moved from")
    page.route("**/stream", lambda route: route.abort())
    expect(page.locator("#streams")).to_contain_text("waiting for news")
    page.unroute("**/stream")
    press(page, "Stop traffic")
    expect(page.locator("#streams")).to_contain_text("pings, ended0 lost")
    sent = int(re.search(r"([\d,]+) pings", page.inner_text("#streams"))[1].replace(",", ""))
    # A new node also sends a few frames to join IPv6's groups.
    until(lambda: [0 <= row["packets"] - sent <= 10 for row in lab.client.traffic("blue")] == [True, True])
    press(page, "Clear")
    expect(page.locator("#traffic")).to_be_hidden()


def test_lost_traffic_is_counted_and_a_closed_tab_ends_it(page, lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    sh(lab, "echo 1 > /proc/sys/net/ipv4/icmp_echo_ignore_all", "blue", "b")
    press(page, "blue")
    press(page, "Traffic")
    expect(page.locator("#streams .lossy .lost")).to_have_text(re.compile(r"^[1-9][\d,]* lost"))
    expect(page.locator("#streams .silence")).to_have_text(re.compile(r"\d,\d{3} ms"))
    page.goto("about:blank")
    until(lambda: sh(lab, "tail -n +2 /proc/net/icmp", "blue", "a").strip() == "")


def test_a_running_network_is_changed_in_place_or_told_why_not(page, lab):
    before = lab.client.submit(chain("null", "s1", "s2"))
    press(page, "null")
    press(page, "Change")
    press(page, "Preview")
    expect(page.locator("#notice")).to_contain_text("nothing changes")
    text = page.input_value("#pasted")
    page.fill("#pasted", text.replace("nodes:", "nodes:\n- {id: c, cpu: 5000}"))
    press(page, "Apply")
    expect(page.locator("#notice")).to_contain_text("null is unchanged")
    grown = text.replace("nodes:", "nodes:\n- {id: c, cpu: 5, resources: {gpu: 3}}")
    page.fill("#pasted", grown + "- {source: b, target: c, bw: 5, max_delay: 9}\n")
    press(page, "Preview")
    expect(page.locator("#guests .planned")).to_have_count(3)
    expect(page.locator("#guests .guest")).to_have_count(3)
    assert lab.client.show("null")["nodes"] == before["nodes"]
    press(page, "Apply")
    expect(page.locator("#submit")).to_have_text("Submit")
    after = lab.client.show("null")
    assert after["nodes"] == before["nodes"] | {"c": "s3"} and after["cookie"] == before["cookie"]
    assert reaches(lab, "null", "a", "c")
    expect(page.locator("#table")).to_contain_text(re.compile(r"5\sCPU, 3\sgpu"))
    expect(page.locator("#names .resources", has_text="gpu")).to_have_text("gpu 3/4")
    expect(page.locator("#facts")).to_contain_text(f"{lab.client.show('null')['watts']:.0f} W")
    page.get_by_label("Paths").check()
    expect(page.locator("#table")).to_contain_text(re.compile(r"0 of 9\sms"))


def test_a_host_is_chosen_on_the_map_failed_and_restored(page, lab):
    host = lab.client.submit(chain("blue", "s1", None))["nodes"]["b"]
    page.locator("#hosts .host", has_text=f"{host}: awake").locator(".inside").click()
    press(page, "Fail")
    expect(page.locator("#hosts .failed title")).to_contain_text(f"{host}: failed")
    until(lambda: lab.client.show("blue")["nodes"]["b"] != host)
    assert reaches(lab, "blue")
    press(page, "Restore")
    expect(page.locator("#map .failed")).to_have_count(0)
    expect(page.locator("#log")).to_contain_text(f"host {host} works again")
    assert not re.search(r"node s\d|--crash", page.inner_text("#log"))


def test_a_busy_map_colours_by_load_until_the_user_chooses(page, lab):
    expect(page.locator("#colouring")).to_have_value("network")
    for number in range(8):
        lab.client.submit(chain(f"vn{number}", "s1", "s2", "s3", "s4", MARKUP, cpu=0.1, bw=1))
    lab.client.submit(chain("heavy", "s1", "s2", bw=80))
    expect(page.locator("#colouring")).to_have_value("load")
    expect(page.locator("#networks button")).to_have_count(9)
    expect(page.locator("#links .strand")).to_have_count(0)
    pipes = page.locator("#links .link:not(.idle) .pipe")
    colours = pipes.evaluate_all("pipes => pipes.map(pipe => pipe.style.stroke)")
    assert len(set(colours[:-1])) == 1 and colours[-1] != colours[0]
    page.select_option("#colouring", "network")
    expect(page.locator("#links .strand")).to_have_count(33)


class TestWithServersThatBoot:
    @pytest.fixture(scope="class")
    @classmethod
    def running(cls):
        line = substrate("123456")
        for host, x in zip(line["nodes"], (0, 100, 50, 150, 200, 250), strict=True):
            host |= {"x": x, "y": 0}
        for host in line["nodes"][2:]:
            host["power_profile"] = {"server": PROFILE["server"] | {"boot_seconds": 300}}
        line["links"][0]["delay"] = 4
        with Lab(line, sleep_after=0, reconfigure="none") as lab:
            yield lab

    def test_boots_delays_and_both_layouts_are_shown(self, page):
        def from_the_left():
            return sorted(
                ("s1", "s2", "s3"),
                key=lambda name: page.locator("#hosts .host", has_text=name).bounding_box()["x"],
            )

        paste(page, chain("slow", "s5", "s6"))
        press(page, "Submit")
        expect(page.locator("#hosts .booting")).to_have_count(2)
        expect(page.locator("#awake")).to_contain_text("2 booting")
        expect(page.locator("#facts")).to_contain_text(re.compile(r"booting · ready in \d+ s"))
        page.select_option("#colouring", "delay")
        expect(page.locator("#rates text")).to_have_text(["4 ms"])
        assert from_the_left() == ["s1", "s3", "s2"]
        page.select_option("#placing", "connectivity")
        until(lambda: from_the_left() == ["s1", "s2", "s3"])

    def test_a_change_or_a_move_that_waits_for_a_boot_is_called_off(self, page, lab):
        before = lab.client.submit(chain("blue", "s1", None))
        waiting, dropped = (page.locator("#log li", has_text=words) for words in ("blue waits", "is dropped"))
        press(page, "blue")
        press(page, "Change")
        page.fill("#pasted", json.dumps(chain("blue", "s1", "s3")))
        press(page, "Apply")
        expect(waiting).to_have_count(1)
        press(page, "Cancel")
        expect(dropped).to_have_count(1)
        page.get_by_label("Node to migrate").select_option("b")
        page.get_by_label("Host to migrate to").select_option("s4")
        press(page, "Migrate")
        expect(waiting).to_have_count(2)
        press(page, "Call it off")
        expect(dropped).to_have_count(2)
        expect(page.locator("#waiting")).to_be_hidden()
        assert lab.client.show("blue")["nodes"] == before["nodes"]


def test_only_the_static_page_is_public_and_it_has_a_strict_policy(lab):
    for path, body in (("snapshots", None), ("ping", {}), ("stream", {}), ("request", {})):
        assert call(lab, f"/api/v1/dashboard/{path}", body, token="wrong").status == 401
    policy = call(lab, "/", token="wrong").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert call(lab, "/static/vendor/d3/LICENSE").status == 200
    assert call(lab, "/static/../page.py").status == 404


def test_pings_take_only_ids_that_exist(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    ping = {"network": "blue", "source": "a", "target": "b"}
    for route, body, status in (
        ("ping", ping | {"network": "red"}, 404),
        ("ping", ping | {"target": "c"}, 404),
        ("ping", ping | {"target": "a"}, 400),
        ("ping", ping | {"count": 21}, 400),
        ("ping", ping | {"size": 9000}, 400),
        ("stream", ping | {"name": "x", "target": "c"}, 404),
        ("stream", ping | {"name": "x", "kbps": 10**9}, 400),
    ):
        assert call(lab, f"/api/v1/dashboard/{route}", body).status == status, body
    assert json.load(call(lab, "/api/v1/dashboard/ping", ping))["received"] == 3


def test_a_late_reply_to_a_ping_is_not_called_lost(lab):
    lab.client.submit(chain("blue", "s1", "s2"))
    # Two echoes fit the bucket, and the third waits for about a quarter of a second.
    sh(lab, "tc qdisc replace dev eth0 root tbf rate 40kbit burst 3200 latency 2s", "blue", "a")
    ping = {"network": "blue", "source": "a", "target": "b"}
    assert json.load(call(lab, "/api/v1/dashboard/ping", ping))["received"] == 3


def test_a_lost_controller_shows_as_lost_and_then_recovers(page, lab):
    lab.client.submit(chain("kept", "s1", "s2"))
    expect(page.locator("#networks button")).to_have_text(["kept"])
    sh(lab, f"kill -KILL {lab.client.status()['controller_pid']}")
    expect(page.locator("#connection")).to_have_text("Controller lost")
    expect(page.locator("#submit")).to_be_disabled()
    expect(page.locator("#connection")).to_have_text("Live")
    press(page, "kept")
    press(page, "Delete")
    expect(page.locator("#log li", has_text="kept is deleted")).to_have_count(1)
    expect(page.locator("#log li", has_text="kept is embedded")).to_have_count(1)


def test_a_network_is_protected_as_it_is_submitted_or_while_it_runs(page, lab):
    paste(page, chain("gold", "s1", "s2"))
    page.get_by_label("Protected").check()
    press(page, "Submit")
    backups, rows = page.locator("#links .backup"), page.locator("#table tbody tr")
    expect(backups).to_have_count(2)
    page.get_by_label("Paths").check()
    expect(rows).to_contain_text(["Backup: s1 → s3 → s2"])
    page.get_by_label("Flow rules").check()
    expect(rows.filter(has_text="or else output")).to_have_count(2)
    expect(rows).to_have_count(tenant_rules(lab))
    press(page, "Unprotect")
    expect(backups).to_have_count(0)
    assert "backup" not in lab.client.show("gold")["links"][0]
    press(page, "Protect")
    expect(backups).to_have_count(2)
    lab.client.fail("link", "s2", "s3")
    expect(page.locator("#reason")).to_have_text("there is no backup for a \N{EN DASH} b")
    lab.client.restore("link", "s2", "s3")


@pytest.mark.alone
def test_a_failover_is_shown_beside_a_repair_each_with_its_silence(page, lab):
    """The controller is stopped for a while, so that the repair's silence is known to be long."""
    for name in ("plain", "gold"):
        lab.client.submit(chain(name, "s1", "s2", protect=name == "gold"))
        press(page, name)
        press(page, "Traffic")
        expect(page.locator("#streams li", has_text=name)).to_contain_text(re.compile(r"\d{3} pings"))
    with ExitStack() as mending:
        with controller_stopped(lab):
            mending.enter_context(broken(lab, ("s1", "s2")))
            page.wait_for_timeout(2000)
        until(lambda: reaches(lab, "plain"))
        press(page, "Stop traffic")
        expect(page.locator("#stop-traffic")).to_have_text("Clear")
    gold, plain = (
        int(re.sub(r"\D", "", text)) for text in page.locator("#streams .silence").all_inner_texts()
    )
    assert 5 <= gold < 1900 <= plain
