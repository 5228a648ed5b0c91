"""Speed and length by two microphones, over a seeded sweep of modelled trains.

python tests/benchmarks/bench_speed.py [TRAINS]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.support.trains import heard_by_two_microphones, random_pass_by

FIRST_SEED = 10_000


def main(count):
    errors, nulls, wrong = [], 0, 0
    for pass_by in map(random_pass_by, range(FIRST_SEED, FIRST_SEED + count)):
        events = heard_by_two_microphones(pass_by)
        if len(events) == 1 and events[0].speed_kmh is None and events[0].speed_reason:
            nulls += 1
            continue
        if len(events) != 1 or events[0].speed_kmh is None:
            wrong += 1
            print(f"{len(events)} events for {pass_by}")
            continue
        (event,) = events
        off_kmh, off_m = event.speed_kmh - pass_by.true_speed_kmh, event.length_m - pass_by.length_m
        speed, length = off_kmh / pass_by.true_speed_kmh, off_m / (pass_by.length_m / 10 + 15)
        errors.append((speed, length, off_kmh / event.speed_uncertainty_kmh, off_m))
        turned = (event.direction == "forward") != (pass_by.sign > 0)
        if abs(speed) > 0.03 or abs(length) > 1 or turned:
            wrong += 1
            print(f"{speed:+.1%}, {off_m:+.0f} m, {event.direction} for {pass_by}")
    speed, length, covered, off_m = np.array(errors).T
    print(f"{count} trains: {nulls} null with a reason, {wrong} wrong")
    print(f"speed error: rms {np.sqrt(np.mean(speed**2)):.2%}, worst {abs(speed).max():.2%}")
    print(f"within the stated uncertainty: {np.mean(abs(covered) <= 1):.1%}")
    print(f"length error: mean {off_m.mean():+.0f} m, worst {abs(length).max():.0%} of the goal")
    return int(wrong > 0 or nulls > count / 10)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 300))
