-- Enumerations are text, spelt as in the API without their prefix. Ids are UUIDv7, so they sort by age.

-- One row, for what all replicas share.
CREATE TABLE service (
    singleton boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    -- The position of the latest verdict in the feed.
    feed_head bigint NOT NULL DEFAULT 0,
    -- Rises with every change to games, rulesets and tokens, which replicas cache.
    catalog_version bigint NOT NULL DEFAULT 0,
    -- When a replica last reached the database, and since when that has happened without a break. Nobody's silence
    -- counts against them for a time in which the service could not have heard them.
    pulsed_at timestamptz NOT NULL DEFAULT now(),
    steady_since timestamptz NOT NULL DEFAULT now(),
    -- When a replica last turned an upload away for want of room.
    shed_at timestamptz NOT NULL DEFAULT '-infinity'
);
INSERT INTO service DEFAULT VALUES;

CREATE TABLE games (
    name text PRIMARY KEY,
    audit_cycle_length integer NOT NULL,
    history integer NOT NULL,
    max_lag integer NOT NULL,
    max_evidence_bytes bigint NOT NULL,
    coverage double precision NOT NULL,
    answer_deadline interval NOT NULL,
    grace_period interval NOT NULL,
    silence_timeout interval NOT NULL,
    evidence_budget bigint NOT NULL,
    coverage_floor double precision NOT NULL,
    raised_coverage double precision NOT NULL,
    raised_period interval NOT NULL,
    trial_threshold double precision NOT NULL
);

CREATE TABLE rulesets (
    game text NOT NULL REFERENCES games,
    name text NOT NULL,
    kind text NOT NULL,
    build text NOT NULL,
    endpoint text NOT NULL,
    -- For WebAssembly, whose build is its SHA-256.
    module bytea,
    trial boolean NOT NULL,
    held_at timestamptz,
    -- When it last came out of trial. Failures from before that do not send it back.
    promoted_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (game, name)
);

CREATE TABLE tokens (
    id uuid PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL,
    -- NULL for all games.
    game text REFERENCES games,
    -- SHA-256 of the secret, which is random and so needs no slow hash.
    hash bytea NOT NULL UNIQUE,
    request_id uuid UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);

-- No foreign key to rulesets, which are never removed: every insert would lock the same row.
CREATE TABLE sessions (
    id uuid PRIMARY KEY,
    game text NOT NULL,
    ruleset text NOT NULL,
    player_id text NOT NULL,
    match_id text NOT NULL,
    shard_id text NOT NULL,
    request_id uuid,
    protocol_version integer NOT NULL,
    key_fingerprint bytea NOT NULL,
    audit_cycle_length integer NOT NULL,
    history integer NOT NULL,
    max_lag integer NOT NULL,
    max_evidence_bytes bigint NOT NULL,
    opened_at timestamptz NOT NULL DEFAULT now(),
    epoch integer NOT NULL DEFAULT 0,
    take_over_request_id uuid,
    -- When to look for silence next, and the last stored cycle at the look before.
    check_at timestamptz,
    checked_cycle bigint NOT NULL DEFAULT 0,
    ending text,
    ended_at timestamptz,
    -- The gate's counters, once the shard has closed the session.
    served bigint,
    committed bigint,
    last_state_tag bigint
);
CREATE UNIQUE INDEX sessions_by_request ON sessions (game, request_id) WHERE request_id IS NOT NULL;
CREATE INDEX sessions_by_game ON sessions (game, id);
CREATE INDEX sessions_by_player ON sessions (player_id, id);
CREATE INDEX sessions_by_match ON sessions (match_id, id) WHERE match_id <> '';
CREATE INDEX sessions_to_check ON sessions (check_at) WHERE check_at IS NOT NULL;

-- Append-only. Runs may repeat and overlap; reading resolves that. So that it can be distributed by session, it has
-- no foreign keys, takes no row locks, is never joined, and is always read by session.
CREATE TABLE commitments (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamptz NOT NULL DEFAULT now(),
    -- For each state tag: its cycle (8 bytes, big-endian), then the tag.
    state_tags bytea NOT NULL,
    -- One tag for each cycle.
    diff_tags bytea NOT NULL
) PARTITION BY RANGE (stored_at);
-- Tags do not compress.
ALTER TABLE commitments ALTER diff_tags SET STORAGE EXTERNAL;
CREATE INDEX commitments_by_session ON commitments (session_id, last_cycle);

-- Both the record of each audit and the work queue.
CREATE TABLE audits (
    id uuid PRIMARY KEY,
    session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
    game text NOT NULL,
    player_id text NOT NULL,
    match_id text NOT NULL,
    shard_id text NOT NULL,
    origin text NOT NULL,
    -- The index of the drawn audit cycle. NULL for a requested audit.
    stretch bigint,
    request_id uuid,
    from_cycle bigint NOT NULL,
    to_cycle bigint NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    phase text NOT NULL,
    -- Whether the range is final and its challenge was issued.
    is_issued boolean NOT NULL,
    offer_at timestamptz,
    -- The session has moved, and the challenge has not been offered to its new shard yet.
    has_moved boolean NOT NULL DEFAULT false,
    delivered_at timestamptz,
    -- u of the earliest delivery.
    delivered_before bigint,
    -- The player's time runs only between signs of life from its shard.
    heard_at timestamptz NOT NULL DEFAULT now(),
    waited interval NOT NULL DEFAULT '0',
    has_uploads boolean NOT NULL DEFAULT false,
    -- An upload was turned away for want of the master key.
    missed_upload boolean NOT NULL DEFAULT false,
    due_at timestamptz,
    -- Counts news, so that a worker can tell whether what it read is still all there is.
    wakes integer NOT NULL DEFAULT 0,
    -- The fence: only the holder of the latest lease may write.
    lease integer NOT NULL DEFAULT 0,
    leased_until timestamptz,
    lost_leases integer NOT NULL DEFAULT 0,
    -- Since when it has waited for runs, rules or a key.
    blocked_since timestamptz,
    crashes integer NOT NULL DEFAULT 0,
    -- How many runs the last check had, if it found a hole.
    runs_checked integer,
    -- Its evidence and commitments have been deleted for their age, so its verdict is the last.
    is_expired boolean NOT NULL DEFAULT false,
    -- The rules to check under, if they are not the session's.
    rerun_ruleset text,
    -- The verdict that stands.
    revision integer NOT NULL DEFAULT 0,
    outcome text,
    reason text,
    ruleset text,
    is_trial boolean NOT NULL DEFAULT false,
    UNIQUE (session_id, stretch)
) WITH (fillfactor = 80, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 20000);
CREATE UNIQUE INDEX audits_by_request ON audits (session_id, request_id) WHERE request_id IS NOT NULL;
CREATE INDEX audits_by_game ON audits (game, id);
CREATE INDEX audits_by_player ON audits (player_id, id);
CREATE INDEX audits_not_passed ON audits (outcome, id) WHERE outcome <> 'PASSED';
CREATE INDEX audits_unfinished ON audits (game, shard_id) WHERE phase <> 'DONE';
CREATE INDEX audits_on_offer ON audits (offer_at) WHERE offer_at IS NOT NULL;
CREATE INDEX audits_due ON audits (game, due_at) WHERE due_at IS NOT NULL;

-- A copy of the runs that a judged audit needs, which outlives their partition.
CREATE TABLE audit_commitments (
    audit_id uuid PRIMARY KEY REFERENCES audits ON DELETE CASCADE,
    first_cycles bigint[] NOT NULL,
    state_tags bytea[] NOT NULL,
    diff_tags bytea[] NOT NULL
);
ALTER TABLE audit_commitments ALTER diff_tags SET STORAGE EXTERNAL;

CREATE TABLE uploads (
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    number integer NOT NULL,
    digest bytea NOT NULL,
    total bigint NOT NULL,
    received int8multirange NOT NULL DEFAULT '{}',
    chunks integer NOT NULL DEFAULT 0,
    stored_bytes bigint NOT NULL DEFAULT 0,
    -- Its place among the audit's complete uploads. One that is too large is complete at once, and has no chunks.
    completion integer,
    PRIMARY KEY (audit_id, number)
);

CREATE TABLE chunks (
    audit_id uuid NOT NULL,
    upload integer NOT NULL,
    start bigint NOT NULL,
    length integer NOT NULL,
    data bytea NOT NULL,
    PRIMARY KEY (audit_id, upload, start, length),
    FOREIGN KEY (audit_id, upload) REFERENCES uploads ON DELETE CASCADE
);
-- Evidence is close to half tags, and compressing it would cost more than checking it.
ALTER TABLE chunks ALTER data SET STORAGE EXTERNAL;

-- Append-only, but for the position, which pulse() gives once the row is committed.
CREATE TABLE verdicts (
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    revision integer NOT NULL,
    position bigint,
    game text NOT NULL,
    shard_id text NOT NULL,
    outcome text NOT NULL,
    reason text,
    cycle bigint,
    ruleset text NOT NULL,
    is_trial boolean NOT NULL,
    rule text NOT NULL,
    detail text NOT NULL,
    from_cycle bigint NOT NULL,
    to_cycle bigint NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (audit_id, revision)
);
CREATE INDEX verdicts_by_position ON verdicts (position);
CREATE INDEX verdicts_by_shard ON verdicts (game, shard_id, position) WHERE position IS NOT NULL;

-- Players whose coverage is not their game's. Replicas keep a copy, and poll for what has changed.
CREATE TABLE coverages (
    game text NOT NULL,
    player_id text NOT NULL,
    coverage double precision,
    set_until timestamptz,
    raised_until timestamptz,
    changed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (game, player_id)
);
CREATE INDEX coverages_by_change ON coverages (changed_at);

-- Each replica adds what it has counted, about once a second.
CREATE TABLE tallies (
    game text NOT NULL,
    minute timestamptz NOT NULL,
    first_at timestamptz NOT NULL DEFAULT now(),
    passed bigint NOT NULL,
    failed bigint NOT NULL,
    suspect bigint NOT NULL,
    inconclusive bigint NOT NULL,
    trial bigint NOT NULL,
    unanswered bigint NOT NULL,
    commitments bigint NOT NULL,
    cycles_replayed bigint NOT NULL,
    evidence_bytes bigint NOT NULL,
    -- Of passed audits alone, so that a cheater cannot lower everyone's coverage by padding its evidence.
    passed_cycles bigint NOT NULL,
    passed_bytes bigint NOT NULL,
    PRIMARY KEY (game, minute)
);

CREATE TABLE actions (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    actor text NOT NULL,
    game text NOT NULL,
    method text NOT NULL,
    detail text NOT NULL,
    player_id text NOT NULL
);
CREATE INDEX actions_by_game ON actions (game, id);
CREATE INDEX actions_by_player ON actions (player_id) WHERE player_id <> '';

-- Numbers the verdicts that have been committed, and notes that the service is up. Every replica calls it several
-- times a second. Positions are given under one lock, so they become visible in order, which a sequence does not
-- promise. It is one statement so that a caller who freezes cannot be holding that lock.
CREATE FUNCTION pulse() RETURNS SETOF service LANGUAGE plpgsql AS $$
DECLARE
    state service;
    published bigint;
BEGIN
    IF EXISTS (SELECT FROM verdicts WHERE position IS NULL)
        OR EXISTS (SELECT FROM service WHERE pulsed_at < now() - interval '500 ms') THEN
        SELECT * INTO state FROM service FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            UPDATE verdicts v SET position = state.feed_head + fresh.rank
            FROM (
                SELECT audit_id, revision, row_number() OVER (ORDER BY revision, created_at) AS rank
                FROM verdicts WHERE position IS NULL
            ) fresh
            WHERE (v.audit_id, v.revision) = (fresh.audit_id, fresh.revision);
            SELECT coalesce(max(position), 0) INTO published FROM verdicts;
            UPDATE service SET
                feed_head = greatest(feed_head, published),
                steady_since = CASE WHEN pulsed_at < now() - interval '5 s' THEN now() ELSE steady_since END,
                pulsed_at = now();
        END IF;
    END IF;
    RETURN QUERY SELECT * FROM service;
END
$$;

-- Makes the commitments' partitions from today to two days ahead. Attaching a table does not block inserts.
CREATE FUNCTION make_partitions() RETURNS void LANGUAGE plpgsql SET timezone = 'UTC' AS $$
DECLARE
    day date;
    partition_name text;
BEGIN
    FOR ahead IN 0..2 LOOP
        day := current_date + ahead;
        partition_name := 'commitments_' || to_char(day, 'YYYYMMDD');
        CONTINUE WHEN to_regclass(partition_name) IS NOT NULL;
        LOCK TABLE ONLY commitments IN SHARE UPDATE EXCLUSIVE MODE;
        CONTINUE WHEN to_regclass(partition_name) IS NOT NULL;
        EXECUTE format('CREATE TABLE %I (LIKE commitments INCLUDING ALL)', partition_name);
        EXECUTE format(
            'ALTER TABLE commitments ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
            partition_name, day::timestamptz, (day + 1)::timestamptz
        );
    END LOOP;
END
$$;
SELECT make_partitions();

-- Drops the partitions whose every row is older than `period`. The drop needs the whole table to itself for an
-- instant, so it gives up rather than keep inserts waiting behind it. Unlike a concurrent detach, it leaves nothing
-- half done if it is interrupted.
CREATE FUNCTION drop_partitions(period interval) RETURNS void LANGUAGE plpgsql
SET timezone = 'UTC' SET lock_timeout = '500ms' AS $$
DECLARE
    partition_name text;
BEGIN
    FOR partition_name IN
        SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid
        WHERE inhparent = 'commitments'::regclass
            AND to_date(substring(relname FROM '^commitments_(\d{8})$'), 'YYYYMMDD') + 1 < now() - period
    LOOP
        EXECUTE format('DROP TABLE IF EXISTS %I', partition_name);
    END LOOP;
END
$$;
