-- Each time that a fault or an exceeded limit began or ended. body is the MQTT payload.
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY,
    time_us INTEGER NOT NULL,
    type TEXT NOT NULL,            -- 'fault' or 'limit'
    name TEXT NOT NULL,
    active INTEGER NOT NULL,       -- 1 when raised, 0 when cleared
    body TEXT NOT NULL,
    UNIQUE (type, name, time_us, active)
);

-- Each time that the station's time followed a step of the computer's clock.
CREATE TABLE clock_steps (
    id INTEGER PRIMARY KEY,
    time_us INTEGER NOT NULL,      -- the station's time just after the step
    offset_us INTEGER NOT NULL,
    moved_from_us INTEGER,         -- where the data that moved with it now starts; NULL if none did
    synchronised INTEGER NOT NULL  -- 0 if the new time was itself in doubt
);
