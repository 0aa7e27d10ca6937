"""A lab of the size that the papers use."""

import json
import subprocess
import time

from tests.live.rig import VNELIVE
from vnelive import Lab


def test_fifty_switches_are_discovered_as_built_and_no_link_flaps_in_a_minute():
    generated = subprocess.run([VNELIVE, "generate", "vne-abc"], capture_output=True, check=True)
    built = json.loads(generated.stdout)["substrate"]
    with Lab(built, sleep_after=30) as lab:
        status = lab.client.status()
        assert {(node["id"], node["cpu"]) for node in status["nodes"]} == {
            (node["id"], node["cpu"]) for node in built["nodes"]
        }
        found, wanted = (
            {(link["source"], link["target"], link["bw"]) for link in side["links"]}
            for side in (status, built)
        )
        assert (found, len(found)) == (wanted, 283)
        history = {link: ["awake"] for link in found}
        for _ in range(120):
            for link in lab.client.status()["links"]:
                states = history[link["source"], link["target"], link["bw"]]
                states += [link["state"]] * (states[-1] != link["state"])
            time.sleep(0.5)  # what is tested is that nothing happens for this long
        assert {tuple(states) for states in history.values()} == {("awake", "asleep")}
        assert "failed" not in (lab.state / "lab.log").read_text()
