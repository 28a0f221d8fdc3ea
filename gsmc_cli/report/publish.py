"""From ensembles to the files of their reports: what `diagnose` and `bundle` both do."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

from gsmc_cli.analysis.demonstration import Demonstration, describe_plans
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.output.data_files import write_demonstration_files
from gsmc_cli.analysis.results import Diagnosis
from gsmc_cli.analysis.runs.measured import Poll, no_poll
from gsmc_cli.ensemble.folder import Ensemble


def publish(
    ensemble: Ensemble,
    folder: Path,
    *,
    threads: int | None = None,
    allow_code: bool = False,
    on_progress: Poll = no_poll,
    page: bool = True,
) -> Diagnosis | Demonstration:
    """Diagnose an ensemble, or describe an optimiser's plans, and write the results in `folder`."""
    found: Diagnosis | Demonstration
    # Standard output is for results, and a user's function may print.
    with redirect_stdout(sys.stderr) if allow_code else nullcontext():
        if ensemble.kind == "optimized":
            found = describe_plans(
                ensemble, threads=threads, on_progress=on_progress, allow_code=allow_code
            )
            write_demonstration_files(folder, found)
        else:
            found = diagnose(
                ensemble,
                folder=folder,
                threads=threads,
                on_progress=on_progress,
                allow_code=allow_code,
            )
    if page:
        from gsmc_cli.report.page import write_demonstration, write_report

        if isinstance(found, Demonstration):
            write_demonstration(found, ensemble, folder)
        else:
            write_report(found, ensemble, folder)
    return found


class SideBySide:
    """Gathers ensembles as they are diagnosed, for one report on them all."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._found: dict[str, Diagnosis] = {}
        self._first: Ensemble | None = None
        self._same_map = True

    def add(self, ensemble: Ensemble, found: Diagnosis | Demonstration, folder: Path) -> None:
        """`folder` holds its own report. An optimiser's plans give no findings to set beside."""
        if isinstance(found, Diagnosis):
            self._first = self._first or ensemble
            self._same_map &= ensemble.map.ids == self._first.map.ids
            self._found[folder.relative_to(self._folder).as_posix()] = found

    @property
    def is_possible(self) -> bool:
        """Whether there are several, on one map, and none has its report in this one's place."""
        return len(self._found) > 1 and self._same_map and "." not in self._found

    def write(self) -> Path | None:
        if not (self.is_possible and self._first):
            return None
        from gsmc_cli.report.page import write_side_by_side
        from gsmc_cli.report.side_by_side import Member

        members = [Member(*each) for each in self._found.items()]
        return write_side_by_side(members, self._first, self._folder)
