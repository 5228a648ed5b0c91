"""What made an event, judged from its sound by the trained model and by what the site taught."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ
from dsp.events import features
from dsp.events.event import ON_RAILS, SOURCE_OF_KIND, Category, Event, Judge, Kind, Source, fill_in
from dsp.events.fleet import Fleet
from dsp.events.lessons import Adaptation
from dsp.events.network import Model, probabilities, trained_model
from dsp.events.rules import Rules

SURE = 0.9  # the confidence from which a kind is no longer a guess
ANSWERS = (Kind.TRAIN, Kind.TRAM, Kind.VEHICLE, Kind.AIRCRAFT, Kind.OTHER)  # of the networks
_TRAM = ANSWERS.index(Kind.TRAM)
_SOURCES = (Source.RAIL, Source.ROAD, Source.AIRCRAFT, Source.OTHER)
# The networks are too sure of places that they never heard. Their odds are raised to this power.
_TRUST_IN_SPECTRUM = 0.75
# The two networks err apart. These weights of their log odds fit best on sounds that neither heard.
_WEIGHT_OF_WHOLE, _WEIGHT_OF_SECONDS = 0.4, 0.65
_NEARLY_SURE_ODDS = (0.89 / 0.11) ** (1 / _TRUST_IN_SPECTRUM)
_CALIBRATORS_DB = (94.0, 114.0)


@dataclass(frozen=True)
class _Site:
    """The kind that each of _SOURCES gets, and what is added to the scores of ANSWERS."""

    kinds: tuple[Kind, Kind, Kind, Kind]
    leaning: tuple[float, float, float, float, float]
    trust_in_shape: float = 0.52  # like _TRUST_IN_SPECTRUM, for events without bands
    # The ripple keeps most buses out, so with it the site can lean further to trains and to trams.
    leaning_with_ripple: tuple[float, float] = (0, 0)
    # By its shape any car might be a tram, which is no reason for doubt where none run. Where they
    # do, a smooth one looks like a short train.
    leaning_without_bands: tuple[float, float, float, float, float] = (0, -2.5, 0, 0, 0)


_OTHER = Kind.OTHER
# The networks learnt at rail and tram sites together. What a site listens to is the likelier there.
_SITES = {
    "rail": _Site(
        (Kind.TRAIN, _OTHER, _OTHER, _OTHER), (0.7, 0, -0.1, 1.0, 0.2), leaning_with_ripple=(0.4, 0)
    ),
    "tram": _Site(
        (Kind.TRAM, _OTHER, _OTHER, _OTHER),
        (-0.6, 0.1, 0.3, 0, 0),
        trust_in_shape=0.25,
        leaning_with_ripple=(1.2, 0.25),
        leaning_without_bands=(1.5, 0.1, 0, 0.5, 1.2),
    ),
    "road": _Site((_OTHER, Kind.VEHICLE, _OTHER, _OTHER), (-4, -4, 2, -2, 0)),
    "aircraft": _Site((_OTHER, _OTHER, Kind.AIRCRAFT, _OTHER), (-4, -4, -1, 3, 0)),
    "industrial": _Site((_OTHER, _OTHER, _OTHER, _OTHER), (-2, -2, 0, 0, 1)),
    None: _Site((Kind.TRAIN, Kind.VEHICLE, Kind.AIRCRAFT, _OTHER), (-1, -2, 0, 0, 0)),
}


class Classifier:
    """Judges events at one site."""

    def __init__(self, rules: Rules, model: Model | None = None) -> None:
        self.rules, self.model = rules, model or trained_model()
        self._site = _SITES.get(rules.source, _SITES[None])
        self._adaptations: dict[bool, Adaptation] = {}  # by whether the events have bands
        self._fleet = Fleet()

    def learn(self, lessons: Sequence[Event]) -> None:
        """Adapt to events whose kind a person or the gates gave. Earlier lessons are forgotten."""
        self._adaptations = {}
        if not (lessons := [event for event in lessons if event.history_db]):
            return
        shapes, timbres, scores = self._heard(lessons)
        allowed = np.array([self._answers_for(event.kind) for event in lessons])
        for has_bands in (True, False):
            if (chosen := np.isnan(timbres[:, 0]) != has_bands).any():
                points = self._points(shapes[chosen], timbres[chosen], has_bands)
                self._adaptations[has_bands] = Adaptation.fit(
                    points, scores[chosen], allowed[chosen]
                )

    def judge(
        self, events: Sequence[Event], too_quiet: Sequence[bool] | None = None
    ) -> list[Event]:
        """The events, which must have a level history, with their kinds and confidences.

        Those that are `too_quiet` are no trains. By default they are those under `train_level_db`.
        A tram site learns its fleet from them, so give each event once, and in time order.
        """
        judged = [event.but() for event in events]
        fill_in(judged, self.verdicts(events, too_quiet, by_fleet=True))
        return judged

    def verdicts(
        self,
        events: Sequence[Event],
        too_quiet: Sequence[bool] | None = None,
        *,
        by_fleet: bool = False,
    ) -> dict[str, list[Any]]:
        """The fields that `judge` sets, with a value for each event. Only `by_fleet` learns."""
        if not events:
            return {}
        shapes, timbres, scores = self._heard(events)
        for has_bands, adaptation in self._adaptations.items():
            if (chosen := np.isnan(timbres[:, 0]) != has_bands).any():
                points = self._points(shapes[chosen], timbres[chosen], has_bands)
                scores[chosen] += adaptation.scores(points)
        levels_db = np.array([event.pass_level_db or 0 for event in events])
        barred = levels_db < self.rules.train_level_db if too_quiet is None else np.array(too_quiet)
        barred &= self.rules.hears_trains
        scores[barred, :2] = -np.inf
        for number in np.flatnonzero(np.isin(np.rint(levels_db / 2) * 2, _CALIBRATORS_DB)).tolist():
            if _is_steady(events[number]):  # a calibrator that nothing has marked
                scores[number, :-1] = -np.inf
        if by_fleet and self.follows_fleet(events):
            self._add_fleet(events, scores)
        answers = probabilities(scores)
        by_source = np.column_stack((answers[:, 0] + answers[:, 1], answers[:, 2:]))
        kinds = self._site.kinds
        # The probability of each source's kind: at a rail site, all but rail are `other`.
        by_kind = by_source @ np.array([[a == b for a in kinds] for b in kinds])
        likeliest = by_kind.max(axis=1)
        best = np.where(by_kind >= likeliest[:, None] - 1e-9, by_source, -1).argmax(axis=1)
        no_bands = np.isnan(timbres[:, 0])
        trust = np.where(no_bands, self._site.trust_in_shape, _TRUST_IN_SPECTRUM)
        confidences = _tempered(likeliest, trust)
        sources, judges = best.tolist(), (Judge.SPECTRUM, Judge.SHAPE, Judge.LEVEL)
        return {
            "kind": [kinds[source] for source in sources],
            "source": [_SOURCES[source] for source in sources],
            "confidence": confidences.tolist(),
            "unsure": (confidences < SURE).tolist(),
            "rail_probability": _tempered(by_source[:, 0], trust).tolist(),
            "judged_by": [judges[number] for number in np.where(barred, 2, no_bands).tolist()],
        }

    def follows_fleet(self, events: Sequence[Event]) -> bool:
        """Whether `by_fleet` can change the verdicts on these events."""
        return self.rules.source == "tram" and any(event.ripple_db for event in events)

    def _add_fleet(self, events: Sequence[Event], scores: Floats) -> None:
        """It makes no tram sure: wheels are heard ringing even where traffic is the louder."""
        answers = probabilities(scores)
        for number, event in enumerate(events):
            if event.ripple_db:
                # A make that the model never heard may sound like a train to it.
                train, tram = answers[number, :2].tolist()
                evidence = self._fleet.hear(event.ripple_db.array(), train + tram)
                room = _NEARLY_SURE_ODDS * (1 - train - tram) - train - tram
                most = math.log1p(max(room, 0) / tram) if tram else 0
                scores[number, _TRAM] += min(evidence, most)

    def _heard(self, events: Sequence[Event]) -> tuple[Floats, Floats, Floats]:
        shapes, timbres = features.of_events(events, self.rules.track_distance_m)
        shares = np.array([event.rail_share for event in events], np.float64)
        scores = (
            _with_shares(self.model.events.scores(shapes, timbres), shares) + self._site.leaning
        )
        scores[[bool(event.ripple_db) for event in events], :2] += self._site.leaning_with_ripple
        scores[np.isnan(timbres[:, 0])] += self._site.leaning_without_bands
        return shapes, timbres, scores

    def _points(self, shapes: Floats, timbres: Floats, has_bands: bool) -> Floats:
        """Where each event lies among all sounds, apart from its ripple."""
        if not has_bands:
            return self.model.events.shape.standardised(shapes)
        points = self.model.events.spectrum.standardised(features.with_timbres(shapes, timbres))
        return points[:, : -features.RIPPLE_FEATURES]

    def _answers_for(self, kind: Kind) -> list[bool]:
        """Which of ANSWERS agree with a kind. At a rail site `other` may well be a car."""
        if kind == Kind.OTHER:
            return [given == kind for given in (self._site.kinds[0], *self._site.kinds)]
        return [answer == kind or {answer, kind} <= set(ON_RAILS) for answer in ANSWERS]


def _with_shares(scores: Floats, rail_shares: Floats) -> Floats:
    """Adds to the scores of whole events what was heard in them second by second."""
    heard = ~np.isnan(rail_shares)
    on_rails, others = (np.logaddexp.reduce(s, axis=1) for s in np.hsplit(scores[heard], [2]))
    by_seconds = np.log((rail_shares[heard] + 0.003) / (1.003 - rail_shares[heard]))
    change = (_WEIGHT_OF_WHOLE - 1) * (on_rails - others) + _WEIGHT_OF_SECONDS * by_seconds
    scores[heard, :2] += change[:, None]
    return scores


def _tempered(probability: Floats, power: Floats) -> Floats:
    yes, no = probability**power, (1 - probability).clip(0) ** power
    return np.asarray((yes / (yes + no)).round(3))


def _is_steady(event: Event) -> bool:
    """Whether it holds its level as only a calibrator does."""
    level_db = event.pass_level_db or 0
    if not event.history_db:
        return False
    levels_db = event.history_db.array()
    steady_db = levels_db[levels_db > level_db - 3]
    is_long = len(steady_db) >= 4 and (event.pass_time_s or 0) >= 4
    return is_long and float(np.median(abs(steady_db - np.median(steady_db)))) < 0.08


def settled(event: Event, kind: Kind, judge: Judge) -> Event:
    """The event with a kind that is beyond doubt."""
    source = SOURCE_OF_KIND[kind]
    # `other` only says that it was not what the site listens to.
    if kind == event.kind == Kind.OTHER and event.source:
        source = event.source
    return event.but(
        kind=kind,
        source=source,
        confidence=1.0,
        unsure=False,
        rail_probability=float(source == Source.RAIL),
        judged_by=judge,
    )


def rail_kind(rules: Rules) -> Kind:
    """What runs on this site's rails: trams or trains."""
    return Kind.TRAM if rules.source == "tram" else Kind.TRAIN


def suggest_category(event: Event) -> Category | None:
    """By the speeds, lengths and spectra that GOST R 54933 gives for its four categories."""
    if event.kind != Kind.TRAIN or event.pass_time_s is None:
        return None
    # Freight has as much at 63 Hz as at 1 kHz; coaches and multiple units have 9 to 12 dB less.
    octaves_db = dict(zip(OCTAVES_HZ, event.octave_le_db or (), strict=False))
    rumbles = (octaves_db.get(63) or math.nan) > (octaves_db.get(1000) or math.nan)
    if event.speed_kmh is None or event.length_m is None:
        long_s = 18.0 if rumbles else 30.0
        return Category.FREIGHT if event.pass_time_s >= long_s else Category.PASSENGER
    if event.speed_kmh > 200 or (event.speed_kmh > 165 and rumbles):
        return Category.HIGH_SPEED
    if event.speed_kmh <= 125 and event.length_m > 520:
        return Category.FREIGHT
    if event.speed_kmh <= 95 and event.length_m > 280 and rumbles:
        return Category.FREIGHT
    if event.speed_kmh <= 165 and event.length_m <= 280:
        return Category.EMU
    return Category.PASSENGER
