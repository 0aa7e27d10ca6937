"""A sweep from start to end: perform what is missing, then write the tables, the plots and the report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from vnelive.sweep import latex, provenance, tables
from vnelive.sweep.estimates import Group, differences_of, groups_of
from vnelive.sweep.executors import Outcomes
from vnelive.sweep.figures import Record
from vnelive.sweep.folder import REPORT, Folder
from vnelive.sweep.grid import FIRST_RELEASE, Run, Sweep
from vnelive.sweep.plots import plots_of
from vnelive.sweep.presentation import Presentation
from vnelive.sweep.report import report_of
from vnelive.sweep.spreadsheet import as_csv

Executor = Callable[[Sequence[Run], Mapping[str, bytes]], Outcomes]


@dataclass
class Progress:
    """The runs of a sweep that are done, and those still to do.

    `records` and `pending` go by the runs' keys, so two runs that are the same are performed once.
    """

    sweep: Sweep
    folder: Folder
    settings: dict[str, Any]
    records: dict[str, Record] = field(default_factory=dict)
    pending: dict[str, Run] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    outdated: int = 0
    """How many of the stored runs were made by an earlier revision of their solvers."""

    @classmethod
    def resumed(cls, sweep: Sweep, folder: Folder, command: str = "") -> "Progress":
        """Make the folder this sweep's, and sort the runs into those that it holds already and those still to do."""
        code = provenance.copies(sweep.code, folder.path)
        libraries = provenance.imported_by(sweep.code) | provenance.libraries()
        settings = tables.settings_of(sweep.runs) | {
            "command": command,
            "libraries": libraries,
            "code": list(code),
        }
        folder.clear()
        folder.write_settings(settings)
        for name, text in code.items():
            folder.write(name, text)
        progress = cls(sweep, folder, settings)
        for run in sweep.runs:
            if record := folder.recall(run):
                progress.records[run.key] = record
                progress.outdated += record.get("revisions", []) != run.revisions
            else:
                progress.pending[run.key] = run
        return progress

    def other_versions(self) -> list[str]:
        """Return the versions of vnelive and its libraries that made some runs, and that this process does not have."""
        ours = {"vnelive": self.sweep.runs[0].release, **provenance.libraries()}
        theirs = (
            {"vnelive": record.get("release", FIRST_RELEASE), **record.get("libraries", {})}
            for record in self.records.values()
        )
        return sorted({" ".join(pair) for versions in theirs for pair in versions.items() - ours.items()})

    def perform(self, executor: Executor, step: Callable[[], None]) -> None:
        """Do the pending runs, store each as it ends, and call `step` after each."""
        if not self.pending:
            return
        with closing(executor(list(self.pending.values()), self.sweep.contents)) as outcomes:
            for run, outcome in outcomes:
                if isinstance(outcome, str):
                    self.failures.append(f"{run}: {outcome}")
                else:
                    self.folder.keep(run, outcome)
                    self.records[run.key] = outcome
                step()

    def publish(self, shown: Presentation) -> list[Group]:
        """Write the tables, plots and report of the runs that are done, and return their groups."""
        groups = groups_of(self.sweep.runs, self.records)
        differences = differences_of(groups, shown.against)
        files = {
            "runs.csv": as_csv(tables.run_rows(groups)),
            "summary.csv": as_csv(tables.summary_rows(groups)),
            "summary.tex": latex.table_of(groups, shown),
        }
        if shown.against:
            files["differences.csv"] = as_csv(tables.summary_rows(differences))
            files["differences.tex"] = latex.table_of(differences, shown)
        for name, content in files.items():
            self.folder.write(name, content)
        self.folder.write("series.csv", as_csv(tables.series_rows(groups)))
        plots = list(plots_of(groups, shown))
        for plot in plots:
            self.folder.write(f"plots/{plot.name}.png", plot.png)
            self.folder.write(f"plots/{plot.name}.pdf", plot.pdf)
        settings = self.settings | {"other_versions": self.other_versions()}
        self.folder.write_settings(settings)
        self.folder.write(REPORT, report_of(groups, differences, plots, files, settings, self.failures))
        return groups
