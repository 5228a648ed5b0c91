-- How far an event's kind can be trusted, and the sound that it was judged by.
ALTER TABLE events ADD COLUMN confidence REAL;
ALTER TABLE events ADD COLUMN unsure INTEGER NOT NULL DEFAULT 0;
ALTER TABLE events ADD COLUMN rail_probability REAL;
ALTER TABLE events ADD COLUMN rail_share REAL;  -- of the energy, as heard second by second
-- spectrum, shape, level, microphones, gates or person; NULL for what format 1 judged by its sound.
ALTER TABLE events ADD COLUMN judged_by TEXT;
-- These three are little-endian int16 in hundredths of a decibel, with -32768 for "not given".
ALTER TABLE events ADD COLUMN third_octave_le_db BLOB;
ALTER TABLE events ADD COLUMN history_db BLOB;
ALTER TABLE events ADD COLUMN ripple_db BLOB;
ALTER TABLE events ADD COLUMN source TEXT;  -- rail, road, aircraft or other

UPDATE events SET
    judged_by = CASE WHEN corrected THEN 'person' ELSE 'gates' END,
    confidence = 1,
    rail_probability = kind IN ('train', 'tram'),
    source = CASE WHEN kind IN ('train', 'tram') THEN 'rail' WHEN kind = 'vehicle' THEN 'road'
        ELSE kind END
WHERE corrected OR speed_method = 'gates';

-- The events that the model learns the site from.
CREATE INDEX events_that_teach ON events (judged_by, kind, time_us)
WHERE judged_by IN ('person', 'gates');

DROP VIEW event_list;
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
    marks, corrected, clip, confidence, unsure, rail_probability, judged_by, source
FROM events;
