"""Users' own algorithms and apps in a live controller."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from controller.protocol.state import StateFolder
from emulation.agent import enter
from tests.live.rig import VNELIVE, chain, cli, foreground, substrate, until
from tests.places import EXAMPLES
from vnelive import Client

EXAMPLE = EXAMPLES / "my_algorithm.py"

UNRULY = """
import os, pathlib, time

def embed(substrate, request):
    match request.graph["id"]:
        case "raises":
            return 1 / 0
        case "exits":
            os._exit(9)
        case "hangs":
            pathlib.Path(__file__).with_name("hanging").touch()
            time.sleep(600)
    return dict.fromkeys(request, "s1")
"""

APP = """
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event

class Theirs(OSKenApp):
    def __init__(self, *args, vnelive, **kwargs):
        super().__init__(*args, **kwargs)
        measure, self.once = vnelive.store.save_totals, [True]
        vnelive.store.save_totals = lambda: 1 / 0 if self.once and self.once.pop() else measure()

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_switch(self, event):
        datapath = event.msg.datapath
        datapath.send_msg(datapath.ofproto_parser.OFPFlowMod(datapath, cookie=7, priority=0))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    for name, text in (
        ("unruly.py", UNRULY),
        ("theirs.py", APP),
        ("ring.json", json.dumps(substrate("1231"))),
    ):
        (folder / name).write_text(text)
    (folder / "controller.py").write_text("raise SystemExit('a file of the user must not hide our package')")
    words = (
        "--algorithm",
        f"{EXAMPLE}:embed",
        "--load",
        "unruly.py:embed",
        "--app",
        "theirs.py",
        "--time-limit",
        4,
    )
    with (
        open(folder / "log", "w") as log,
        foreground(
            VNELIVE, "up", "ring.json", "--state", "state", "--port", 0, *words, cwd=folder, stderr=log
        ),
    ):
        yield folder


def test_a_users_algorithm_carries_packets_beside_a_users_app(folder):
    state = folder / "state"
    assert Client(state).submit(chain("blue", None, None, None))["algorithm"] == "my_algorithm.py:embed"
    assert cli(state, "verify").returncode == 0
    assert (
        "cookie=0x7,"
        in cli(state, "exec", "--substrate", "--", "ovs-ofctl", "-OOpenFlow13", "dump-flows", "s1").stdout
    )
    Client(state).delete("blue")


@pytest.mark.parametrize(
    ("name", "reason"), [("raises", "ZeroDivisionError"), ("exits", "crashed"), ("overlaps", "share")]
)
def test_an_algorithm_that_fails_costs_only_that_request(folder, name, reason):
    client = Client(folder / "state")
    answer = client.submit(chain(name, None, None), algorithm="unruly.py:embed")
    assert (answer["state"], reason in answer["reason"]) == ("rejected", True), answer
    assert client.submit(chain("next", None, None), dry_run=True)["state"] == "planned"


def test_a_solver_that_hangs_delays_neither_repair_nor_status_and_is_stopped(folder):
    state = folder / "state"
    client = Client(state)
    client.submit(chain("blue", "s1", "s2"), algorithm="rw-maxmatch")
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(client.submit, chain("hangs", None, None), algorithm="unruly.py:embed")
        until((folder / "hanging").exists)
        enter.run(StateFolder(state), ["ip", "link", "set", "s1-eth1", "down"])
        until(
            lambda: client.show("blue")["links"][0]["path"] == ["s1", "s3", "s2"] and client.status()["ready"]
        )
        assert not answer.done()
    assert "time limit of 4 s" in answer.result()["reason"]
    assert cli(state, "verify").returncode == 0


def test_a_background_task_that_dies_is_logged_and_restarted(folder):
    client = Client(folder / "state")
    until(lambda: "the background task measure died, and is restarted" in (folder / "log").read_text())
    before = client.status()["totals"]["all_on_joules"]
    until(lambda: client.status()["totals"]["all_on_joules"] > before)


def test_calls_beyond_the_queue_are_refused_at_once(folder):
    state = folder / "state"
    headers = {"Authorization": f"Bearer {(state / 'token').read_text()}"}
    address = (state / "url").read_text().removeprefix("http://")
    with ExitStack() as stack:
        calls = [stack.enter_context(closing(HTTPConnection(address, timeout=60))) for _ in range(260)]
        for call, name in zip(calls, ["hangs", *["waits"] * 259], strict=True):
            body = chain(name, None, algorithm="unruly.py:embed", dry_run=True)
            call.request("POST", "/api/v1/networks", json.dumps(body), headers)
        statuses = Counter(call.getresponse().status for call in calls)
    assert statuses == {422: 1, 200: 255, 429: 4}
