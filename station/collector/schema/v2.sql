-- From format 1 to format 2, in one transaction.

-- Minutes are partitioned by UTC month. The long copying comes first, while readers can go on.
LOCK noise.stations, noise.minutes IN EXCLUSIVE MODE;

DO $$
DECLARE
    obstacles text := (SELECT string_agg(DISTINCT name, ', ') FROM (
        SELECT 'materialized view ' || c.oid::regclass FROM pg_depend d
        JOIN pg_rewrite r ON r.oid = d.objid JOIN pg_class c ON c.oid = r.ev_class
        WHERE d.refobjid = 'noise.minutes'::regclass AND c.relkind = 'm'
        UNION ALL SELECT pg_describe_object(classid, objid, 0) FROM pg_depend
        WHERE refobjid = 'noise.minutes'::regclass AND classid IN
            ('pg_trigger'::regclass, 'pg_policy'::regclass, 'pg_publication_rel'::regclass)
    ) found (name));
BEGIN
    IF obstacles IS NOT NULL THEN
        RAISE 'noise.minutes is made anew, so drop these first and make them again afterwards: %',
            obstacles;
    END IF;
END $$;

-- Only the last ten years and the next month can have a partition, so that a wrong clock makes no
-- end of them. Other minutes lie in noise.minutes_other, and count as any do.
CREATE FUNCTION noise.month_partition(moment timestamptz) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT 'minutes_' || to_char($1 AT TIME ZONE 'UTC', 'YYYY_MM')
    WHERE $1 BETWEEN now() - interval '10 years' AND now() + interval '1 month'
$$;

CREATE FUNCTION noise.add_month(moment timestamptz, parent text DEFAULT 'minutes') RETURNS void
LANGUAGE plpgsql SET timezone = 'UTC' AS $$
DECLARE
    part text := noise.month_partition(moment);
    first_time timestamptz := date_trunc('month', moment);
    end_time timestamptz := first_time + interval '1 month';
BEGIN
    IF part IS NULL OR to_regclass('noise.' || part) IS NOT NULL THEN
        RETURN;
    END IF;
    EXECUTE format('LOCK noise.%I', parent);
    EXECUTE format('CREATE TABLE noise.%I (LIKE noise.%I INCLUDING CONSTRAINTS)', part, parent);
    EXECUTE format(
        'WITH early AS (DELETE FROM noise.minutes_other WHERE time >= %L AND time < %L RETURNING *)'
        ' INSERT INTO noise.%I SELECT * FROM early', first_time, end_time, part
    );
    EXECUTE format(
        'ALTER TABLE noise.%I ATTACH PARTITION noise.%I FOR VALUES FROM (%L) TO (%L)',
        parent, part, first_time, end_time
    );
END $$;

CREATE TABLE noise.monthly_minutes (
    LIKE noise.minutes INCLUDING ALL,
    arrival bigint NOT NULL DEFAULT 0
) PARTITION BY RANGE (time);
CREATE TABLE noise.minutes_other PARTITION OF noise.monthly_minutes DEFAULT;
SELECT noise.add_month(month, 'monthly_minutes')
FROM (SELECT DISTINCT date_trunc('month', time, 'UTC') FROM noise.minutes) used (month);
INSERT INTO noise.monthly_minutes SELECT * FROM noise.minutes;
CREATE INDEX minutes_by_arrival ON noise.monthly_minutes (station, arrival);
ANALYZE noise.monthly_minutes;

-- A view is bound to a table and not to its name, so each is stated again, users' own included.
DO $$
DECLARE
    views text := (SELECT string_agg(oid::regclass::text, ', ') FROM pg_class
        WHERE relnamespace = 'noise'::regnamespace AND relkind = 'v'
            AND pg_has_role(relowner, 'USAGE'));
    statements text[];
    statement text;
BEGIN
    statements := ARRAY(
        SELECT DISTINCT format(
            'CREATE OR REPLACE VIEW %s.%I %s AS %s', c.relnamespace::regnamespace, c.relname,
            'WITH (' || array_to_string(c.reloptions, ', ') || ')', pg_get_viewdef(c.oid)
        )
        FROM pg_depend d JOIN pg_rewrite r ON r.oid = d.objid JOIN pg_class c ON c.oid = r.ev_class
        WHERE d.refobjid = 'noise.minutes'::regclass AND c.relkind = 'v'
    ) || ARRAY(
        SELECT format(
            'GRANT %s %s ON noise.minutes TO %s %s', privilege_type, columns,
            CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
            CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END
        )
        FROM (
            SELECT '', coalesce(relacl, acldefault('r', relowner)) FROM pg_class
            WHERE oid = 'noise.minutes'::regclass
            UNION ALL SELECT format('(%I)', attname), attacl FROM pg_attribute
            WHERE attrelid = 'noise.minutes'::regclass AND NOT attisdropped
        ) rights (columns, acl), aclexplode(acl)
    );
    -- All locks or none, or a deadlock with a reader could undo hours of copying.
    LOOP
        BEGIN
            SET LOCAL lock_timeout = '500ms';
            EXECUTE 'LOCK noise.minutes, noise.records, noise.stations, ' || views;
            ALTER TABLE noise.minutes RENAME TO format_1_minutes;
            ALTER TABLE noise.monthly_minutes RENAME TO minutes;
            FOREACH statement IN ARRAY statements LOOP
                EXECUTE statement;
            END LOOP;
            DROP TABLE noise.format_1_minutes;
            SET LOCAL lock_timeout = DEFAULT;
            EXIT;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.5);
        END;
    END LOOP;
END $$;
ALTER TABLE noise.minutes RENAME CONSTRAINT monthly_minutes_pkey TO minutes_pkey;

-- A view that is replaced keeps its grants and users' views on it, so new columns go last.
CREATE OR REPLACE VIEW noise.events AS SELECT
    station, time,
    (payload->>'duration_s')::float8 AS duration_s,
    payload->>'kind' AS kind,
    payload->>'category' AS category,
    (payload->>'LAE')::float8 AS lae,
    (payload->>'LAFmax')::float8 AS lafmax,
    (payload->>'speed_kmh')::float8 AS speed_kmh,
    (payload->>'length_m')::float8 AS length_m,
    payload->>'direction' AS direction,
    payload,
    -- A format 1 station sends neither key. A person's or the gates' word is certain.
    coalesce(
        (payload->>'confidence')::float8,
        CASE WHEN payload->>'corrected' = 'true' OR payload->>'speed_method' = 'gates' THEN 1 END
    ) AS confidence,
    coalesce(payload->>'unsure' = 'true', false) AS unsure
FROM noise.records WHERE kind = 'event' AND NOT payload ? 'deleted';

CREATE OR REPLACE VIEW noise.exclusions AS SELECT
    station, time, (payload->>'end')::timestamptz AS end_time, payload->>'reason' AS reason,
    payload->>'author' AS author
FROM noise.records WHERE kind = 'exclusion' AND payload->>'revoked' IS NULL;

CREATE VIEW noise.changes AS SELECT
    station, time, payload->>'kind' AS kind, payload->>'subject' AS subject,
    (payload->>'start')::timestamptz AS start_time, (payload->>'end')::timestamptz AS end_time,
    payload->>'author' AS author, payload->>'reason' AS reason
FROM noise.records WHERE kind = 'change';

-- Whatever is stored for a station takes a number, its `arrival`, which is higher than all before
-- it. A reader's mirror asks for what lies above the last that it has seen.
ALTER TABLE noise.stations
    ADD edition uuid NOT NULL DEFAULT gen_random_uuid(),  -- a new one has every mirror made afresh
    ADD arrival bigint NOT NULL DEFAULT 0,
    ADD last_minute timestamptz,  -- the latest that has come, and never ahead of the clock
    ADD allows text[] NOT NULL DEFAULT '{}',  -- what may be asked of the station
    ADD remembered jsonb NOT NULL DEFAULT '{}',  -- for readers, such as the choices of a report
    ADD has_dropped_minutes boolean NOT NULL DEFAULT false;
UPDATE noise.stations s SET last_minute = (
    SELECT max(time) FROM noise.minutes m WHERE m.station = s.station AND time <= now()
);

-- Epoch 0 marks a decision that was made here, and that its station has not sent back.
ALTER TABLE noise.records
    ADD arrival bigint NOT NULL DEFAULT 0,
    ADD first_arrival bigint NOT NULL DEFAULT 0;  -- so that every mirror numbers exclusions alike
UPDATE noise.records SET first_arrival = (epoch::bigint << 32) + seq
WHERE kind IN ('exclusion', 'calibration', 'alert');
CREATE INDEX ON noise.records (station, arrival);
CREATE INDEX ON noise.records (station) WHERE kind = 'alert';

CREATE TABLE noise.retention (kept_from timestamptz);  -- one row; no minute before it is kept
INSERT INTO noise.retention VALUES (NULL);

CREATE TABLE noise.live (
    station text PRIMARY KEY,
    heard timestamptz NOT NULL,
    payload jsonb NOT NULL
);

-- The settings under which each stretch was measured, if some data has other than the present ones.
CREATE TABLE noise.stages (
    station text NOT NULL REFERENCES noise.stations ON DELETE CASCADE,
    end_time timestamptz NOT NULL,
    timezone text,
    day_start double precision NOT NULL,
    evening_start double precision NOT NULL,
    night_start double precision NOT NULL,
    lden_limit double precision
);
CREATE INDEX ON noise.stages (station, end_time);

-- What is asked of the stations. The columns are those of a copy's table `requests`.
CREATE TABLE noise.requests (
    station text NOT NULL REFERENCES noise.stations ON DELETE CASCADE,
    uid text PRIMARY KEY,
    kind text NOT NULL,
    subject text NOT NULL,
    content json NOT NULL,
    made timestamptz NOT NULL,
    author text,
    reason text NOT NULL,
    start_time timestamptz,
    end_time timestamptz,
    state text NOT NULL DEFAULT 'waiting',
    answer text NOT NULL DEFAULT '',
    answered timestamptz,
    answered_by text,
    progress double precision NOT NULL DEFAULT 0,
    tries integer NOT NULL DEFAULT 0,
    due_s double precision NOT NULL DEFAULT 0,
    sent_by text,  -- the collector that takes the replies
    arrival bigint NOT NULL,
    first_arrival bigint NOT NULL
);
CREATE INDEX ON noise.requests (station, arrival);
CREATE INDEX ON noise.requests (station, subject) WHERE state = 'waiting';

CREATE TABLE noise.request_pieces (
    request text NOT NULL REFERENCES noise.requests ON DELETE CASCADE,
    position integer NOT NULL,
    digest text NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (request, position)
);

-- The stations with requests that no collector has looked at yet.
CREATE TABLE noise.calls (station text PRIMARY KEY REFERENCES noise.stations ON DELETE CASCADE);

-- The minutes whose seconds were asked for. When one comes or changes, they are fetched.
CREATE TABLE noise.wanted_minutes (
    station text NOT NULL REFERENCES noise.stations ON DELETE CASCADE,
    time timestamptz NOT NULL,
    PRIMARY KEY (station, time)
);

-- Fetched seconds and clips, as the station sent them.
CREATE TABLE noise.seconds (
    station text NOT NULL REFERENCES noise.stations ON DELETE CASCADE,
    arrival bigint NOT NULL,
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (station, arrival)
);
CREATE TABLE noise.clips (
    station text NOT NULL REFERENCES noise.stations ON DELETE CASCADE,
    name text NOT NULL,
    arrival bigint NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (station, name)
);

-- What holds until each time. It is no function, since that would need new grants for readers.
CREATE VIEW noise.settings AS SELECT station, end_time, timezone,
    (day_start::numeric % 24)::float8 AS day_start, evening_start, night_start, lden_limit
FROM (
    SELECT * FROM noise.stages
    UNION ALL SELECT station, 'infinity', timezone, day_start, evening_start, night_start, lden_limit
    FROM noise.stations
) stretches;

-- Each date has the zone, periods and limit of its first data, as in a report on that date.
CREATE OR REPLACE VIEW noise.dates AS SELECT s.station, midnight::date AS date, h.day_h, h.evening_h,
    (midnight + h.first_h * interval '1 h') AT TIME ZONE g.timezone AS day_time,
    (midnight + (h.first_h + h.day_h) * interval '1 h') AT TIME ZONE g.timezone AS evening_time,
    (midnight + (h.first_h + h.day_h + h.evening_h) * interval '1 h') AT TIME ZONE g.timezone
        AS night_time,
    (midnight + (h.first_h + 24) * interval '1 h') AT TIME ZONE g.timezone AS end_time,
    g.lden_limit
FROM noise.stations s
JOIN noise.extents e USING (station)
CROSS JOIN LATERAL (
    SELECT * FROM noise.settings WHERE station = s.station
        AND end_time > e.first_minute ORDER BY end_time LIMIT 1
) oldest
CROSS JOIN LATERAL (
    SELECT * FROM noise.settings WHERE station = s.station
        AND end_time > e.last_minute ORDER BY end_time LIMIT 1
) newest
CROSS JOIN LATERAL generate_series(
    date_trunc('day', e.first_minute AT TIME ZONE oldest.timezone - oldest.day_start * interval '1 h'),
    date_trunc('day', e.last_minute AT TIME ZONE newest.timezone - newest.day_start * interval '1 h'),
    interval '1 day'
) midnight
CROSS JOIN LATERAL (
    SELECT * FROM noise.settings WHERE station = s.station
        AND end_time > (midnight + s.day_start * interval '1 h') AT TIME ZONE coalesce(s.timezone, 'UTC')
    ORDER BY end_time LIMIT 1
) g
CROSS JOIN LATERAL (SELECT g.day_start AS first_h,
    ((g.evening_start - g.day_start + 24)::numeric % 24)::float8 AS day_h,
    ((g.night_start - g.evening_start + 24)::numeric % 24)::float8 AS evening_h
) h;

CREATE OR REPLACE VIEW noise.daily AS SELECT t.station, t.date, t.day_time AS time,
    d.laeq AS lday, e.laeq AS levening, n.laeq AS lnight,
    noise.lden(d.laeq, e.laeq, n.laeq, t.day_h, t.evening_h) AS lden,
    10 * log((coalesce(d.duration_s * 10 ^ (d.laeq / 10), 0) + coalesce(e.duration_s * 10 ^ (e.laeq / 10), 0)
        + coalesce(n.duration_s * 10 ^ (n.laeq / 10), 0))
        / nullif(d.duration_s + e.duration_s + n.duration_s, 0)) AS laeq,
    greatest(d.lafmax, e.lafmax, n.lafmax) AS lafmax,
    (d.duration_s + e.duration_s + n.duration_s) / extract(epoch FROM t.end_time - t.day_time)::float8
        AS coverage,
    d.duration_s AS day_s, e.duration_s AS evening_s, n.duration_s AS night_s,
    t.day_h, t.evening_h, d.flags | e.flags | n.flags AS flags, t.lden_limit
FROM noise.dates t
CROSS JOIN LATERAL noise.levels(t.station, t.day_time, t.evening_time) d
CROSS JOIN LATERAL noise.levels(t.station, t.evening_time, t.night_time) e
CROSS JOIN LATERAL noise.levels(t.station, t.night_time, t.end_time) n;

-- Formula (4) has one length for each period, so there is no Lden across a change of those.
CREATE OR REPLACE FUNCTION noise.overall(station text, first_date date, last_date date)
RETURNS TABLE (lday float8, levening float8, lnight float8, lden float8, coverage float8)
LANGUAGE sql STABLE AS $$
    SELECT d, e, n, CASE WHEN is_uniform THEN noise.lden(d, e, n, day_h, evening_h) END, coverage
    FROM (
        SELECT 10 * log(sum(day_s * 10 ^ (lday / 10)) / sum(day_s)) AS d,
            10 * log(sum(evening_s * 10 ^ (levening / 10)) / sum(evening_s)) AS e,
            10 * log(sum(night_s * 10 ^ (lnight / 10)) / sum(night_s)) AS n,
            min(day_h) AS day_h, min(evening_h) AS evening_h,
            min(day_h) = max(day_h) AND min(evening_h) = max(evening_h) AS is_uniform,
            coalesce(sum(coverage), 0) / ($3 - $2 + 1) AS coverage
        FROM noise.daily WHERE daily.station = $1 AND date BETWEEN $2 AND $3
    ) means
$$;

-- Whoever could store records may use the new tables too. Mere readers do not get the clips.
DO $$
DECLARE
    writer text;
BEGIN
    FOR writer IN
        SELECT grantee::regrole::text FROM pg_class, aclexplode(relacl)
        WHERE oid = 'noise.records'::regclass AND privilege_type = 'INSERT' AND grantee <> 0
    LOOP
        EXECUTE 'GRANT SELECT, INSERT, UPDATE, DELETE ON noise.retention, noise.live, noise.stages,'
            ' noise.requests, noise.request_pieces, noise.calls, noise.wanted_minutes,'
            ' noise.seconds, noise.clips TO ' || writer;
    END LOOP;
END $$;
