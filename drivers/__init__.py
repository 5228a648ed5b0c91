"""The outside world in. Only the names in `__all__` are public; submodules are private."""

from drivers.base import Delivers, Driver, Settings
from drivers.errors import DeviceLost, InputError
from drivers.readings import AudioBlock, Gap, GateEdge, Instrument, Weather

__all__ = [
    "AudioBlock",
    "Delivers",
    "DeviceLost",
    "Driver",
    "Gap",
    "GateEdge",
    "InputError",
    "Instrument",
    "Settings",
    "Weather",
]
