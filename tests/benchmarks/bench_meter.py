"""The processor time of the meter's engines beside that of phonometry 3.3.0, streaming.

All turn 48 kHz white noise into LAeq, LCeq, LZeq, LAFmax, LASmax, LCpeak and 31 third octaves for
each second. They take turns in one process and on one thread, with the same numpy. phonometry
needs Python 3.13, so that process runs in an environment of its own, made on first use:

    python tests/benchmarks/bench_meter.py [--python PATH_OF_PYTHON3.13]
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = ROOT / ".venv" / "phonometry"
RIVAL = "phonometry==3.3.0"
RATE_HZ = 48_000
ROUNDS, SECONDS_A_ROUND = 12, 10
FLOOR, GOAL = 6.5, 8.0
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Phonometry:
    """Samples are pascals."""

    def __init__(self):
        import phonometry

        self.leq = phonometry.leq
        self.weightings = {
            curve: phonometry.WeightingFilter(RATE_HZ, curve, stateful=True) for curve in "AC"
        }
        self.averagers = {
            "LAFmax": phonometry.TimeWeighting(RATE_HZ, "fast"),
            "LASmax": phonometry.TimeWeighting(RATE_HZ, "slow"),
        }
        self.bank = phonometry.OctaveFilterBank(
            RATE_HZ, 3, limits=[20, 20_000], stateful=True, resample=False
        )

    def __call__(self, second):
        import numpy as np

        waves = {curve: weighting.filter(second) for curve, weighting in self.weightings.items()}
        levels = {f"L{curve}eq": self.leq(wave) for curve, wave in {**waves, "Z": second}.items()}
        for name, averager in self.averagers.items():
            levels[name] = 10 * np.log10(averager.process(waves["A"]).max() / 4e-10)
        levels["LCpeak"] = 20 * np.log10(np.abs(waves["C"]).max() / 2e-5)
        return levels, self.bank.filter(second, detrend=False)[0]


class Ours:
    def __init__(self, engine):
        from dsp.meter import Meter

        self.meter = Meter(RATE_HZ, 93.98, engine=engine)

    def __call__(self, second):
        row = self.meter.feed(second)
        return {name: column[0] for name, column in row.levels_db.items()}, row.third_octave_db[0]


def race():
    import numpy as np

    noise = np.random.default_rng(0).normal(0, 0.1, (SECONDS_A_ROUND, RATE_HZ))
    runners = {"matrix": Ours("matrix"), "sosfilt": Ours("sosfilt"), "phonometry": Phonometry()}
    costs_ms = {name: [] for name in runners}
    last = {}
    for _ in range(1 + ROUNDS):  # the first warms up
        for name, runner in runners.items():
            began = time.process_time()
            for second in noise:
                last[name] = runner(second)
            costs_ms[name].append(1000 * (time.process_time() - began) / SECONDS_A_ROUND)

    print(f"Python {sys.version.split()[0]}, numpy {np.__version__}")
    for name, costs in costs_ms.items():
        cost_ms = np.median(costs[1:])
        levels, bands = last[name]
        print(
            f"{name:14} {cost_ms:6.2f} ms for a second of sound, {1000 / cost_ms:4.0f} times real "
            f"time; LAeq {levels['LAeq']:.2f}, LZeq {levels['LZeq']:.2f}, 1 kHz {bands[17]:.2f} dB"
        )
    faster = min("matrix", "sosfilt", key=lambda engine: np.median(costs_ms[engine][1:]))
    ratio = np.median(np.divide(costs_ms["phonometry"], costs_ms[faster])[1:])
    print(f"{faster} is {ratio:.1f} times as fast as phonometry; the goal is {GOAL:g}")
    same_job = abs(last[faster][1][17] - last["phonometry"][1][17]) < 0.5
    return 0 if ratio >= FLOOR and same_job else 1


def find_python():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [sys.executable, shutil.which("python3.13"), *pyenv.glob("versions/*/bin/python")]
    probe = "import sys; sys.exit(sys.version_info[:2] != (3, 13))"
    for python in filter(None, candidates):
        if subprocess.run([python, "-c", probe], capture_output=True).returncode == 0:
            return python
    sys.exit("phonometry needs Python 3.13. Name one with --python or STATION_BENCH_PYTHON.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=os.environ.get("STATION_BENCH_PYTHON"))
    parser.add_argument("--race", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.race:
        return race()
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        subprocess.run([arguments.python or find_python(), "-m", "venv", ENVIRONMENT], check=True)
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", RIVAL]
    subprocess.run([python, *install], check=True)
    environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": str(ROOT)}
    return subprocess.run([python, __file__, "--race"], env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
