"""Train the model from the recordings in STATION_FIELD_DATA, and write its coefficients.

It first trains once without each fold, and prints how those models do on the fold that they lack.
"""

import argparse
import os
from pathlib import Path

import numpy as np

from dsp.events.network import Model
from training import stages
from training.figures import evaluate
from training.recordings import FOLDS, deal, read_recordings
from training.scenes import make_scene
from training.stages import Examples

_COEFFICIENTS = Path(__file__).parents[1] / "dsp" / "events" / "coefficients.py"
_HEAD = '''"""Written by `python -m training`. docs/event-model.md credits the recordings."""

# ruff: noqa: E501
'''


def write_model(model: Model, path: Path = _COEFFICIENTS) -> None:
    networks = {
        "SECONDS_BY_SPECTRUM": model.seconds.spectrum,
        "SECONDS_BY_SHAPE": model.seconds.shape,
        "EVENTS_BY_SPECTRUM": model.events.spectrum,
        "EVENTS_BY_SHAPE": model.events.shape,
    }
    texts = (f'\n{name} = """\n{network.as_text()}\n"""\n' for name, network in networks.items())
    path.write_text(_HEAD + "".join(texts))


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--scenes", type=int, default=400, help="half-hours for each fold")
    parser.add_argument("--cache", type=Path, default=Path("build/recordings.pickle"))
    parser.add_argument("--output", type=Path, default=_COEFFICIENTS)
    options = parser.parse_args()
    folder = Path(os.environ.get("STATION_FIELD_DATA", ""))
    if not (folder / "sounds" / "manifest.csv").exists():
        parser.error("STATION_FIELD_DATA must name the folder that holds sounds/manifest.csv")
    pools = deal(read_recordings(folder, options.cache))
    folds = [
        [make_scene(pool, np.random.default_rng([fold, n])) for n in range(options.scenes)]
        for fold, pool in enumerate(pools)
    ]

    def without(fold: int, examples: list[Examples]) -> Examples:
        return Examples.join(examples[:fold] + examples[fold + 1 :])

    seconds = [Examples.join([stages.second_examples(s) for s in scenes]) for scenes in folds]
    cutters = [stages.fit_seconds(without(fold, seconds)) for fold in range(FOLDS)]
    # Each fold is cut by networks that never heard it, as a new site will be.
    events = [
        Examples.join([stages.event_examples(scene, cutter) for scene in scenes])
        for scenes, cutter in zip(folds, cutters, strict=True)
    ]
    final = stages.fit_seconds(Examples.join(seconds)), stages.fit_events(Examples.join(events))
    write_model(Model(*final), options.output)
    print(f"Wrote {options.output}.", flush=True)

    models = [Model(cutters[n], stages.fit_events(without(n, events))) for n in range(FOLDS)]
    print(evaluate(models, folds))


if __name__ == "__main__":
    main()
