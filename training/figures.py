"""How the model does on scenes whose recordists it never heard."""

from collections import Counter, defaultdict

import numpy as np

from dsp.decibel import energy_sum
from dsp.events import Event, Kind
from dsp.events.classify import ANSWERS, Classifier
from dsp.events.event import ON_RAILS
from dsp.events.network import Model
from training.scenes import FAMILIES, Scene
from training.stages import events_in

_USUAL_M = {"rail": 25.0, "tram": 7.5}
_BUSY_PER_HOUR = 300


class Figures:
    """Tallies scenes at the usual distances, and prints them as Markdown tables."""

    def __init__(self) -> None:
        self._taken: dict[tuple[str, str], list[bool]] = defaultdict(list)
        self._trust: dict[str, Counter[str]] = defaultdict(Counter)
        self._errors_db: dict[str, list[float]] = defaultdict(list)
        self._reviewed: dict[str, list[bool]] = defaultdict(list)
        self._lost: dict[str, list[bool]] = defaultdict(list)

    def add(self, scene: Scene, events: list[Event], column: str) -> None:
        for event in events:
            is_right = _is_right(scene, event)
            self._trust[column][f"{'unsure' if event.unsure else 'sure'} {is_right}"] += 1
        trains = [event for event in events if event.kind in ON_RAILS]
        taken = [any(e.start_s <= p.peak_s <= e.end_s for e in trains) for p in scene.placed]
        if not scene.vehicles_per_hour:
            for placed, is_taken in zip(scene.placed, taken, strict=True):
                self._taken[placed.family, column].append(is_taken)
            return
        on_rails = [n for n, p in enumerate(scene.placed) if FAMILIES[p.family].kind in ON_RAILS]
        row = f"{column}, {'over' if scene.vehicles_per_hour > _BUSY_PER_HOUR else 'up to'} 300"
        true_db = energy_sum([scene.placed[number].lae_db for number in on_rails])
        self._errors_db[row].append(energy_sum([0, *(e.lae_db for e in trains)]) - true_db)
        self._lost[row] += [not taken[number] for number in on_rails]

    def add_review(self, scene: Scene, events: list[Event], model: Model) -> None:
        """A person settles the first half's unsure and wrong events. The rest is judged again."""
        classifier = Classifier(scene.rules, model)
        first, second = events[: len(events) // 2], events[len(events) // 2 :]
        classifier.learn(
            [
                event.but(kind=Kind.TRAIN if _is_on_rails(scene, event) else Kind.OTHER)
                for event in first
                if event.unsure or not _is_right(scene, event)
            ]
        )
        self._reviewed["before"] += [_is_right(scene, event) for event in second]
        self._reviewed["after"] += [_is_right(scene, event) for event in classifier.judge(second)]

    def __str__(self) -> str:
        columns = sorted(self._trust)
        taken = [[name, *(_share(self._taken[name, c]) for c in columns)] for name in FAMILIES]
        trust = []
        for column in columns:
            counts = self._trust[column]
            sure, unsure = (
                [True] * counts[f"{word} True"] + [False] * counts[f"{word} False"]
                for word in ("sure", "unsure")
            )
            called = [True] * len(sure) + [False] * len(unsure)
            trust.append([column, _share(called), _share(sure, 1), _share(unsure)])
        mixed = [
            [
                row,
                _share(self._lost[row]),
                f"{np.median(errors_db):+.1f}",
                _share(list(np.abs(errors_db) <= 1.5)),
            ]
            for row, errors_db in sorted(self._errors_db.items())
        ]
        return "\n".join(
            (
                _table(["Taken for a train or a tram", *columns], taken),
                _table(["Events", "Called sure", "Right if sure", "Right if unsure"], trust),
                _table(["Vehicles an hour", "Lost", "Median error, dB", "Within 1.5 dB"], mixed),
                _table(["Review", "Right"], [[k, _share(v, 1)] for k, v in self._reviewed.items()]),
            )
        )


def evaluate(models: list[Model], folds: list[list[Scene]]) -> Figures:
    """Each model on its fold's scenes, as audio, as a log with bands and as one without."""
    figures = Figures()
    for model, scenes in zip(models, folds, strict=True):
        for scene in scenes:
            source = scene.rules.source or ""
            if scene.rules.distance_m == _USUAL_M[source]:
                if scene.intervals.ripple_db is not None:
                    figures.add(scene, events_in(scene, model), f"{source}, audio")
                events = events_in(scene.without_ripple(), model)
                figures.add(scene, events, f"{source}, bands")
                figures.add_review(scene, events, model)
                figures.add(scene, events_in(scene.without_bands(), model), f"{source}, none")
    return figures


def _is_on_rails(scene: Scene, event: Event) -> bool:
    return ANSWERS[scene.answer(event)] in ON_RAILS


def _is_right(scene: Scene, event: Event) -> bool:
    return _is_on_rails(scene, event) == (event.kind in ON_RAILS)


def _share(hits: list[bool], decimals: int = 0) -> str:
    return f"{100 * np.mean(hits):.{decimals}f} % of {len(hits)}" if hits else ""


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
    return "".join((lines[0], "|---" * len(head) + "|\n", *lines[1:]))
