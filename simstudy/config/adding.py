"""Adding estimators to a stored run, from Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.config.overrides import Override
from simstudy.config.stored import stored_study, study_with_more
from simstudy.core.errors import InputError, listing
from simstudy.core.plugins import Estimators
from simstudy.engine.adding import go_on
from simstudy.engine.storage.folder import RunFolder
from simstudy.results.results import Results


def add(
    directory: str | Path, estimators: Estimators | Sequence[str], *, progress: bool = True, **keys: Any
) -> Results:
    """Run further estimators on a stored run's own samples, and rebuild its report.

    The stored estimators are not run again. If this is interrupted, the same call goes on from where it was. The run
    must have a config. For one that has none, give its script the further estimators, and `resume=True`.

    Args:
        directory: The run's folder.
        estimators: Names, as on the command line, such as `["GREG", "my_method.R"]`; or as `run` takes them.
        keys: Any of `n_jobs`, `scheduler`, `chunk_size`, `timeout` and `figures`.
    """
    folder = RunFolder.open(directory)
    overrides = [Override(*item) for item in keys.items()]
    listed: Any = [estimators] if isinstance(estimators, str | Path) else estimators
    if isinstance(listed, Sequence) and all(isinstance(name, str | Path) for name in listed):
        study, had = study_with_more(folder, [Override("estimators", list(map(str, listed))), *overrides])
        if had:
            raise InputError(f"The run already has {listing(had)}.")
    else:
        study = stored_study(folder, overrides, unfinished=False).with_estimators(listed)
    results = Results(go_on(study, folder.path, progress))
    study.write_report(results)
    return results
