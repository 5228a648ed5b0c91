"""The two stages of training: first the seconds, then the events that they cut out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from dsp.arrays import Floats, Ints
from dsp.bands import RIPPLE_BANDS_HZ
from dsp.events import Event, Mark, features
from dsp.events.classify import ANSWERS, Classifier
from dsp.events.detector import Detector
from dsp.events.envelope import EnvelopeRecorder
from dsp.events.evidence import Evidence
from dsp.events.history import History
from dsp.events.network import Layer, Model, Network, Pair
from dsp.events.timing import Sensors
from training.fitting import Plan, fit_network
from training.scenes import Scene

_PLAINLY_ABREAST = 0.3  # of the energy: a train that has this much is passing, whatever else is
_KEPT_IF_LOUD = np.array([1, 1, 0.4, 0.8, 0.04])  # of each of ANSWERS
_TRAM_AND_VEHICLE = [1, -3]  # among the answers for a second, as among those for an event
SECONDS_BY_SPECTRUM = Plan((64, 40), (1, 2, 4, 8, 1, 3), 20_000, 1024, decay=3e-4, noise=0.1)
SECONDS_BY_SHAPE = Plan((16,), (3, 10), 6000, 1024, decay=1e-4, noise=0.02)
EVENTS_BY_SPECTRUM = Plan((64, 32), (), 12_000, 256, decay=2e-3, noise=0.12)
EVENTS_BY_SHAPE = Plan((32, 16), (), 16_000, 512, decay=3e-4, noise=0.05)


class Examples(NamedTuple):
    """`answers` are as `fit_network` takes them. `sounds` counts up from 0."""

    shapes: Floats
    timbres: Floats
    answers: Floats
    sounds: Ints

    @staticmethod
    def join(parts: Sequence["Examples"]) -> "Examples":
        firsts = np.cumsum([0, *(part.sounds[-1] + 1 for part in parts[:-1])])
        return Examples(
            np.concatenate([part.shapes for part in parts], dtype=np.float32),
            np.concatenate([part.timbres for part in parts], dtype=np.float16),
            np.concatenate([part.answers for part in parts], dtype=np.float32),
            np.concatenate([p.sounds + first for p, first in zip(parts, firsts, strict=True)]),
        )


def _evidence(scene: Scene, model: Model) -> Evidence:
    detector = Detector(scene.rules)
    spans = detector.feed(History.of(scene.intervals)) + detector.flush()
    sensors = Sensors(scene.rules, None, EnvelopeRecorder(), False, (0, 0), [])
    classifier = Classifier(scene.rules, model)
    return Evidence(classifier, sensors, scene.intervals, spans, [[] for _ in spans])


def _answers_by_second(scene: Scene) -> Floats:
    """In the order of `dsp.events.listening`. The tops of sounds weigh more than the flanks."""
    energies = np.diff(scene.exposures, axis=0).clip(0) + 1e-3
    total = energies.sum(axis=1)
    on_rails, others = energies[:, :2], energies[:, 2:]
    share = on_rails.sum(axis=1) / total
    abreast = scene.abreast * np.minimum(share / _PLAINLY_ABREAST, 1)
    flank = ~scene.abreast * share
    answers = np.column_stack(
        (
            on_rails * (abreast / on_rails.sum(axis=1))[:, None],
            flank,
            others * ((1 - abreast - flank) / others.sum(axis=1))[:, None],
        )
    )
    weights = np.where(total > maximum_filter1d(total, 13) / 10, 1, 0.3)
    # A freight train's many seconds are all alike.
    runs = np.cumsum(np.diff(scene.abreast, prepend=False))
    weights *= np.where(scene.abreast, np.sqrt(np.minimum(10 / np.bincount(runs)[runs], 1)), 1)
    return np.asarray(answers * weights[:, None])


def second_examples(scene: Scene) -> Examples:
    """A scene's loud seconds."""
    evidence, answers = _evidence(scene, _UNDECIDED), _answers_by_second(scene)
    cutter, parts = evidence.cutter, []
    for _, curves, background_db in cutter.batches(evidence.whole_parts()[1]):
        seconds = features.Seconds(curves)
        described = seconds.features(scene.intervals, background_db, scene.rules.track_distance_m)
        truth = answers[cutter.history.middle_s[seconds.rows].astype(int)]
        truth *= np.minimum(60 / seconds.counts, 1)[seconds.sounds, None] ** 0.25
        parts.append(Examples(*described, truth, seconds.sounds))
    return Examples.join(parts)


def events_in(scene: Scene, model: Model) -> list[Event]:
    return [e for e in _evidence(scene, model).events() if Mark.BACKGROUND_STEP not in e.marks]


class _Undecided(Pair):
    """Stands in for networks while their examples are gathered."""

    def __init__(self) -> None:
        pass

    def scores(self, shapes: Floats, timbres: Floats, sounds: Ints | None = None) -> Floats:
        return np.zeros((len(shapes), len(ANSWERS)))


_UNDECIDED = Model(_Undecided(), _Undecided())


def event_examples(scene: Scene, seconds: Pair) -> Examples:
    events = events_in(scene, Model(seconds, _UNDECIDED.events))
    answers = np.eye(len(ANSWERS))[[scene.answer(event) for event in events]]
    described = features.of_events(events, scene.rules.track_distance_m)
    return Examples(*described, answers, np.arange(len(events)))


def _fit_by_spectrum(examples: Examples, plan: Plan) -> Network:
    """The ripple is heard only as its likeness to the trams'.

    Given it band by band, a network learns each recording by heart.
    """
    shapes, timbres, answers, sounds = examples
    rest, ripples_db = np.hsplit(timbres, [-len(RIPPLE_BANDS_HZ)])
    step = max(len(answers) // 500_000, 1)
    pattern = _pattern(ripples_db[::step].astype(np.float64), answers[::step])
    likeness = ripples_db @ pattern.astype(np.float32)
    described = np.column_stack((features.with_timbres(shapes, rest), likeness))
    fitted = fit_network(described, answers, sounds, plan)
    # The likeness is a weighted sum, so the first layer can make it.
    (weights, _), *layers = fitted.layers
    gains = weights[-2] / fitted.spread[-1]
    weights = np.vstack(
        (weights[:-2], np.outer(pattern, gains), weights[-1] - fitted.mean[-1] * gains)
    )
    mean = np.append(fitted.mean[:-1], np.zeros(len(pattern)))
    spread = np.append(fitted.spread[:-1], np.ones(len(pattern)))
    return Network.parse(Network(mean, spread, (Layer(weights), *layers)).as_text())


def _pattern(ripples_db: Floats, answers: Floats) -> Floats:
    """Fisher's discriminant between trams and road vehicles."""
    trams, vehicles = (answers[:, _TRAM_AND_VEHICLE] * ripples_db.any(axis=1, keepdims=True)).T
    apart_db = trams @ ripples_db / trams.sum() - vehicles @ ripples_db / vehicles.sum()
    scatter = np.cov(ripples_db.T, aweights=trams + vehicles)
    pattern = np.linalg.solve(scatter + 0.3 * np.eye(len(scatter)), apart_db)
    return np.asarray(pattern / np.sqrt(pattern @ scatter @ pattern))


def fit_seconds(examples: Examples) -> Pair:
    shapes, _, answers, sounds = examples
    return Pair(
        _fit_by_spectrum(examples, SECONDS_BY_SPECTRUM),
        fit_network(shapes, answers, sounds, SECONDS_BY_SHAPE),
    )


def fit_events(examples: Examples) -> Pair:
    shapes, _, answers, sounds = examples
    # The scenes are full of loud rarities. Without bands, the level is the best evidence there is.
    by_shape = answers * np.where(shapes[:, -1:] > 1, _KEPT_IF_LOUD, 1)
    return Pair(
        _fit_by_spectrum(examples, EVENTS_BY_SPECTRUM),
        fit_network(shapes, by_shape, sounds, EVENTS_BY_SHAPE),
    )
