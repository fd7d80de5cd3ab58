"""Find the lightest beam with a simulator that is a program of its own, and talks through files.

Each design gets a folder and one run of the program, two at a time. Kill this script and start it
again, and it goes on from its checkpoint with every output that it had.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import qframework as qf

# Put your own simulator's command here.
PROGRAM = [sys.executable, "-S", str(Path(__file__).resolve().parent / "programs/cantilever.py")]
BOUNDS = {"width": (10, 40), "root": (30, 120), "tip": (10, 120)}  # mm
OUTPUTS = {"mass": "minimize", "stress": (None, 160), "deflection": (None, 6)}


def simulate(design, runs):
    folder = Path(tempfile.mkdtemp(dir=runs))  # its own, since two programs run at once
    (folder / "beam.in").write_text("".join(f"{name} = {mm}\n" for name, mm in design.items()))
    subprocess.run(PROGRAM, cwd=folder, check=True)
    report = dict(line.split(" = ") for line in (folder / "beam.out").read_text().splitlines())
    numbers = {name: float(report[name]) for name in OUTPUTS}
    return numbers | {"hot_spot": report["hot_spot"], "folder": folder.name}


def lightest_beam(runs, max_evals=80):
    runs.mkdir(exist_ok=True)
    return qf.minimize(
        simulate,
        args=(runs,),
        bounds=BOUNDS,
        outputs=OUTPUTS,
        max_evals=max_evals,
        workers=2,
        timeout=60,
        on_error="skip",
        cache=True,
        checkpoint=runs / "beam.db",
        recheck=False,  # or a resume would run two designs again, to see if the program has changed
        seed=1,
    )


if __name__ == "__main__":
    result = lightest_beam(Path("beam_runs"))
    for name, value in (result.x | result.outputs).items():
        print(f"{name:>10}: {value:.4g}" if isinstance(value, float) else f"{name:>10}: {value}")
