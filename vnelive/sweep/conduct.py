"""A sweep from start to end: perform what is missing, then write the tables, the plots and the report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from vnelive.sweep import tables
from vnelive.sweep.estimates import Group, groups_of
from vnelive.sweep.executors import Outcomes
from vnelive.sweep.folder import Folder
from vnelive.sweep.grid import FIRST_RELEASE, Run, Sweep
from vnelive.sweep.plots import plots_of
from vnelive.sweep.report import report_of
from vnelive.sweep.worker import Record

Executor = Callable[[Sequence[Run], Mapping[str, bytes]], Outcomes]

REPORT = "report.html"


@dataclass
class Progress:
    """The runs of a sweep that are done, and those still to do.

    `records` and `pending` go by the runs' keys, so two runs that are the same are performed once.
    """

    sweep: Sweep
    folder: Folder
    records: dict[str, Record] = field(default_factory=dict)
    pending: dict[str, Run] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    outdated: int = 0
    """How many of the stored runs were made by an earlier revision of their solvers."""
    other_releases: set[str] = field(default_factory=set)
    """The versions of vnelive, other than this one, that made stored runs."""

    @classmethod
    def resumed(cls, sweep: Sweep, folder: Folder) -> "Progress":
        """Sort a sweep's runs into those that the folder holds already and those still to do."""
        progress = cls(sweep, folder)
        folder.write_settings(tables.settings_of(sweep.runs))
        for run in sweep.runs:
            if record := folder.recall(run):
                progress.records[run.key] = record
                progress.outdated += record.get("revisions", []) != run.revisions
                progress.other_releases |= {record.get("release", FIRST_RELEASE)} - {run.release}
            else:
                progress.pending[run.key] = run
        return progress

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

    def publish(self) -> list[Group]:
        """Write the tables, plots and report of the runs that are done, and return their groups."""
        groups = groups_of(self.sweep.runs, self.records)
        files = {
            "runs.csv": tables.as_csv(tables.run_rows(groups)),
            "summary.csv": tables.as_csv(tables.summary_rows(groups)),
            "series.csv": tables.as_csv(tables.series_rows(groups)),
        }
        for name, content in files.items():
            self.folder.write(name, content)
        plots = list(plots_of(groups))
        for plot in plots:
            self.folder.write(f"plots/{plot.name}.png", plot.png)
            self.folder.write(f"plots/{plot.name}.pdf", plot.pdf)
        del files["series.csv"]
        settings = tables.settings_of(self.sweep.runs)
        self.folder.write(REPORT, report_of(groups, plots, files, settings, self.failures))
        return groups
