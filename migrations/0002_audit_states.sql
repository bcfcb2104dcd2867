-- Audits become a state machine, which src/audit defines and src/store/states/columns.rs lays out in columns. Holds, rules
-- that are not resumable and the records that moderators work with come with it.
--
-- Replicas of format 1 may be running. They go on storing commitments, delivering challenges and taking evidence, but
-- can no longer claim an audit. Nothing here reads more than the audits that are still open. What they could not read is
-- written only after `spotcheck migrate --finish`, which also builds the indexes that take long.

-- Those replicas take these locks in either order, so waiting for one while holding another could deadlock. This gives
-- up before the deadlock timeout, and tries again.
DO $$
DECLARE
    usual_timeout text := current_setting('lock_timeout');
BEGIN
    PERFORM set_config('lock_timeout', '300ms', true);
    FOR attempt IN 1..200 LOOP
        BEGIN
            LOCK TABLE games, rulesets, sessions, audits, verdicts, tallies, commitments, service IN ACCESS EXCLUSIVE MODE;
            EXIT;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            IF attempt = 200 THEN
                RAISE;
            END IF;
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
    PERFORM set_config('lock_timeout', usual_timeout, true);
END
$$;

ALTER TABLE service
    -- The oldest format that a replica may have. From 2 on, commitments and passes are stored in their compact forms.
    ADD format integer NOT NULL DEFAULT 1,
    -- When a replica of format 1 was last known to be running.
    ADD format_1_seen_at timestamptz NOT NULL DEFAULT now(),
    -- The positions that the feed has jumped over at the ends of recent outages. pulse() says why.
    ADD skipped int8multirange NOT NULL DEFAULT '{}',
    DROP CONSTRAINT service_pkey,
    REPLICA IDENTITY FULL;
-- A snapshot that is held open keeps every version of the one row. This index finds the newest without reading the others,
-- where a unique one would read them all at every change.
CREATE INDEX service_by_pulse ON service (pulsed_at);

-- Four bytes for each cycle, in a row whose diff_tags is empty. src/audit/fingerprint.rs defines them.
ALTER TABLE commitments ADD fingerprints bytea;
ALTER TABLE commitments ALTER fingerprints SET STORAGE EXTERNAL;

ALTER TABLE games
    ADD max_cycle_rate integer NOT NULL DEFAULT 150,
    ADD flag_leaving_score double precision NOT NULL DEFAULT 10000,
    ADD flag_refused_sessions integer NOT NULL DEFAULT 3;

-- A setting that is NULL has its default.
ALTER TABLE rulesets
    ADD resumable boolean,
    ADD max_cycles bigint,
    ADD fuel_per_cycle bigint,
    ADD memory_bytes bigint,
    ADD call_timeout interval,
    ADD concurrent_calls integer,
    ADD CHECK (resumable IS NOT FALSE OR max_cycles IS NOT NULL);

ALTER TABLE verdicts
    ADD summary text NOT NULL DEFAULT '',
    ADD client_summary text NOT NULL DEFAULT '';

ALTER TABLE sessions
    -- The last cycle that can be audited under rules that are not resumable. Otherwise it is 0, or NULL in a session that
    -- a replica of format 1 has opened.
    ADD max_cycles bigint,
    -- Each is "key=value".
    ADD labels text[] NOT NULL DEFAULT '{}',
    ADD has_refused boolean NOT NULL DEFAULT false,
    -- An outage held its close up, so the player was let go without its challenges.
    ADD is_closed_late boolean NOT NULL DEFAULT false,
    -- It has ended by silence before and gone on, so the metrics have already counted its end.
    ADD has_resumed boolean NOT NULL DEFAULT false,
    -- The last cycle that an ending, final or not, has drawn.
    ADD drawn_up_to bigint NOT NULL DEFAULT 0;

ALTER TABLE tallies
    ADD unaudited_sessions bigint NOT NULL DEFAULT 0,
    -- Those of the commitments that were beyond their player's share, which the budget leaves out.
    ADD excess_commitments bigint NOT NULL DEFAULT 0;

-- `stretch` may now be negative: minus the last cycle, for the part of a stretch that an ending left.
ALTER TABLE audits
    -- Rises with every write. A state is saved only over the version that it was made from.
    ADD version bigint NOT NULL DEFAULT 0,
    ADD contact text NOT NULL DEFAULT 'STEADY',
    -- While it is being checked: the player's time to answer is already over.
    ADD is_time_over boolean NOT NULL DEFAULT false,
    ADD is_rerun boolean NOT NULL DEFAULT false,
    ADD awaiting text,
    ADD was_owed boolean NOT NULL DEFAULT false,
    -- The chance with which it was drawn, if that was in play and not at an ending.
    ADD coverage double precision,
    ADD is_pinned boolean NOT NULL DEFAULT false,
    -- The game's id for the hold that it is a part of.
    ADD hold_id text,
    -- While it is unfinished: since when it has been so, on its present shard.
    ADD queued_at timestamptz NOT NULL DEFAULT now(),
    -- Set while it has a row in `passes`: the size of that evidence once it is unpacked.
    ADD packed_bytes bigint;

-- Taking the leases away keeps the old workers from finishing what they have begun.
UPDATE audits SET lease = lease + 1, leased_until = NULL, crashes = least(crashes, 1),
    offer_at = CASE WHEN phase = 'CHALLENGING' THEN coalesce(offer_at, now()) ELSE offer_at END,
    is_time_over = phase = 'CHECKING' AND revision > 0,
    is_rerun = phase = 'CHECKING' AND rerun_ruleset IS NOT NULL,
    awaiting = CASE WHEN phase = 'DONE' AND is_issued THEN 'CHECK' END,
    blocked_since = CASE WHEN phase = 'DONE' AND is_issued THEN coalesce(blocked_since, now()) ELSE blocked_since END
WHERE due_at IS NOT NULL;

-- These hold for every row that is written from now on. Checking the finished audits would lock the table for long.
ALTER TABLE audits
    ADD CONSTRAINT audits_have_a_range CHECK (0 <= from_cycle AND from_cycle < to_cycle) NOT VALID,
    ADD CONSTRAINT audits_have_a_state CHECK (CASE phase
        WHEN 'WAITING' THEN NOT is_issued AND revision = 0
        WHEN 'CHALLENGING' THEN is_issued AND delivered_before IS NULL AND offer_at IS NOT NULL
        WHEN 'DELIVERED' THEN is_issued AND delivered_before IS NOT NULL
        WHEN 'CHECKING' THEN is_issued AND (revision > 0 OR NOT is_time_over)
        WHEN 'DONE' THEN revision > 0 AND offer_at IS NULL
        ELSE false
    END) NOT VALID,
    ADD CONSTRAINT audits_are_never_stuck CHECK (
        due_at IS NOT NULL OR (phase = 'DONE' AND awaiting IS NULL)
    ) NOT VALID,
    ADD CONSTRAINT audits_have_a_whole_delivery CHECK (
        (delivered_at IS NULL) = (delivered_before IS NULL) AND (is_issued OR delivered_at IS NULL)
        AND contact IN ('STEADY', 'BROKEN', 'LEFT') AND (contact = 'STEADY' OR delivered_at IS NOT NULL)
    ) NOT VALID,
    ADD CONSTRAINT audits_have_a_whole_verdict CHECK (CASE WHEN revision = 0
        THEN num_nonnulls(outcome, reason, ruleset) = 0 AND NOT is_trial
        ELSE num_nonnulls(outcome, ruleset) = 2 AND (outcome = 'PASSED') = (reason IS NULL)
    END) NOT VALID,
    ADD CONSTRAINT audits_await_only_when_done CHECK (
        (awaiting IS NULL OR phase = 'DONE' AND is_issued AND CASE awaiting
            WHEN 'CHECK' THEN blocked_since IS NOT NULL
            WHEN 'STATE_TAG' THEN outcome = 'PASSED'
            ELSE awaiting = 'PROMOTION'
        END)
        AND (phase = 'CHECKING' OR NOT is_time_over)
        AND (phase = 'CHECKING' OR awaiting IS NOT DISTINCT FROM 'CHECK' OR NOT is_rerun)
        AND (NOT is_expired OR phase = 'DONE' AND due_at IS NULL)
    ) NOT VALID;

-- Only a replica of format 1 writes an audit without raising its version. This refuses its claims, since it would judge
-- by the old rules, and makes its other writes into states that the machine has.
CREATE FUNCTION adapt_format_1_write() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.lease > OLD.lease AND NEW.leased_until IS NOT NULL THEN
        RETURN NULL;
    END IF;
    NEW.version := OLD.version + 1;
    NEW.queued_at := now();
    IF NEW.phase <> OLD.phase OR NEW.is_expired THEN
        NEW.awaiting := NULL;
        NEW.is_time_over := NEW.phase = 'CHECKING' AND OLD.phase = 'DONE';
        NEW.is_rerun := NEW.phase = 'CHECKING' AND NEW.lease > OLD.lease;
    END IF;
    RETURN NEW;
END
$$;
CREATE TRIGGER adapt_format_1_write BEFORE UPDATE ON audits
    FOR EACH ROW WHEN (NEW.version = OLD.version) EXECUTE FUNCTION adapt_format_1_write();

-- Those replicas take all rules for resumable. This gives the sessions that they open the history that the others need,
-- as Parameters::for_whole_sessions does. A ruleset that is not resumable always has its max_cycles set.
CREATE FUNCTION adapt_format_1_session() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    stretches bigint;
BEGIN
    SELECT (max_cycles + NEW.audit_cycle_length - 1) / NEW.audit_cycle_length INTO stretches
    FROM rulesets WHERE game = NEW.game AND name = NEW.ruleset AND NOT resumable;
    IF FOUND THEN
        NEW.max_cycles := stretches * NEW.audit_cycle_length;
        NEW.history := least(stretches + NEW.history, 1000000 / NEW.audit_cycle_length);
    END IF;
    RETURN NEW;
END
$$;
CREATE TRIGGER adapt_format_1_session BEFORE INSERT ON sessions
    FOR EACH ROW WHEN (NEW.max_cycles IS NULL) EXECUTE FUNCTION adapt_format_1_session();

-- They also draw every stretch of such a session, and only they insert an audit at version 0. This keeps the draws that
-- src/protocol/draw.rs would have made, and has each audit start at cycle 0.
CREATE FUNCTION adapt_format_1_audit() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    session record;
    stretches bigint := NEW.stretch + 1;
BEGIN
    SELECT max_cycles, audit_cycle_length, committed INTO session FROM sessions WHERE id = NEW.session_id AND max_cycles > 0;
    IF NOT FOUND THEN
        RETURN NEW;
    END IF;
    NEW.from_cycle := 0;
    IF NEW.to_cycle > session.max_cycles THEN
        RETURN NULL;
    ELSIF NEW.stretch IS NULL OR NEW.to_cycle = session.max_cycles
        OR NEW.to_cycle = stretches * session.audit_cycle_length AND stretches & (stretches - 1) = 0 THEN
        RETURN NEW;
    ELSIF NEW.to_cycle >= session.committed THEN
        NEW.stretch := -NEW.to_cycle;
        RETURN NEW;
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER adapt_format_1_audit BEFORE INSERT ON audits
    FOR EACH ROW WHEN (NEW.version = 0) EXECUTE FUNCTION adapt_format_1_audit();

-- The tag of a state that a pass reached before the client had committed to that state.
CREATE TABLE seams (
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    ruleset text NOT NULL,
    session_id uuid NOT NULL,
    cycle bigint NOT NULL,
    tag bytea NOT NULL,
    PRIMARY KEY (audit_id, ruleset)
);
CREATE INDEX seams_by_session ON seams (session_id, cycle);

-- Chunks that came to a replica without their session's key, until a replica that has it verifies them.
CREATE TABLE unverified_chunks (
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    -- SHA-256 of `chunk`, which is a serialised spotcheck.v1.EvidenceChunk.
    hash bytea NOT NULL,
    chunk bytea NOT NULL,
    PRIMARY KEY (audit_id, hash)
);

-- A few recent passes under each ruleset. They show whether the rules still work, and how large evidence usually is.
-- A player's id decides its slot, so nobody can fill more than one.
CREATE TABLE sample_passes (
    game text NOT NULL,
    ruleset text NOT NULL,
    slot integer NOT NULL,
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    upload integer NOT NULL,
    cycles bigint NOT NULL,
    -- Whether it has at least one whole stretch.
    is_whole boolean NOT NULL,
    -- Without anything that the checker ignores.
    bytes bigint NOT NULL,
    passed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (game, ruleset, slot)
);
CREATE INDEX sample_passes_by_audit ON sample_passes (audit_id);

-- While the audit named here keeps this lease, no other audit of the game is claimed, so that it has the rules to itself.
CREATE TABLE isolations (
    game text PRIMARY KEY,
    audit_id uuid,
    lease integer NOT NULL,
    begun_at timestamptz NOT NULL DEFAULT now(),
    -- The other audits have their turn until this time.
    next_allowed_at timestamptz NOT NULL DEFAULT now()
);

-- Ranges that are audited in full. Their parts are audits.
CREATE TABLE holds (
    game text NOT NULL,
    id text NOT NULL,
    session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
    from_cycle bigint NOT NULL,
    -- Set once it is settled.
    to_cycle bigint,
    -- Its parts reach this far.
    planned_to bigint NOT NULL,
    -- The result. One that is final is reviewed again only if the hold is settled.
    revision integer NOT NULL DEFAULT 0,
    outcome text,
    detail text NOT NULL DEFAULT '',
    is_final boolean NOT NULL DEFAULT false,
    -- Holds have passed every cycle before its first part.
    is_from_start boolean NOT NULL DEFAULT false,
    -- What the rules reached in its first and its last part. They mean nothing unless the outcome is PASSED.
    start_state bytea,
    end_state bytea,
    summary text NOT NULL DEFAULT '',
    PRIMARY KEY (game, id),
    CHECK (0 <= from_cycle AND from_cycle <= to_cycle AND (revision = 0) = (outcome IS NULL))
);
CREATE INDEX holds_by_session ON holds (session_id, to_cycle);

-- Challenges that became owed while their player had another session open, until that session's Host has passed them on.
CREATE TABLE owed_offers (
    session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    game text NOT NULL,
    shard_id text NOT NULL,
    PRIMARY KEY (session_id, audit_id)
);
CREATE INDEX owed_offers_by_shard ON owed_offers (game, shard_id);
CREATE INDEX owed_offers_by_audit ON owed_offers (audit_id);

-- Who played on a Host without a session, and when.
CREATE TABLE unaudited_play (
    game text NOT NULL,
    id uuid NOT NULL,
    player_id text NOT NULL,
    match_id text NOT NULL,
    shard_id text NOT NULL,
    started_at timestamptz NOT NULL,
    ended_at timestamptz,
    cycles bigint NOT NULL,
    PRIMARY KEY (game, id)
);
CREATE INDEX unaudited_play_by_player ON unaudited_play (player_id, started_at);
CREATE INDEX unaudited_play_by_time ON unaudited_play (started_at);

-- Keeps retention from deleting a pinned audit, in a replica of any format.
CREATE FUNCTION keep_pinned() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    -- An audit still goes with its session, when a player is erased.
    RETURN CASE WHEN NOT EXISTS (SELECT FROM sessions WHERE id = OLD.session_id) THEN OLD END;
END
$$;
CREATE TRIGGER keep_pinned BEFORE DELETE ON audits FOR EACH ROW WHEN (OLD.is_pinned) EXECUTE FUNCTION keep_pinned();

-- The labels of each audit's session. They find a label's latest audits at once, however long ago it was last used.
CREATE TABLE audit_labels (
    audit_id uuid NOT NULL REFERENCES audits ON DELETE CASCADE,
    label text NOT NULL,
    game text NOT NULL,
    PRIMARY KEY (audit_id, label)
);
CREATE INDEX audit_labels_by_label ON audit_labels (label, audit_id) INCLUDE (game);
-- This labels the audits that a replica of format 1 draws.
CREATE FUNCTION label_audit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO audit_labels SELECT NEW.id, unnest(labels), game FROM sessions WHERE id = NEW.session_id;
    RETURN NULL;
END
$$;
CREATE TRIGGER label_audit AFTER INSERT ON audits FOR EACH ROW WHEN (NEW.version = 0) EXECUTE FUNCTION label_audit();

-- The audits that lists must find among many passes: those whose verdict is FAILED or SUSPECT, names a rule, or was given
-- in trial. Each row follows the verdict that stands.
CREATE TABLE marks (
    audit_id uuid PRIMARY KEY REFERENCES audits ON DELETE CASCADE,
    game text NOT NULL,
    player_id text NOT NULL,
    session_id uuid NOT NULL,
    outcome text NOT NULL,
    reason text,
    rule text NOT NULL,
    ruleset text NOT NULL,
    is_trial boolean NOT NULL,
    -- Those of its session.
    labels text[] NOT NULL
);
CREATE INDEX marks_by_game ON marks (game, audit_id);
CREATE INDEX marks_by_player ON marks (player_id, audit_id);
CREATE INDEX marks_by_session ON marks (session_id);
CREATE INDEX marks_by_rule ON marks (game, rule, audit_id) WHERE rule <> '';
CREATE INDEX marks_in_trial ON marks (game, audit_id) WHERE is_trial;

-- Everyone who has played, with what stands against them. It is worked out from the verdicts, and kept for good.
CREATE TABLE players (
    game text NOT NULL,
    player_id text NOT NULL,
    -- Lists are in the order of these two. The rank has the flag in its highest digit, and then the weight.
    rank bigint NOT NULL DEFAULT 0,
    number bigint GENERATED ALWAYS AS IDENTITY,
    ended_sessions bigint NOT NULL DEFAULT 0,
    failed bigint NOT NULL DEFAULT 0,
    suspect bigint NOT NULL DEFAULT 0,
    dodged_sessions bigint NOT NULL DEFAULT 0,
    leaving_score double precision NOT NULL DEFAULT 0,
    refused_sessions bigint NOT NULL DEFAULT 0,
    gravest_audit uuid,
    flagged_at timestamptz,
    cleared_at timestamptz,
    PRIMARY KEY (game, player_id)
) WITH (fillfactor = 90);
CREATE INDEX players_by_rank ON players (game, rank, number);
CREATE INDEX players_cleared ON players (game, cleared_at) WHERE cleared_at IS NOT NULL;
-- An id with a slip in it is still near the right one by its beginning or by its end.
CREATE INDEX players_by_beginning ON players (game, (lower(player_id) COLLATE "C"));
CREATE INDEX players_by_end ON players (game, (reverse(lower(player_id)) COLLATE "C"));

-- Sessions that have been closed, by a replica of any format, and have yet to be counted in their player's record.
CREATE TABLE closed_sessions (session_id uuid PRIMARY KEY REFERENCES sessions ON DELETE CASCADE);
CREATE FUNCTION note_closed_session() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO closed_sessions VALUES (NEW.id) ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;
CREATE TRIGGER note_closed_session AFTER UPDATE OF served ON sessions
    FOR EACH ROW WHEN (OLD.served IS NULL AND NEW.served IS NOT NULL) EXECUTE FUNCTION note_closed_session();

-- The audits that were the last draw in play of their session, and had not passed when it was counted.
CREATE TABLE last_draws (
    audit_id uuid PRIMARY KEY REFERENCES audits ON DELETE CASCADE,
    -- Its session was the player's nth to end.
    session_number bigint NOT NULL
);

-- Players whose record is to be worked out again. One may be here several times.
CREATE TABLE player_reviews (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    game text NOT NULL,
    player_id text NOT NULL
);

-- How far the verdicts from before this migration have been gone through, for their marks and their players' records.
CREATE TABLE backfills (outcome text PRIMARY KEY, reached uuid NOT NULL);
INSERT INTO backfills
SELECT outcome, '00000000-0000-0000-0000-000000000000' FROM unnest(ARRAY['FAILED', 'SUSPECT', 'INCONCLUSIVE']) outcome
WHERE EXISTS (SELECT FROM audits);

CREATE TABLE webhooks (
    game text NOT NULL REFERENCES games,
    name text NOT NULL,
    url text NOT NULL,
    secret text NOT NULL,
    events text[] NOT NULL,
    format text NOT NULL,
    PRIMARY KEY (game, name)
);

-- Events that a webhook has yet to take. Each is written in the transaction that it tells of.
CREATE TABLE webhook_events (
    id uuid NOT NULL,
    game text NOT NULL,
    webhook text NOT NULL,
    player_id text NOT NULL,
    body text NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    -- A replica that takes it moves this on by more than a call can last.
    due_at timestamptz NOT NULL DEFAULT now(),
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (game, webhook, id),
    FOREIGN KEY (game, webhook) REFERENCES webhooks ON DELETE CASCADE
);
CREATE INDEX webhook_events_due ON webhook_events (game, webhook, due_at);
CREATE INDEX webhook_events_by_player ON webhook_events (player_id);

-- The runs of one session that touch some cycles, without their diff tags. A function, so that a statement can ask for
-- many sessions while `commitments` is still read by session and never joined. The bound on time, here and below, only
-- spares the older partitions.
CREATE FUNCTION run_outlines(session uuid, opened_at timestamptz, lowest bigint, highest bigint, longest_run bigint)
RETURNS TABLE (first_cycle bigint, last_cycle bigint, state_tags bytea) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT c.first_cycle, c.last_cycle, c.state_tags FROM commitments c
    WHERE c.session_id = session AND c.stored_at >= opened_at - interval '1 day'
        AND c.last_cycle BETWEEN lowest AND highest + longest_run AND c.first_cycle <= highest;
END
$$;

-- The same runs, whole.
CREATE FUNCTION stored_runs(session uuid, opened_at timestamptz, lowest bigint, highest bigint, longest_run bigint)
RETURNS TABLE (first_cycle bigint, state_tags bytea, diff_tags bytea, fingerprints bytea) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT c.first_cycle, c.state_tags, c.diff_tags, c.fingerprints FROM commitments c
    WHERE c.session_id = session AND c.stored_at >= opened_at - interval '1 day'
        AND c.last_cycle BETWEEN lowest AND highest + longest_run AND c.first_cycle <= highest;
END
$$;

-- The highest stored cycle of one session, or 0.
CREATE FUNCTION last_stored_cycle(session uuid, opened_at timestamptz) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    highest bigint;
BEGIN
    SELECT last_cycle INTO highest FROM commitments WHERE session_id = session AND stored_at >= opened_at - interval '1 day'
    ORDER BY last_cycle DESC LIMIT 1;
    RETURN coalesce(highest, 0);
END
$$;

-- All that an audit keeps once it has passed, in place of its rows in uploads, chunks and audit_commitments. It is written
-- once. So that it can be distributed, it has no foreign key, and is always read by audit.
CREATE TABLE passes (
    audit_id uuid PRIMARY KEY,
    -- src/store/passes.rs defines this form, and src/audit/packing.rs the next.
    runs bytea NOT NULL,
    evidence bytea NOT NULL
);
ALTER TABLE passes ALTER runs SET STORAGE EXTERNAL, ALTER evidence SET STORAGE EXTERNAL;
CREATE FUNCTION delete_pass() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM passes WHERE audit_id = OLD.id;
    RETURN NULL;
END
$$;
CREATE TRIGGER delete_pass_with_audit AFTER DELETE ON audits
    FOR EACH ROW WHEN (OLD.packed_bytes IS NOT NULL) EXECUTE FUNCTION delete_pass();
CREATE TRIGGER delete_expired_pass AFTER UPDATE OF is_expired ON audits
    FOR EACH ROW WHEN (NEW.is_expired AND NEW.packed_bytes IS NOT NULL) EXECUTE FUNCTION delete_pass();

-- Sessions whose commitments go as soon as no audit can need them.
CREATE TABLE sessions_to_trim (
    session_id uuid PRIMARY KEY REFERENCES sessions ON DELETE CASCADE,
    due_at timestamptz NOT NULL
);
CREATE INDEX sessions_to_trim_by_time ON sessions_to_trim (due_at);

-- Deletes the runs that no audit could have needed for the last `delay`, in up to `batch` sessions that are due, and
-- returns how many those were. The delay covers whatever is on its way, such as a hold that follows its runs.
CREATE FUNCTION trim_commitments(delay interval, batch integer) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    s record;
    cutoff timestamptz := now() - delay;
    reached bigint;
    needed int8multirange;
    is_awaited boolean;
    trimmed integer := 0;
BEGIN
    FOR s IN
        SELECT id, audit_cycle_length AS length, history, opened_at - interval '1 day' AS earliest, ended_at,
            served IS NOT NULL AND ended_at < cutoff AS is_closed
        FROM (
            SELECT session_id FROM sessions_to_trim WHERE due_at <= now() ORDER BY due_at LIMIT batch FOR UPDATE SKIP LOCKED
        ) due CROSS JOIN LATERAL (SELECT * FROM sessions WHERE id = due.session_id LIMIT 1) own
    LOOP
        SELECT last_cycle INTO reached FROM commitments
        WHERE session_id = s.id AND stored_at >= s.earliest AND stored_at < cutoff ORDER BY last_cycle DESC LIMIT 1;
        -- Each range starts a stretch early, since an audit does so if its first state tag is not stored.
        SELECT coalesce(range_agg(cycles), '{}'), coalesce(bool_or(is_due), false) INTO needed, is_awaited FROM (
            SELECT int8range((coalesce(reached, 0) / s.length - s.history - 1) * s.length, NULL), false WHERE NOT s.is_closed
            UNION ALL
            SELECT int8range(planned_to - s.length, NULL), false FROM holds
            WHERE session_id = s.id AND to_cycle IS NULL AND revision = 0 AND NOT s.is_closed
            UNION ALL
            -- Only a pass that had all of its state tags is sure to have a copy of every run that it could ever need.
            SELECT int8range(from_cycle - s.length, to_cycle + s.length), due_at IS NOT NULL FROM audits a
            WHERE session_id = s.id AND (
                outcome IS DISTINCT FROM 'PASSED' OR due_at IS NOT NULL OR (SELECT true FROM seams WHERE audit_id = a.id LIMIT 1)
            )
        ) wanted (cycles, is_due);
        IF reached IS NOT NULL THEN
            DELETE FROM commitments WHERE session_id = s.id AND stored_at >= s.earliest AND stored_at < cutoff
                AND NOT int8range(first_cycle, last_cycle + 1) && needed;
        END IF;
        IF s.is_closed AND NOT is_awaited THEN
            DELETE FROM sessions_to_trim WHERE session_id = s.id;
        ELSE
            -- A session that has ended is looked at less and less often.
            UPDATE sessions_to_trim SET due_at = now() + greatest(delay, now() - s.ended_at) WHERE session_id = s.id;
        END IF;
        trimmed := trimmed + 1;
    END LOOP;
    RETURN trimmed;
END
$$;

-- Numbers the committed verdicts that were made within `reach`, and notes that the service is up. It is durable where the
-- database is tuned otherwise: a crash must not take back what a reader has seen.
--
-- A database that is restored to an earlier time has forgotten positions that readers still hold in their cursors. To the
-- service that looks like any other outage. So after each outage the feed goes on from the time in microseconds, which is
-- beyond every position that was ever given.
CREATE FUNCTION pulse(reach interval) RETURNS TABLE (state service, is_caught_up boolean) LANGUAGE plpgsql AS $$
DECLARE
    locked service;
    numbered bigint;
    resumed bigint;
BEGIN
    SELECT * INTO state FROM service ORDER BY pulsed_at DESC LIMIT 1;
    is_caught_up := NOT EXISTS (SELECT FROM verdicts WHERE position IS NULL AND created_at >= now() - reach);
    IF NOT is_caught_up OR state.pulsed_at < now() - interval '500 ms' THEN
        SELECT * INTO locked FROM service WHERE pulsed_at = state.pulsed_at FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            IF current_setting('synchronous_commit') = 'off' THEN
                PERFORM set_config('synchronous_commit', 'on', true);
            END IF;
            IF locked.pulsed_at < now() - interval '5 s' THEN
                resumed := greatest(locked.feed_head + 2, 1e6 * extract(epoch FROM now()));
                SELECT range_agg(jump) INTO locked.skipped FROM (
                    SELECT unnest(locked.skipped + int8multirange(int8range(locked.feed_head, resumed, '()'))) AS jump
                    ORDER BY jump DESC LIMIT 16
                ) latest;
                locked.feed_head := resumed;
            END IF;
            WITH fresh AS MATERIALIZED (
                SELECT ctid AS address, row_number() OVER (ORDER BY revision, created_at) AS rank
                FROM verdicts WHERE position IS NULL AND created_at >= now() - reach
            ), changed AS (
                UPDATE verdicts v SET position = locked.feed_head + rank FROM fresh WHERE v.ctid = address RETURNING rank
            )
            SELECT coalesce(max(rank), 0) INTO numbered FROM changed;
            UPDATE service SET
                feed_head = locked.feed_head + numbered,
                skipped = locked.skipped,
                steady_since = CASE WHEN pulsed_at < now() - interval '5 s' THEN now() ELSE steady_since END,
                pulsed_at = now()
            WHERE pulsed_at = locked.pulsed_at RETURNING * INTO state;
            is_caught_up := true;
        END IF;
    END IF;
    RETURN NEXT;
END
$$;

-- Only replicas of format 1 call this one, which is how `spotcheck migrate --finish` knows of them.
CREATE OR REPLACE FUNCTION pulse() RETURNS SETOF service LANGUAGE plpgsql AS $$
BEGIN
    UPDATE service SET format_1_seen_at = now() WHERE format_1_seen_at < now() - interval '1 s';
    RETURN QUERY SELECT (state).* FROM pulse(interval '100 years');
END
$$;

-- Only the owner of `commitments` can make and drop its partitions, and a replica's role need not be that. So those two
-- functions run as their owner, for any caller who may write the table's rows.
CREATE FUNCTION require_grant(verb text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), 'commitments', verb) THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table commitments';
    END IF;
END
$$;
ALTER FUNCTION make_partitions() RENAME TO make_partitions_as_owner;
ALTER FUNCTION drop_partitions(interval) RENAME TO drop_partitions_as_owner;
CREATE FUNCTION make_partitions() RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    PERFORM require_grant('INSERT');
    PERFORM make_partitions_as_owner();
END
$$;
CREATE FUNCTION drop_partitions(period interval) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    PERFORM require_grant('DELETE');
    PERFORM drop_partitions_as_owner(period);
END
$$;

DO $$
DECLARE
    statement text;
BEGIN
    -- A caller must not be able to put a table or a function of its own in the place of ours.
    EXECUTE format('ALTER FUNCTION make_partitions() SET search_path = %I, pg_temp', current_schema());
    EXECUTE format('ALTER FUNCTION drop_partitions(interval) SET search_path = %I, pg_temp', current_schema());
    -- The replicas' role gets the same grants on what this migration has made as it has on `audits`.
    FOR statement IN
        WITH grants AS (
            SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
            FROM pg_class, aclexplode(relacl) WHERE oid = 'audits'::regclass AND grantee <> relowner
        )
        SELECT format('GRANT %s ON %s TO %s', privilege_type, oid::regclass, role) FROM grants, pg_class
        WHERE relkind = 'r' AND relnamespace = quote_ident(current_schema())::regnamespace AND relname = ANY (ARRAY[
            'seams', 'unverified_chunks', 'sample_passes', 'isolations', 'holds', 'owed_offers', 'unaudited_play',
            'audit_labels', 'marks', 'players', 'closed_sessions', 'last_draws', 'player_reviews', 'backfills',
            'webhooks', 'webhook_events', 'passes', 'sessions_to_trim'
        ])
        UNION ALL
        SELECT format('GRANT EXECUTE ON FUNCTION %s TO %s', oid::regprocedure, role) FROM grants, pg_proc
        WHERE privilege_type = 'INSERT' AND pronamespace = quote_ident(current_schema())::regnamespace AND proname = ANY (ARRAY[
            'run_outlines', 'stored_runs', 'last_stored_cycle', 'trim_commitments', 'pulse', 'require_grant',
            'make_partitions', 'drop_partitions'
        ])
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
