-- The documented way to read levels with plain SQL: decibels, seconds and ISO 8601 UTC.

CREATE VIEW interval_levels AS SELECT
    strftime('%Y-%m-%dT%H:%M:%fZ', time_us / 1e6, 'unixepoch') AS time,
    time_us, duration_us / 1e6 AS duration_s,
    nullif(LAeq, -32767) / 100.0 AS LAeq,
    nullif(LCeq, -32767) / 100.0 AS LCeq,
    nullif(LZeq, -32767) / 100.0 AS LZeq,
    nullif(LAFmax, -32767) / 100.0 AS LAFmax,
    nullif(LAFmin, -32767) / 100.0 AS LAFmin,
    nullif(LASmax, -32767) / 100.0 AS LASmax,
    nullif(LAImax, -32767) / 100.0 AS LAImax,
    nullif(LCpeak, -32767) / 100.0 AS LCpeak,
    flags
FROM intervals;

CREATE VIEW minute_levels AS SELECT
    strftime('%Y-%m-%dT%H:%M:%fZ', time_us / 1e6, 'unixepoch') AS time,
    time_us, duration_us / 1e6 AS duration_s,
    nullif(LAeq, -32767) / 100.0 AS LAeq,
    nullif(LCeq, -32767) / 100.0 AS LCeq,
    nullif(LZeq, -32767) / 100.0 AS LZeq,
    nullif(LAFmax, -32767) / 100.0 AS LAFmax,
    nullif(LAFmin, -32767) / 100.0 AS LAFmin,
    nullif(LASmax, -32767) / 100.0 AS LASmax,
    nullif(LAImax, -32767) / 100.0 AS LAImax,
    nullif(LCpeak, -32767) / 100.0 AS LCpeak,
    overload_us / 1e6 AS overload_s, flags
FROM minutes;

CREATE TABLE bands (width TEXT NOT NULL, place INTEGER NOT NULL, nominal_hz REAL NOT NULL);
INSERT INTO bands VALUES
    ('third_octave', 0, 20), ('third_octave', 1, 25), ('third_octave', 2, 31.5),
    ('third_octave', 3, 40), ('third_octave', 4, 50), ('third_octave', 5, 63),
    ('third_octave', 6, 80), ('third_octave', 7, 100), ('third_octave', 8, 125),
    ('third_octave', 9, 160), ('third_octave', 10, 200), ('third_octave', 11, 250),
    ('third_octave', 12, 315), ('third_octave', 13, 400), ('third_octave', 14, 500),
    ('third_octave', 15, 630), ('third_octave', 16, 800), ('third_octave', 17, 1000),
    ('third_octave', 18, 1250), ('third_octave', 19, 1600), ('third_octave', 20, 2000),
    ('third_octave', 21, 2500), ('third_octave', 22, 3150), ('third_octave', 23, 4000),
    ('third_octave', 24, 5000), ('third_octave', 25, 6300), ('third_octave', 26, 8000),
    ('third_octave', 27, 10000), ('third_octave', 28, 12500), ('third_octave', 29, 16000),
    ('third_octave', 30, 20000), ('octave', 0, 31.5), ('octave', 1, 63),
    ('octave', 2, 125), ('octave', 3, 250), ('octave', 4, 500),
    ('octave', 5, 1000), ('octave', 6, 2000), ('octave', 7, 4000),
    ('octave', 8, 8000), ('octave', 9, 16000);

-- SQL cannot read an int16 from a blob, so each is taken apart as four hexadecimal digits.
CREATE VIEW band_levels AS SELECT
    step, strftime('%Y-%m-%dT%H:%M:%fZ', time_us / 1e6, 'unixepoch') AS time,
    time_us, width, nominal_hz, (word - 65536 * (word > 32767)) / 100.0 AS LZeq
FROM (
    SELECT *,
        instr('123456789ABCDEF', substr(digits, 3, 1)) * 4096
        + instr('123456789ABCDEF', substr(digits, 4, 1)) * 256
        + instr('123456789ABCDEF', substr(digits, 1, 1)) * 16
        + instr('123456789ABCDEF', substr(digits, 2, 1)) AS word
    FROM (
        SELECT step, time_us, width, nominal_hz,
            hex(substr(CASE width WHEN 'octave' THEN octaves ELSE thirds END, 2 * place + 1, 2))
                AS digits
        FROM (
            SELECT 'interval' AS step, time_us, thirds, octaves FROM intervals
            UNION ALL SELECT 'minute', time_us, thirds, octaves FROM minutes
        ) CROSS JOIN bands
    )
    WHERE digits NOT IN ('', '0080', '0180')
);
