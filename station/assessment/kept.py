"""The corrections that are kept with a database, so that all its verdicts rest on the same ones."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from drivers.base import Settings
from station.assessment.calibrator_time import Suspect
from station.core.config.laboratory import AccuracyClass
from station.standards.uncertainty import Position
from station.store.database import Store
from station.store.mirrors import save_for_all_readers

_KEY = "corrections"


class KeptCorrections(Settings):
    """The names are those of the reports' options."""

    meter_class: AccuracyClass | None = None
    position: Position | None = None
    first_row: bool = False
    character: Literal["tonal", "impulsive"] | None = None
    residual: Annotated[float, Field(ge=0, le=200)] | None = None
    exclude_weather: bool = False
    exclude_faults: bool = False
    # Spans and not a switch, which would also pass a calibrator in a log that is added later.
    real_sound_s: tuple[tuple[float, float], ...] = ()

    def vouches_for(self, suspects: Sequence[Suspect]) -> bool:
        """Whether the operator has called each of these real sound."""
        spans = self.real_sound_s
        return bool(suspects) and all(
            any(start_s < each.end_s and each.start_s < end_s for start_s, end_s in spans)
            for each in suspects
        )


def kept_corrections(store: Store) -> KeptCorrections:
    return KeptCorrections.model_validate(store.setting(_KEY) or {})


def keep_corrections(store: Store, kept: KeptCorrections) -> None:
    save_for_all_readers(store, _KEY, kept.model_dump(mode="json", exclude_defaults=True))
