"""What the survey's page calls each number of its details."""

from drivers.message import Message

DETAIL_NAMES = {
    "distance": Message("To the nearest axis, m"),
    "height": Message("Microphone height, m"),
    "wall_distance": Message("To a wall behind, m"),
    "junction_distance": Message("To a junction or stop, m"),
    "lanes": Message("Lanes or tracks"),
    "lane_width": Message("Between their axes, m"),
    "cutting_depth": Message("Depth of a cutting, m"),
    "gradient": Message("Gradient, %"),
    "wind": Message("Highest wind, m/s"),
    "temperature": Message("Temperature, °C"),
    "humidity": Message("Humidity, %"),
    "pressure": Message("Pressure, mmHg, kPa or hPa"),
    "background": Message("Background, dBA, if you read it yourself"),
    "calibrator_level": Message("Its level, dB (94 if empty)"),
    "calibration_before": Message("The meter's reading before, dB"),
    "calibration_after": Message("The meter's reading after, dB"),
}
