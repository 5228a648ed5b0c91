-- One row for each event. Levels are in decibels, and NULL is "unknown". Read it through event_list.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,          -- its start in milliseconds when first stored; never changes
    time_us INTEGER NOT NULL,
    end_us INTEGER NOT NULL,
    peak_us INTEGER,
    kind TEXT NOT NULL,              -- train, tram, aircraft, vehicle or other
    category TEXT,
    lae_db REAL NOT NULL,
    lafmax_db REAL, lasmax_db REAL, peak_db REAL, background_db REAL,
    pass_time_s REAL, pass_level_db REAL, time_within_10db_s REAL,
    octave_le_db TEXT,               -- a JSON array for 31.5 Hz to 16 kHz, unweighted
    flags INTEGER NOT NULL,          -- those of its intervals
    marks INTEGER NOT NULL,          -- 1 cut, 2 overlaps another train, 4 a step in the background
    speed_kmh REAL, speed_uncertainty_kmh REAL, speed_method TEXT, speed_reason TEXT,
    head_time_s REAL, tail_time_s REAL, baseline_m REAL, length_m REAL, direction TEXT,
    clip TEXT,
    revision INTEGER NOT NULL,       -- counts the changes to this row
    corrected INTEGER NOT NULL,      -- an operator changed it
    detected TEXT                    -- as JSON, the event before the first correction
);
CREATE INDEX events_by_time ON events (time_us);

CREATE VIEW event_list AS SELECT
    id, strftime('%Y-%m-%dT%H:%M:%fZ', time_us / 1e6, 'unixepoch') AS time,
    time_us, (end_us - time_us) / 1e6 AS duration_s, kind, category,
    lae_db AS LAE, lafmax_db AS LAFmax, lasmax_db AS LASmax, pass_level_db AS LAeq_pass,
    background_db AS LA_background, pass_time_s, time_within_10db_s, head_time_s, tail_time_s,
    speed_kmh, speed_uncertainty_kmh, speed_method, speed_reason, length_m, direction,
    -- A later calibration sets or clears 256 (estimated scale) and 512 (drift) on the levels.
    (flags & ~768) | coalesce((
        SELECT max(m.flags & 256) | max(m.flags & 512) FROM minutes AS m
        WHERE m.time_us > events.time_us - 60000000 AND m.time_us < events.end_us
    ), flags & 768) AS flags,
    marks, corrected, clip
FROM events;
