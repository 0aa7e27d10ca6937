"""A sweep's figures as a LaTeX table. It needs no package, and no name in it can act as a command."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from vnelive.sweep.estimates import NONE, Group, texts_of
from vnelive.sweep.presentation import Presentation

_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "-": "-{}",  # or two would make a dash
    "[": "{[}",  # or the end of the row before would take it for an option
    "*": "{*}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_KNOWN = "ßæÆœŒøØłŁ°±µ\u00d7\u2013\u2014\u2018\u2019\u201c\u201d"
"""What every LaTeX can set in its default fonts, beyond ASCII and letters with one accent."""


def table_of(groups: Sequence[Group], shown: Presentation) -> bytes:
    """Return a `tabular` with a row for each group, under the name of its workload if there are several."""
    baseline = next((group.baseline.label for group in groups if group.baseline), None)
    workloads, metrics = dict.fromkeys(group.workload for group in groups), shown.table
    several = len({group.family for group in groups}) > 1
    corner = f"Difference from {shown.legend(baseline)}" if baseline else ""
    lines = [
        "% Means over seeds, with 95% confidence intervals. Use it with \\input.",
        rf"\begin{{tabular}}{{l{'r' * len(metrics)}}}",
        r"\hline",
        _row(map(_stacked, [corner, *(shown.axis_labels[metric] for metric in metrics)])),
    ]
    for workload in workloads:
        own = [group for group in groups if group.workload == workload]
        lines.append(r"\hline")
        if len(workloads) > 1:
            name = escaped(_name(own[0], shown, several))
            lines.append(_row([rf"\multicolumn{{{len(metrics) + 1}}}{{l}}{{\emph{{{name}}}}}"]))
        lines += (
            _row([escaped(shown.legend(group.label)), *map(_number, texts_of(group.shown(), metrics))])
            for group in own
        )
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""]).encode()


def escaped(text: str) -> str:
    """Return LaTeX that sets a text as it is."""
    return "".join(map(_letter, unicodedata.normalize("NFC", " ".join(text.split()))))


def _letter(letter: str) -> str:
    parts = unicodedata.normalize("NFD", letter)
    base, accent = parts[0], parts[1:]
    if letter.isprintable() and (letter.isascii() or letter in _KNOWN):
        return _SIGNS.get(letter, letter)
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return letter if letter <= "\xff" else rf"\{_ACCENTS[accent]}{{{base}}}"
    if letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"$\{name.capitalize() if letter.isupper() else name.lower()}$"
    # pdfLaTeX stops at a letter that it has no font for. XeLaTeX and LuaLaTeX, which have \Umathchar, take any.
    code = f"{{[U+{ord(letter):04X}]}}"
    return rf"\ifdefined\Umathchar{{{letter}}}\else{code}\fi{{}}" if letter.isprintable() else code


def _name(group: Group, shown: Presentation, one_of_several: bool) -> str:
    """A workload's name in the words of its plots: their title, and its value on their axis."""
    point = group.point
    value = f"{shown.axis_labels[point.axis]} = {point.values[point.axis]}" if point and point.axis else ""
    title = shown.heading(group.family, one_of_several) or (group.family if one_of_several else "")
    return ", ".join(filter(None, (title, value)))


def _stacked(heading: str) -> str:
    lines = textwrap.wrap(heading, 13, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack{\strut " + r"\\\strut ".join(map(escaped, lines)) + "}"


def _number(text: str) -> str:
    if text == NONE:
        return "--"
    return "$" + text.replace("±", r"\pm").replace(",", "{,}").replace("%", r"\%") + "$"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
