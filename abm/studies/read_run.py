"""Opening a run folder."""

from abm.studies.run.result import RunResult
from abm.studies.sweep.result import SweepResult
from abm.tables.files import Folder, folder_path
from abm.tables.folder.manifest import read_manifest
from abm.tables.folder.store import RunFolder


def read_run(dir: Folder) -> RunResult | SweepResult:
    """Open the folder of a run or a sweep. Each table is read when first used.

    Args:
        dir: The folder.

    Returns:
        The result that made it. If the work was interrupted or is still going on, `complete` is false, and the tables
        hold the replicates that have finished.

    Example:
        >>> _ = abm.run("buri", replicates=3, out="lines", report=False)
        >>> len(abm.read_run("lines").outcomes)
        3
    """
    folder = folder_path(dir)
    manifest = read_manifest(folder)
    kind = SweepResult if manifest.grid else RunResult
    return kind(RunFolder(folder, manifest))
