-- Attended measurements. The levels themselves are in `intervals`, as for any station.
CREATE TABLE surveys (
    id INTEGER PRIMARY KEY,
    flow TEXT NOT NULL,          -- road, tram or rail
    metered INTEGER NOT NULL,    -- 1: levels come from a driver; 0: the operator types readings
    timezone TEXT NOT NULL,
    created_us INTEGER NOT NULL,
    details TEXT NOT NULL,       -- JSON with the keys of `station protocol --details`
    step TEXT NOT NULL,          -- the page that the operator was last on
    state TEXT NOT NULL,         -- new, measuring, paused or interrupted
    start_us INTEGER,            -- NULL while new
    end_us INTEGER               -- the last moment at which it was measuring
);

-- What the operator entered, and the breaks. Undoing sets `removed`; no row is deleted.
CREATE TABLE survey_entries (
    uid TEXT NOT NULL,           -- made by the page, so that a repeated request is harmless
    survey_id INTEGER NOT NULL REFERENCES surveys,
    kind TEXT NOT NULL,          -- vehicle, reading, pass, note, background or break
    time_us INTEGER,             -- NULL for a row that was added on review
    end_us INTEGER,              -- of a break or a background measurement
    type TEXT,                   -- vehicle class, train type, tram model, or a break's reason
    direction TEXT,              -- ab or ba
    level_db REAL,               -- typed by the operator
    pass_time_s REAL,
    head_time_s REAL,            -- over 50 m
    tail_time_s REAL,
    length_m REAL,
    text TEXT,
    marks TEXT NOT NULL,         -- JSON: the UTC second of each timing key of a pass
    removed INTEGER NOT NULL,
    UNIQUE (survey_id, uid)
);

-- The operator's own site plan and cross-section, as PNG or JPEG.
CREATE TABLE survey_pictures (
    survey_id INTEGER NOT NULL REFERENCES surveys,
    name TEXT NOT NULL,          -- site_plan or cross_section
    image BLOB NOT NULL,
    PRIMARY KEY (survey_id, name)
);
