"""Two sensors on the track that time a train's head and tail."""

from typing import ClassVar, Literal, TypeVar

from pydantic import Field

from drivers.base import Settings

LineT = TypeVar("LineT")


class GateSettings(Settings):
    """The keys that every gate driver has."""

    edge_error_s: ClassVar[float] = 0.002

    baseline: float = Field(50, ge=5, le=500)
    """Metres along the track between the two sensors."""
    sensor: Literal["barrier", "axles"] = "barrier"
    """A light barrier, active while it is blocked, or a counter with a pulse for each axle."""
    debounce: float = Field(0.005, ge=0, le=0.1)
    """Seconds. A shorter break between two pulses is contact bounce."""


def two_different(lines: tuple[LineT, LineT]) -> tuple[LineT, LineT]:
    if lines[0] == lines[1]:
        raise ValueError("name two different lines, one for each gate")
    return lines
