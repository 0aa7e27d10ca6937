"""Draw every figure of the manual again: `sudo .venv/bin/python -m benchmarks.figures`.

It takes a quarter of an hour, and needs what `./run test` installs.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.manual import blocks

ROOT = Path(__file__).parents[1]


def run(module: str, *words: object) -> None:
    subprocess.run([sys.executable, "-m", module, *map(str, words)], cwd=ROOT, check=True)


def own_experiment(folder: Path) -> None:
    """Follow the page that shows this figure."""
    page = ROOT / "docs/own-experiment.md"
    (folder / "mine.py").write_text("\n".join(blocks(page, "python")))
    script = "".join(blocks(page, "sh")).replace("./run", f"{shlex.quote(sys.executable)} -m vnelive")
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True)
    plot = folder / "paper/plots/mine-acceptance-of-gold-against-rate.png"
    shutil.copy(plot, ROOT / "docs/figures/gold-against-load.png")


def main() -> None:
    run("benchmarks.frontier")
    run("benchmarks.screenshot")
    with tempfile.TemporaryDirectory() as folder:
        own_experiment(Path(folder))
        varied = "--reconfigure none,repack --sleep-after 0,auto,1000 --spare 0,1 --seeds 3"
        sweep = Path(folder, "energy")
        run(
            "vnelive",
            *f"compare e-aco-light -a anneal --power-profile cluster {varied}".split(),
            "--output",
            sweep,
        )
        shutil.copy(
            sweep / "plots/e-aco-light-trade-off.png", ROOT / "docs/figures/energy-against-waiting.png"
        )
        day = Path(folder, "day.json")
        run("vnelive", "generate", "fat-tree", "-o", "swing=0.8", "-o", "requests=7200", "--output", day)
        compared = "-a grc,anneal --power-profile cluster --sleep-after auto --seeds 1"
        run("vnelive", "compare", day, *compared.split(), "--output", Path(folder, "day"))
        shutil.copy(Path(folder, "day/plots/day-watts.png"), ROOT / "docs/figures/data-centre-day.png")
        protected = "-p protect=0,0.25,0.5,0.75,1 -p link_mtbf=5000 -p rate=0.01 -p bw_max=10 -p requests=300"
        failing = f"e-aco-light --substrate sndlib/germany50 -a anneal,rw-maxmatch {protected} --seeds 5"
        run("vnelive", "compare", *failing.split(), "--output", Path(folder, "survival"))
        shutil.copy(
            Path(folder, "survival/plots/e-aco-light-survival.png"),
            ROOT / "docs/figures/interruptions-against-energy.png",
        )
        workload, plot = Path(folder, "light.json"), "docs/figures/replay-watts.png"
        run("vnelive", "generate", "e-aco-light", "-o", "requests=100", "--output", workload)
        run(
            "vnelive",
            "replay",
            workload,
            "-a",
            "e-aco",
            "--sleep-after",
            0,
            "--state",
            folder,
            "--plot",
            plot,
        )


if __name__ == "__main__":
    main()
