"""Runs that are computed in this process, for tests of what is made of them."""

from sampler.jobs.reading import read_study
from sampler.report.summarizing import conclude
from sampler.runs.ledger import Ledger
from sampler.runs.listing import part_path
from sampler.runs.parts import write_part
from sampler.runs.preparing import check_folder, prepare, take_stock
from sampler.runs.storage import Folder

_PREDATOR_AND_PREY = {
    "equations": {
        "N": "r*N*(1 - N/K) - a*N*P/(1 + a*h*N)",
        "P": "e*a*N*P/(1 + a*h*N) - m*P",
    },
    "start": {"N": 1, "P": 1},
}
_SHARED = {"r": {"uniform": [0.5, 2]}, "a": 1, "e": 0.5, "m": 0.2}
# Rosenzweig and MacArthur's model, in all three of its regimes.
REGIMES = {
    "kind": "cycle",
    "seed": 1,
    "samples": 2000,
    "model": _PREDATOR_AND_PREY,
    "parameters": {"K": {"loguniform": [0.3, 10]}, "h": {"uniform": [0.3, 1.5]}, **_SHARED},
}
# The same model, which is stable at short and at long handling times.
U_SHAPED = {
    "kind": "steady",
    "seed": 1,
    "samples": 20000,
    "model": _PREDATOR_AND_PREY,
    "parameters": {"h": {"uniform": [0.02, 2.2]}, "K": {"uniform": [3, 4]}, **_SHARED},
}


def computed(job, path, chunks=3):
    """Start, resume or extend a run, and return its summary."""
    path.mkdir(exist_ok=True)
    folder = Folder(path)
    study, earlier = check_folder(folder, read_study(job))
    ledger = Ledger(folder)
    if earlier:
        take_stock(earlier, ledger)
    run = prepare(folder, study, earlier, -(-study.total // chunks))
    for chunk in set(run.manifest.cuts) - ledger.chunks():
        with folder.staged(part_path(chunk)) as part, part.open("wb") as file:
            write_part(run.study, chunk, file)
    return conclude(run, ledger, take_stock(run, ledger))
