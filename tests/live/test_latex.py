"""A sweep's table, compiled by pdfLaTeX. It needs no lab, but a program that only `./run test` installs."""

import string
import subprocess
import sys

NAMES = [
    string.punctuation,
    r"[1] \input{/dev/null} \end{tabular}",
    "*a--b",
    "Łódź Tromsø ą þ İ ǘ ñ Å",
    "λ=Ω 東京 😀",
]


def test_the_table_compiles_whatever_its_names_hold_and_no_name_acts(tmp_path):
    algorithms = ["grc", "cb-maxmatch", "rw-maxmatch", "anneal", "e-aco"]
    words = [
        "compare",
        "e-aco-static",
        "-p",
        "hosts=9",
        "-a",
        ",".join(algorithms),
        "--seeds",
        "2",
        "--against",
        "grc",
    ]
    words += [f"--legend={algorithm}={name}" for algorithm, name in zip(algorithms, NAMES, strict=True)]
    words += [f"--axis-label=watts={' '.join(NAMES)}", "--jobs", "1"]
    subprocess.run([sys.executable, "-m", "vnelive", *words], cwd=tmp_path, check=True)
    body = r"\showoutput\input{comparison/summary.tex}\par\input{comparison/differences.tex}"
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"], cwd=tmp_path, check=True
    )
    # The log has a line for each letter that is set, which ends in that letter.
    lines = (tmp_path / "paper.log").read_text("latin-1").splitlines()
    text = "".join(line[-1] for line in lines if "/cmr/" in line and line[-2] == " ")
    assert [part for part in ("/dev/null", "tabular", "*a--b", "[U+6771]") if part not in text] == []
