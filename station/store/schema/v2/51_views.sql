-- The views of format 1, without the rows of an import that is unfinished or undone, and with
-- the minutes that are folded.
DROP VIEW interval_levels;
DROP VIEW minute_levels;
DROP VIEW band_levels;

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
FROM kept_intervals;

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
FROM (
    -- all_minutes would copy every blob even to count the rows, which Datasette does first.
    SELECT time_us AS place_us, time_us, duration_us, flags, overload_us,
        LAeq, LCeq, LZeq, LAFmax, LAFmin, LASmax, LAImax, LCpeak
    FROM minutes
    UNION ALL SELECT place_us, time_us, duration_us, flags, overload_us,
        LAeq, LCeq, LZeq, LAFmax, LAFmin, LASmax, LAImax, LCpeak
    FROM folded_minutes ORDER BY 1, 2
);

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
            SELECT 'interval' AS step, time_us, thirds, octaves FROM kept_intervals
            UNION ALL SELECT 'minute', time_us, thirds, octaves FROM minutes
            UNION ALL SELECT 'minute', time_us, thirds, octaves FROM folded_minutes
        ) CROSS JOIN bands
    )
    WHERE digits NOT IN ('', '0080', '0180')
);
