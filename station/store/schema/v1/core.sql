-- Times are microseconds from 1970 UTC. Levels are hundredths of a decibel: NULL is "not given"
-- and -32767 is digital silence. Bands and history are little-endian int16 in the same unit,
-- with -32768 for "not given". Read through the views in views.sql.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE intervals (
    time_us INTEGER PRIMARY KEY,
    duration_us INTEGER NOT NULL,
    flags INTEGER NOT NULL,
    LAeq INTEGER, LCeq INTEGER, LZeq INTEGER, LAFmax INTEGER, LAFmin INTEGER,
    LASmax INTEGER, LAImax INTEGER, LCpeak INTEGER,
    thirds BLOB, octaves BLOB, history BLOB
);

-- The intervals summed by UTC minute. duration_us is the measured time.
CREATE TABLE minutes (
    time_us INTEGER PRIMARY KEY,
    duration_us INTEGER NOT NULL,
    flags INTEGER NOT NULL,
    LAeq INTEGER, LCeq INTEGER, LZeq INTEGER, LAFmax INTEGER, LAFmin INTEGER,
    LASmax INTEGER, LAImax INTEGER, LCpeak INTEGER,
    overload_us INTEGER NOT NULL,
    thirds BLOB, octaves BLOB, histogram BLOB
);

-- The minutes summed again, so that a year is quick. Every time zone starts its hours on one.
CREATE TABLE quarter_hours (
    time_us INTEGER PRIMARY KEY,
    duration_us INTEGER NOT NULL,
    flags INTEGER NOT NULL,
    LAeq INTEGER, LCeq INTEGER, LZeq INTEGER, LAFmax INTEGER, LAFmin INTEGER,
    LASmax INTEGER, LAImax INTEGER, LCpeak INTEGER,
    overload_us INTEGER NOT NULL,
    thirds BLOB, octaves BLOB, histogram BLOB
);

-- A row holds for the data from its time until the next row's.
CREATE TABLE instruments (
    time_us INTEGER PRIMARY KEY,
    driver TEXT NOT NULL,
    model TEXT, serial_number TEXT, firmware TEXT,
    accuracy_class INTEGER, full_scale_db REAL, origin TEXT, gain TEXT,
    software_version TEXT NOT NULL
);

CREATE TABLE gaps (time_us INTEGER PRIMARY KEY, end_us INTEGER, reason TEXT NOT NULL);
CREATE INDEX open_gaps ON gaps (time_us) WHERE end_us IS NULL;

CREATE TABLE exclusions (
    id INTEGER PRIMARY KEY,
    uid TEXT NOT NULL UNIQUE,
    time_us INTEGER NOT NULL,
    end_us INTEGER NOT NULL,
    reason TEXT NOT NULL,
    created_us INTEGER NOT NULL,
    revoked_us INTEGER
);

-- By UTC minute: the wind's sum, count and maximum, the heaviest rain, and the last of the rest.
CREATE TABLE weather (
    time_us INTEGER PRIMARY KEY,
    wind_sum_ms REAL NOT NULL, wind_count INTEGER NOT NULL, wind_max_ms REAL,
    wind_direction_deg REAL, temperature_c REAL, humidity_pct REAL, pressure_hpa REAL,
    rain_mm_per_h REAL, raining INTEGER
);

-- What was, or is to be, published. Entries stay, so that any of them can be sent again.
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    key NOT NULL,
    body TEXT,
    delivered INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX undelivered ON outbox (seq) WHERE NOT delivered;

-- Minutes that changed and enter the outbox once they are over.
CREATE TABLE unqueued_minutes (time_us INTEGER PRIMARY KEY);
