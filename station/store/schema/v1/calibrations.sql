-- One row for each time that a calibrator was measured. Levels are in decibels.
CREATE TABLE calibrations (
    time_us INTEGER NOT NULL,      -- the end of the steady tone
    device TEXT NOT NULL,
    reference_db REAL NOT NULL,    -- the calibrator's level
    frequency_hz REAL,
    measured_db REAL,              -- the reading before any adjustment; NULL if there was no scale
    drift_db REAL,                 -- measured_db - reference_db
    tolerance_db REAL NOT NULL,
    passed INTEGER NOT NULL,       -- the drift was within the tolerance, or there was no scale
    full_scale_db REAL,            -- of audio, in force from this time on; NULL for a level meter
    operator TEXT,
    calibrator TEXT,
    adjusted INTEGER NOT NULL,     -- full_scale_db was set from this tone
    gain TEXT,                     -- the mixer's capture settings
    configured_db REAL,            -- the input's own full scale, which this calibration overrides
    response TEXT,                 -- the name of the microphone's response file
    PRIMARY KEY (time_us, device)
) WITHOUT ROWID;
