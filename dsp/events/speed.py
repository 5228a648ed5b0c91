"""Speed from the times that a train's head and tail take over a baseline."""

STANDARD_BASELINE_M = 50.0


def mean_speed_ms(
    head_time_s: float, tail_time_s: float, baseline_m: float = STANDARD_BASELINE_M
) -> float:
    """GOST 20444-85, annex 4: v = (b/t_head + b/t_tail) / 2."""
    return (baseline_m / head_time_s + baseline_m / tail_time_s) / 2
