--
-- PostgreSQL database dump
--


-- Dumped from database version 15.20 (Debian 15.20-0+deb12u1)
-- Dumped by pg_dump version 15.20 (Debian 15.20-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: adapt_format_1_audit(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.adapt_format_1_audit() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: adapt_format_1_session(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.adapt_format_1_session() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: adapt_format_1_write(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.adapt_format_1_write() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: delete_pass(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.delete_pass() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    DELETE FROM passes WHERE audit_id = OLD.id;
    RETURN NULL;
END
$$;


--
-- Name: drop_partitions(interval); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.drop_partitions(period interval) RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'public', 'pg_temp'
    AS $$
BEGIN
    PERFORM require_grant('DELETE');
    PERFORM drop_partitions_as_owner(period);
END
$$;


--
-- Name: drop_partitions_as_owner(interval); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.drop_partitions_as_owner(period interval) RETURNS void
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    SET lock_timeout TO '500ms'
    AS $_$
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
$_$;


--
-- Name: keep_pinned(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.keep_pinned() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    -- An audit still goes with its session, when a player is erased.
    RETURN CASE WHEN NOT EXISTS (SELECT FROM sessions WHERE id = OLD.session_id) THEN OLD END;
END
$$;


--
-- Name: label_audit(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.label_audit() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO audit_labels SELECT NEW.id, unnest(labels), game FROM sessions WHERE id = NEW.session_id;
    RETURN NULL;
END
$$;


--
-- Name: last_stored_cycle(uuid, timestamp with time zone); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.last_stored_cycle(session uuid, opened_at timestamp with time zone) RETURNS bigint
    LANGUAGE plpgsql STABLE
    AS $$
DECLARE
    highest bigint;
BEGIN
    SELECT last_cycle INTO highest FROM commitments WHERE session_id = session AND stored_at >= opened_at - interval '1 day'
    ORDER BY last_cycle DESC LIMIT 1;
    RETURN coalesce(highest, 0);
END
$$;


--
-- Name: make_partitions(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.make_partitions() RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'public', 'pg_temp'
    AS $$
BEGIN
    PERFORM require_grant('INSERT');
    PERFORM make_partitions_as_owner();
END
$$;


--
-- Name: make_partitions_as_owner(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.make_partitions_as_owner() RETURNS void
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    AS $$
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


--
-- Name: note_closed_session(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.note_closed_session() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO closed_sessions VALUES (NEW.id) ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: service; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.service (
    singleton boolean DEFAULT true NOT NULL,
    feed_head bigint DEFAULT 0 NOT NULL,
    catalog_version bigint DEFAULT 0 NOT NULL,
    pulsed_at timestamp with time zone DEFAULT now() NOT NULL,
    steady_since timestamp with time zone DEFAULT now() NOT NULL,
    shed_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    format integer DEFAULT 1 NOT NULL,
    format_1_seen_at timestamp with time zone DEFAULT now() NOT NULL,
    skipped int8multirange DEFAULT '{}'::int8multirange NOT NULL,
    CONSTRAINT service_singleton_check CHECK (singleton)
);

ALTER TABLE ONLY public.service REPLICA IDENTITY FULL;


--
-- Name: pulse(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.pulse() RETURNS SETOF public.service
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE service SET format_1_seen_at = now() WHERE format_1_seen_at < now() - interval '1 s';
    RETURN QUERY SELECT (state).* FROM pulse(interval '100 years');
END
$$;


--
-- Name: pulse(interval); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.pulse(reach interval) RETURNS TABLE(state public.service, is_caught_up boolean)
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: require_grant(text); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.require_grant(verb text) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF NOT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), 'commitments', verb) THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table commitments';
    END IF;
END
$$;


--
-- Name: run_outlines(uuid, timestamp with time zone, bigint, bigint, bigint); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.run_outlines(session uuid, opened_at timestamp with time zone, lowest bigint, highest bigint, longest_run bigint) RETURNS TABLE(first_cycle bigint, last_cycle bigint, state_tags bytea)
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN QUERY SELECT c.first_cycle, c.last_cycle, c.state_tags FROM commitments c
    WHERE c.session_id = session AND c.stored_at >= opened_at - interval '1 day'
        AND c.last_cycle BETWEEN lowest AND highest + longest_run AND c.first_cycle <= highest;
END
$$;


--
-- Name: stored_runs(uuid, timestamp with time zone, bigint, bigint, bigint); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.stored_runs(session uuid, opened_at timestamp with time zone, lowest bigint, highest bigint, longest_run bigint) RETURNS TABLE(first_cycle bigint, state_tags bytea, diff_tags bytea, fingerprints bytea)
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN QUERY SELECT c.first_cycle, c.state_tags, c.diff_tags, c.fingerprints FROM commitments c
    WHERE c.session_id = session AND c.stored_at >= opened_at - interval '1 day'
        AND c.last_cycle BETWEEN lowest AND highest + longest_run AND c.first_cycle <= highest;
END
$$;


--
-- Name: trim_commitments(interval, integer); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.trim_commitments(delay interval, batch integer) RETURNS integer
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: _sqlx_migrations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);


--
-- Name: actions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.actions (
    id uuid NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    actor text NOT NULL,
    game text NOT NULL,
    method text NOT NULL,
    detail text NOT NULL,
    player_id text NOT NULL
);


--
-- Name: audit_commitments; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_commitments (
    audit_id uuid NOT NULL,
    first_cycles bigint[] NOT NULL,
    state_tags bytea[] NOT NULL,
    diff_tags bytea[] NOT NULL
);
ALTER TABLE ONLY public.audit_commitments ALTER COLUMN diff_tags SET STORAGE EXTERNAL;


--
-- Name: audit_labels; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit_labels (
    audit_id uuid NOT NULL,
    label text NOT NULL,
    game text NOT NULL
);


--
-- Name: audits; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audits (
    id uuid NOT NULL,
    session_id uuid NOT NULL,
    game text NOT NULL,
    player_id text NOT NULL,
    match_id text NOT NULL,
    shard_id text NOT NULL,
    origin text NOT NULL,
    stretch bigint,
    request_id uuid,
    from_cycle bigint NOT NULL,
    to_cycle bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    phase text NOT NULL,
    is_issued boolean NOT NULL,
    offer_at timestamp with time zone,
    has_moved boolean DEFAULT false NOT NULL,
    delivered_at timestamp with time zone,
    delivered_before bigint,
    heard_at timestamp with time zone DEFAULT now() NOT NULL,
    waited interval DEFAULT '00:00:00'::interval NOT NULL,
    has_uploads boolean DEFAULT false NOT NULL,
    missed_upload boolean DEFAULT false NOT NULL,
    due_at timestamp with time zone,
    wakes integer DEFAULT 0 NOT NULL,
    lease integer DEFAULT 0 NOT NULL,
    leased_until timestamp with time zone,
    lost_leases integer DEFAULT 0 NOT NULL,
    blocked_since timestamp with time zone,
    crashes integer DEFAULT 0 NOT NULL,
    runs_checked integer,
    is_expired boolean DEFAULT false NOT NULL,
    rerun_ruleset text,
    revision integer DEFAULT 0 NOT NULL,
    outcome text,
    reason text,
    ruleset text,
    is_trial boolean DEFAULT false NOT NULL,
    version bigint DEFAULT 0 NOT NULL,
    contact text DEFAULT 'STEADY'::text NOT NULL,
    is_time_over boolean DEFAULT false NOT NULL,
    is_rerun boolean DEFAULT false NOT NULL,
    awaiting text,
    was_owed boolean DEFAULT false NOT NULL,
    coverage double precision,
    is_pinned boolean DEFAULT false NOT NULL,
    hold_id text,
    queued_at timestamp with time zone DEFAULT now() NOT NULL,
    packed_bytes bigint
)
WITH (fillfactor='80', autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='20000');


--
-- Name: backfills; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.backfills (
    outcome text NOT NULL,
    reached uuid NOT NULL
);


--
-- Name: chunks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.chunks (
    audit_id uuid NOT NULL,
    upload integer NOT NULL,
    start bigint NOT NULL,
    length integer NOT NULL,
    data bytea NOT NULL
);
ALTER TABLE ONLY public.chunks ALTER COLUMN data SET STORAGE EXTERNAL;


--
-- Name: closed_sessions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.closed_sessions (
    session_id uuid NOT NULL
);


--
-- Name: commitments; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.commitments (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL,
    fingerprints bytea
)
PARTITION BY RANGE (stored_at);
ALTER TABLE ONLY public.commitments ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.commitments ALTER COLUMN fingerprints SET STORAGE EXTERNAL;


--
-- Name: commitments_20261224; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.commitments_20261224 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL,
    fingerprints bytea
);
ALTER TABLE ONLY public.commitments_20261224 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.commitments_20261224 ALTER COLUMN fingerprints SET STORAGE EXTERNAL;


--
-- Name: commitments_20261225; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.commitments_20261225 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL,
    fingerprints bytea
);
ALTER TABLE ONLY public.commitments_20261225 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.commitments_20261225 ALTER COLUMN fingerprints SET STORAGE EXTERNAL;


--
-- Name: commitments_20261226; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.commitments_20261226 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL,
    fingerprints bytea
);
ALTER TABLE ONLY public.commitments_20261226 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.commitments_20261226 ALTER COLUMN fingerprints SET STORAGE EXTERNAL;


--
-- Name: coverages; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.coverages (
    game text NOT NULL,
    player_id text NOT NULL,
    coverage double precision,
    set_until timestamp with time zone,
    raised_until timestamp with time zone,
    changed_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: games; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.games (
    name text NOT NULL,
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
    trial_threshold double precision NOT NULL,
    max_cycle_rate integer DEFAULT 150 NOT NULL,
    flag_leaving_score double precision DEFAULT 10000 NOT NULL,
    flag_refused_sessions integer DEFAULT 3 NOT NULL
);


--
-- Name: holds; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.holds (
    game text NOT NULL,
    id text NOT NULL,
    session_id uuid NOT NULL,
    from_cycle bigint NOT NULL,
    to_cycle bigint,
    planned_to bigint NOT NULL,
    revision integer DEFAULT 0 NOT NULL,
    outcome text,
    detail text DEFAULT ''::text NOT NULL,
    is_final boolean DEFAULT false NOT NULL,
    is_from_start boolean DEFAULT false NOT NULL,
    start_state bytea,
    end_state bytea,
    summary text DEFAULT ''::text NOT NULL,
    CONSTRAINT holds_check CHECK (((0 <= from_cycle) AND (from_cycle <= to_cycle) AND ((revision = 0) = (outcome IS NULL))))
);


--
-- Name: isolations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.isolations (
    game text NOT NULL,
    audit_id uuid,
    lease integer NOT NULL,
    begun_at timestamp with time zone DEFAULT now() NOT NULL,
    next_allowed_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: last_draws; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.last_draws (
    audit_id uuid NOT NULL,
    session_number bigint NOT NULL
);


--
-- Name: marks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.marks (
    audit_id uuid NOT NULL,
    game text NOT NULL,
    player_id text NOT NULL,
    session_id uuid NOT NULL,
    outcome text NOT NULL,
    reason text,
    rule text NOT NULL,
    ruleset text NOT NULL,
    is_trial boolean NOT NULL,
    labels text[] NOT NULL
);


--
-- Name: owed_offers; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.owed_offers (
    session_id uuid NOT NULL,
    audit_id uuid NOT NULL,
    game text NOT NULL,
    shard_id text NOT NULL
);


--
-- Name: passes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.passes (
    audit_id uuid NOT NULL,
    runs bytea NOT NULL,
    evidence bytea NOT NULL
);
ALTER TABLE ONLY public.passes ALTER COLUMN runs SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.passes ALTER COLUMN evidence SET STORAGE EXTERNAL;


--
-- Name: player_reviews; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.player_reviews (
    id bigint NOT NULL,
    game text NOT NULL,
    player_id text NOT NULL
);


--
-- Name: player_reviews_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.player_reviews ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.player_reviews_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: players; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.players (
    game text NOT NULL,
    player_id text NOT NULL,
    rank bigint DEFAULT 0 NOT NULL,
    number bigint NOT NULL,
    ended_sessions bigint DEFAULT 0 NOT NULL,
    failed bigint DEFAULT 0 NOT NULL,
    suspect bigint DEFAULT 0 NOT NULL,
    dodged_sessions bigint DEFAULT 0 NOT NULL,
    leaving_score double precision DEFAULT 0 NOT NULL,
    refused_sessions bigint DEFAULT 0 NOT NULL,
    gravest_audit uuid,
    flagged_at timestamp with time zone,
    cleared_at timestamp with time zone
)
WITH (fillfactor='90');


--
-- Name: players_number_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.players ALTER COLUMN number ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.players_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: rulesets; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.rulesets (
    game text NOT NULL,
    name text NOT NULL,
    kind text NOT NULL,
    build text NOT NULL,
    endpoint text NOT NULL,
    module bytea,
    trial boolean NOT NULL,
    held_at timestamp with time zone,
    promoted_at timestamp with time zone DEFAULT now() NOT NULL,
    resumable boolean,
    max_cycles bigint,
    fuel_per_cycle bigint,
    memory_bytes bigint,
    call_timeout interval,
    concurrent_calls integer,
    CONSTRAINT rulesets_check CHECK (((resumable IS NOT FALSE) OR (max_cycles IS NOT NULL)))
);


--
-- Name: sample_passes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sample_passes (
    game text NOT NULL,
    ruleset text NOT NULL,
    slot integer NOT NULL,
    audit_id uuid NOT NULL,
    upload integer NOT NULL,
    cycles bigint NOT NULL,
    is_whole boolean NOT NULL,
    bytes bigint NOT NULL,
    passed_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: seams; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.seams (
    audit_id uuid NOT NULL,
    ruleset text NOT NULL,
    session_id uuid NOT NULL,
    cycle bigint NOT NULL,
    tag bytea NOT NULL
);


--
-- Name: sessions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sessions (
    id uuid NOT NULL,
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
    opened_at timestamp with time zone DEFAULT now() NOT NULL,
    epoch integer DEFAULT 0 NOT NULL,
    take_over_request_id uuid,
    check_at timestamp with time zone,
    checked_cycle bigint DEFAULT 0 NOT NULL,
    ending text,
    ended_at timestamp with time zone,
    served bigint,
    committed bigint,
    last_state_tag bigint,
    max_cycles bigint,
    labels text[] DEFAULT '{}'::text[] NOT NULL,
    has_refused boolean DEFAULT false NOT NULL,
    is_closed_late boolean DEFAULT false NOT NULL,
    has_resumed boolean DEFAULT false NOT NULL,
    drawn_up_to bigint DEFAULT 0 NOT NULL
);


--
-- Name: sessions_to_trim; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sessions_to_trim (
    session_id uuid NOT NULL,
    due_at timestamp with time zone NOT NULL
);


--
-- Name: tallies; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.tallies (
    game text NOT NULL,
    minute timestamp with time zone NOT NULL,
    first_at timestamp with time zone DEFAULT now() NOT NULL,
    passed bigint NOT NULL,
    failed bigint NOT NULL,
    suspect bigint NOT NULL,
    inconclusive bigint NOT NULL,
    trial bigint NOT NULL,
    unanswered bigint NOT NULL,
    commitments bigint NOT NULL,
    cycles_replayed bigint NOT NULL,
    evidence_bytes bigint NOT NULL,
    passed_cycles bigint NOT NULL,
    passed_bytes bigint NOT NULL,
    unaudited_sessions bigint DEFAULT 0 NOT NULL,
    excess_commitments bigint DEFAULT 0 NOT NULL
);


--
-- Name: tokens; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.tokens (
    id uuid NOT NULL,
    name text NOT NULL,
    role text NOT NULL,
    game text,
    hash bytea NOT NULL,
    request_id uuid,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    revoked_at timestamp with time zone
);


--
-- Name: unaudited_play; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.unaudited_play (
    game text NOT NULL,
    id uuid NOT NULL,
    player_id text NOT NULL,
    match_id text NOT NULL,
    shard_id text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    ended_at timestamp with time zone,
    cycles bigint NOT NULL
);


--
-- Name: unverified_chunks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.unverified_chunks (
    audit_id uuid NOT NULL,
    hash bytea NOT NULL,
    chunk bytea NOT NULL
);


--
-- Name: uploads; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.uploads (
    audit_id uuid NOT NULL,
    number integer NOT NULL,
    digest bytea NOT NULL,
    total bigint NOT NULL,
    received int8multirange DEFAULT '{}'::int8multirange NOT NULL,
    chunks integer DEFAULT 0 NOT NULL,
    stored_bytes bigint DEFAULT 0 NOT NULL,
    completion integer
);


--
-- Name: verdicts; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.verdicts (
    audit_id uuid NOT NULL,
    revision integer NOT NULL,
    "position" bigint,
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
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    summary text DEFAULT ''::text NOT NULL,
    client_summary text DEFAULT ''::text NOT NULL
);


--
-- Name: webhook_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.webhook_events (
    id uuid NOT NULL,
    game text NOT NULL,
    webhook text NOT NULL,
    player_id text NOT NULL,
    body text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    due_at timestamp with time zone DEFAULT now() NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: webhooks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.webhooks (
    game text NOT NULL,
    name text NOT NULL,
    url text NOT NULL,
    secret text NOT NULL,
    events text[] NOT NULL,
    format text NOT NULL
);


--
-- Name: commitments_20261224; Type: TABLE ATTACH; Schema: public; Owner: -
--

ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261224 FOR VALUES FROM ('2026-12-24 00:00:00+00') TO ('2026-12-25 00:00:00+00');


--
-- Name: commitments_20261225; Type: TABLE ATTACH; Schema: public; Owner: -
--

ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261225 FOR VALUES FROM ('2026-12-25 00:00:00+00') TO ('2026-12-26 00:00:00+00');


--
-- Name: commitments_20261226; Type: TABLE ATTACH; Schema: public; Owner: -
--

ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261226 FOR VALUES FROM ('2026-12-26 00:00:00+00') TO ('2026-12-27 00:00:00+00');


--
-- Data for Name: _sqlx_migrations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public._sqlx_migrations VALUES (1, 'schema', '2026-12-24 16:52:01.45743+00', true, '\x031748e002887fd984e279b70a3996dfe4237d000633c6c7c6a7eb69f05a2069af899ba402960d1d9315e7c1dd9797f5', 42594740);
INSERT INTO public._sqlx_migrations VALUES (2, 'audit states', '2026-12-24 16:52:01.500456+00', true, '\x39a237d8e3889a45471f7911c1c540b2280ca0cb96dbde1842593dcddb08c790a2db1b68e960d29a0a3845123afca712', 34025579);


--
-- Data for Name: actions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.actions VALUES ('01a2a8f7-7dd9-7598-b5b3-22787c90a04f', '2026-12-24 16:52:01.616026+00', 'anonymous', 'adding', 'ApplyGames', '{"audit_cycle_length":10,"history":3,"max_lag":4,"max_evidence_bytes":65536,"coverage":1.0,"answer_deadline":"60s","grace_period":"120s","silence_timeout":"600s","evidence_budget":0,"coverage_floor":0.01,"raised_coverage":0.5,"raised_period":"86400s","trial_threshold":0.1,"max_cycle_rate":150,"flag_leaving_score":10000.0,"flag_refused_sessions":3}', '');
INSERT INTO public.actions VALUES ('01a2a8f7-7f50-7280-bdb1-6f770a3fdc1d', '2026-12-24 16:52:02.000579+00', 'anonymous', 'adding', 'ExportAudit', 'audit 01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 'alice');


--
-- Data for Name: audit_commitments; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.audit_commitments VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', '{10,11}', '{"\\x000000000000000a8554dddf989ffe787f6b78b0d5073469","\\x0000000000000014b8a73855b9c0a559bba128f703087a83"}', '{"\\x045531ca000000000000000000000000","\\x5f5c7542000000000000000000000000c8e239ab0000000000000000000000006284e7420000000000000000000000009087e1690000000000000000000000003f9e6a670000000000000000000000005f6d6428000000000000000000000000159c75ab000000000000000000000000b8bb486d00000000000000000000000076b5dd560000000000000000000000000650cf8f000000000000000000000000"}');


--
-- Data for Name: audit_labels; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: audits; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.audits VALUES ('01a2a8f7-7ded-70ad-98c0-42d799fa4090', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'RANDOM', 0, NULL, 0, 10, '2026-12-24 16:52:01.646096+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.668701+00', 11, '2026-12-24 16:52:01.668701+00', '00:00:00', true, false, NULL, 2, 1, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 2, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:01.646096+00', 300);
INSERT INTO public.audits VALUES ('01a2a8f7-7df7-7298-85d4-62b50afb850c', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'SHARD', NULL, NULL, 0, 10, '2026-12-24 16:52:01.654205+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.686581+00', 11, '2026-12-24 16:52:01.686581+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 5, 'STEADY', false, false, NULL, false, NULL, false, 'prize', '2026-12-24 16:52:01.654205+00', 300);
INSERT INTO public.audits VALUES ('01a2a8f7-7e24-73da-91aa-9f492de522a5', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'RANDOM', 1, NULL, 10, 20, '2026-12-24 16:52:01.700935+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.723906+00', 21, '2026-12-24 16:52:01.723906+00', '00:00:00', true, false, NULL, 2, 1, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 2, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:01.700935+00', 295);
INSERT INTO public.audits VALUES ('01a2a8f7-7e34-7602-b42d-654dda3be2da', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'SHARD', NULL, NULL, 10, 20, '2026-12-24 16:52:01.710124+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.727133+00', 21, '2026-12-24 16:52:01.727133+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 5, 'STEADY', false, false, NULL, false, NULL, false, 'prize', '2026-12-24 16:52:01.710124+00', 295);
INSERT INTO public.audits VALUES ('01a2a8f7-7e46-701d-aa68-270ff0031774', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'RANDOM', 2, NULL, 20, 30, '2026-12-24 16:52:01.734955+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.78388+00', 31, '2026-12-24 16:52:01.78388+00', '00:00:00', true, false, NULL, 2, 1, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 2, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:01.734955+00', 295);
INSERT INTO public.audits VALUES ('01a2a8f7-7e50-7755-bf95-411d52fc1e89', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'SHARD', NULL, NULL, 20, 30, '2026-12-24 16:52:01.743324+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.790849+00', 31, '2026-12-24 16:52:01.790849+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 5, 'STEADY', false, false, NULL, false, NULL, false, 'prize', '2026-12-24 16:52:01.743324+00', 295);
INSERT INTO public.audits VALUES ('01a2a8f7-7ed1-7138-9782-7702098e5d30', '01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 'adding', 'alice', '', 'host-ea90a2c7-d16f-4170-8000-84374f61e96b', 'RANDOM', 0, NULL, 0, 10, '2026-12-24 16:52:01.873716+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.886876+00', 11, '2026-12-24 16:52:01.886876+00', '00:00:00', true, false, NULL, 2, 1, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 2, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:01.873716+00', 300);
INSERT INTO public.audits VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', '01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 'adding', 'alice', '', 'host-ea90a2c7-d16f-4170-8000-84374f61e96b', 'RANDOM', 1, NULL, 10, 20, '2026-12-24 16:52:01.893326+00', 'DONE', true, NULL, false, '2026-12-24 16:52:01.89844+00', 21, '2026-12-24 16:52:01.89844+00', '00:00:00', true, false, NULL, 3, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'FAILED', 'STATE_MISMATCH', 'v1', false, 6, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:01.893326+00', NULL);
INSERT INTO public.audits VALUES ('01a2a8f7-7f67-7115-bcd1-8cdde2d92be0', '01a2a8f7-7f5c-74e7-b133-5ef90bf0f40d', 'adding', 'alice', '', 'host-c3639421-68be-44b8-a99d-5727add24ff4', 'RANDOM', 0, NULL, 0, 10, '2026-12-24 16:52:02.023917+00', 'DONE', true, NULL, false, '2026-12-24 16:52:02.03054+00', 11, '2026-12-24 16:52:02.03054+00', '00:00:00', true, false, NULL, 2, 1, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false, 2, 'STEADY', false, false, NULL, false, 1, false, NULL, '2026-12-24 16:52:02.023917+00', 300);
INSERT INTO public.audits VALUES ('01a2a8f7-7f9b-7338-a8a4-561dc835d252', '01a2a8f7-7f5c-74e7-b133-5ef90bf0f40d', 'adding', 'alice', '', 'host-c3639421-68be-44b8-a99d-5727add24ff4', 'RANDOM', -14, NULL, 10, 14, '2026-12-24 16:52:02.073168+00', 'CHALLENGING', true, '2026-12-24 16:52:02.073168+00', false, NULL, NULL, '2026-12-24 16:52:02.073168+00', '00:00:00', true, false, '2026-12-24 16:54:02.160987+00', 1, 2, NULL, 0, NULL, 0, NULL, false, NULL, 0, NULL, NULL, NULL, false, 5, 'STEADY', false, false, NULL, true, NULL, false, NULL, '2026-12-24 16:52:02.073168+00', NULL);


--
-- Data for Name: backfills; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: chunks; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.chunks VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 0, 0, 295, '\x080a1208000000000000000a1a150a01011210f8ba57e025e1f781dee2451a5434db881a180a010112109e197262873fdccf823e0386ad81e8f11a01011a180a01011210197097066110a45285cff2614a1570791a01011a180a01011210c4f73ef30ce82f098250fa11b2428ca71a01011a180a01011210e1f3d5176953d8fbf961b270275ef3a41a01011a180a01011210b0cfae75f94fccd043494c89ed4555621a01011a180a01011210af43f428cb20285433eec5628c6c38ed1a01011a180a01011210e3ca4ecf24636e4ea28ac4dc1a758af41a01011a180a01011210eaae3d07042e372adef2cf9a246cbc101a01011a180a01011210ee12bdd87426f50fbc3ea95334c8e4a01a01011a180a01011210dcadfe6025262fa693e28984411c663a1a0101');
INSERT INTO public.chunks VALUES ('01a2a8f7-7f9b-7338-a8a4-561dc835d252', 0, 0, 2, '\x2001');


--
-- Data for Name: closed_sessions; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: commitments_20261224; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7de0-7481-a526-c8a51bc39743', 1, 10, '2026-12-24 16:52:01.646096+00', '\x000000000000000abdeb2bb5cbfeaa7392c87b0bd1eaf345', '\x', '\x307bb684f52f89a6c99e2f1a2c23b25fc04675879a8c55e250731ebe28c97f44b3c2eeaac7ad85e8');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7de0-7481-a526-c8a51bc39743', 11, 20, '2026-12-24 16:52:01.700935+00', '\x0000000000000014a8f4ca5aa333b94243ee3a207fae5aca', '\x', '\x2ef294e1865179d140182fda0d05b10fe13e6f460e8f923efbfdd41ed9789f395a36aab8e0b4f0a9');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7de0-7481-a526-c8a51bc39743', 21, 30, '2026-12-24 16:52:01.734955+00', '\x000000000000001ef7d51134ad004464b53eb8b91b14fb14', '\x', '\xa4c719aae15c0ffd6e4b0bcfd72b28d503d21a4f10bf6ba3fe2fe99359c82dd8d1a7070c6c4bf054');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 1, 10, '2026-12-24 16:52:01.873716+00', '\x000000000000000a8554dddf989ffe787f6b78b0d5073469', '\x', '\xd6d20167440a093d394f85f06aca36f5e58e25d2c0b6eaa62b76752001b650a0e20a4c45045531ca');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 11, 20, '2026-12-24 16:52:01.893326+00', '\x0000000000000014b8a73855b9c0a559bba128f703087a83', '\x', '\x5f5c7542c8e239ab6284e7429087e1693f9e6a675f6d6428159c75abb8bb486d76b5dd560650cf8f');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7f5c-74e7-b133-5ef90bf0f40d', 1, 10, '2026-12-24 16:52:02.023917+00', '\x000000000000000a167e59d2ad5a88f4b40e12b4d3a39331', '\x', '\xf99cbb9718c7446f150d0653035178373d040ed2090a4a0d5dff6f6b90b6b02bcc4daff3b8f6c31c');
INSERT INTO public.commitments_20261224 VALUES ('01a2a8f7-7f5c-74e7-b133-5ef90bf0f40d', 11, 14, '2026-12-24 16:52:02.041219+00', '\x', '\x', '\x84da299c04e34f55e3a666c891002176');


--
-- Data for Name: commitments_20261225; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: commitments_20261226; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: coverages; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.coverages VALUES ('adding', 'alice', NULL, NULL, '2026-12-25 16:52:01.930905+00', '2026-12-24 16:52:01.930905+00');


--
-- Data for Name: games; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.games VALUES ('adding', 10, 3, 4, 65536, 1, '00:01:00', '00:02:00', '00:10:00', 0, 0.01, 0.5, '24:00:00', 0.1, 150, 10000, 3);


--
-- Data for Name: holds; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.holds VALUES ('adding', 'prize', '01a2a8f7-7de0-7481-a526-c8a51bc39743', 0, 30, 20, 1, 'PASSED', '', true, true, '\x0000000000000000', '\x000000000000001e', '{"sum":30}');


--
-- Data for Name: isolations; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: last_draws; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.last_draws VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 2);


--
-- Data for Name: marks; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.marks VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 'adding', 'alice', '01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 'FAILED', 'STATE_MISMATCH', '', 'v1', false, '{}');


--
-- Data for Name: owed_offers; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: passes; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.passes VALUES ('01a2a8f7-7ded-70ad-98c0-42d799fa4090', '\x0a4608011218000000000000000abdeb2bb5cbfeaa7392c87b0bd1eaf3452228307bb684f52f89a6c99e2f1a2c23b25fc04675879a8c55e250731ebe28c97f44b3c2eeaac7ad85e8', '\x28b52ffd203c7d0000300008000800010310008a78d81d02');
INSERT INTO public.passes VALUES ('01a2a8f7-7df7-7298-85d4-62b50afb850c', '\x0a4608011218000000000000000abdeb2bb5cbfeaa7392c87b0bd1eaf3452228307bb684f52f89a6c99e2f1a2c23b25fc04675879a8c55e250731ebe28c97f44b3c2eeaac7ad85e8', '\x28b52ffd203c7d0000300008000800010310008a78d81d02');
INSERT INTO public.passes VALUES ('01a2a8f7-7e24-73da-91aa-9f492de522a5', '\x0a22080a1218000000000000000abdeb2bb5cbfeaa7392c87b0bd1eaf3452204c7ad85e80a46080b12180000000000000014a8f4ca5aa333b94243ee3a207fae5aca22282ef294e1865179d140182fda0d05b10fe13e6f460e8f923efbfdd41ed9789f395a36aab8e0b4f0a9', '\x28b52ffd2035850000400a08000a01010001020040d1181802');
INSERT INTO public.passes VALUES ('01a2a8f7-7e34-7602-b42d-654dda3be2da', '\x0a22080a1218000000000000000abdeb2bb5cbfeaa7392c87b0bd1eaf3452204c7ad85e80a46080b12180000000000000014a8f4ca5aa333b94243ee3a207fae5aca22282ef294e1865179d140182fda0d05b10fe13e6f460e8f923efbfdd41ed9789f395a36aab8e0b4f0a9', '\x28b52ffd2035850000400a08000a01010001020040d1181802');
INSERT INTO public.passes VALUES ('01a2a8f7-7e46-701d-aa68-270ff0031774', '\x0a22081412180000000000000014a8f4ca5aa333b94243ee3a207fae5aca2204e0b4f0a90a4608151218000000000000001ef7d51134ad004464b53eb8b91b14fb142228a4c719aae15c0ffd6e4b0bcfd72b28d503d21a4f10bf6ba3fe2fe99359c82dd8d1a7070c6c4bf054', '\x28b52ffd2035850000401408001401010001020040d1181802');
INSERT INTO public.passes VALUES ('01a2a8f7-7e50-7755-bf95-411d52fc1e89', '\x0a22081412180000000000000014a8f4ca5aa333b94243ee3a207fae5aca2204e0b4f0a90a4608151218000000000000001ef7d51134ad004464b53eb8b91b14fb142228a4c719aae15c0ffd6e4b0bcfd72b28d503d21a4f10bf6ba3fe2fe99359c82dd8d1a7070c6c4bf054', '\x28b52ffd2035850000401408001401010001020040d1181802');
INSERT INTO public.passes VALUES ('01a2a8f7-7ed1-7138-9782-7702098e5d30', '\x0a4608011218000000000000000a8554dddf989ffe787f6b78b0d50734692228d6d20167440a093d394f85f06aca36f5e58e25d2c0b6eaa62b76752001b650a0e20a4c45045531ca', '\x28b52ffd203c7d0000300008000800010310008a78d81d02');
INSERT INTO public.passes VALUES ('01a2a8f7-7f67-7115-bcd1-8cdde2d92be0', '\x0a4608011218000000000000000a167e59d2ad5a88f4b40e12b4d3a393312228f99cbb9718c7446f150d0653035178373d040ed2090a4a0d5dff6f6b90b6b02bcc4daff3b8f6c31c', '\x28b52ffd203c7d0000300008000800010310008a78d81d02');


--
-- Data for Name: player_reviews; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: players; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.players OVERRIDING SYSTEM VALUE VALUES ('adding', 'alice', 1000000010000, 1, 2, 1, 0, 0, 0, 0, '01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', '2026-12-24 16:52:01.930905+00', NULL);


--
-- Data for Name: rulesets; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.rulesets VALUES ('adding', 'v1', 'NATIVE', 'adding-1', '', NULL, false, NULL, '2026-12-24 16:52:01.616026+00', NULL, 432000, NULL, NULL, NULL, NULL);


--
-- Data for Name: sample_passes; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sample_passes VALUES ('adding', 'v1', 46, '01a2a8f7-7ded-70ad-98c0-42d799fa4090', 0, 10, true, 300, '2026-12-24 16:52:01.683561+00');


--
-- Data for Name: seams; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: service; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.service VALUES (true, 9, 2, '2026-12-24 16:52:06.787202+00', '2026-12-24 16:52:01.45743+00', '-infinity', 2, '2026-12-24 16:52:01.500456+00', '{}');


--
-- Data for Name: sessions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sessions VALUES ('01a2a8f7-7de0-7481-a526-c8a51bc39743', 'adding', 'v1', 'alice', '', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'cf798e46-fa01-49ac-9011-b86196120aad', 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-24 16:52:01.632755+00', 0, NULL, NULL, 0, 'INTERRUPTED', '2026-12-24 16:52:01.829283+00', 30, 30, 30, 0, '{}', false, false, false, 0);
INSERT INTO public.sessions VALUES ('01a2a8f7-7ec8-71fa-b5c3-103db0ac080b', 'adding', 'v1', 'alice', '', 'host-ea90a2c7-d16f-4170-8000-84374f61e96b', '9cf22aab-2ff0-4c71-be8e-7bfb29377595', 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-24 16:52:01.864441+00', 0, NULL, NULL, 0, 'INTERRUPTED', '2026-12-24 16:52:01.899992+00', 20, 20, 20, 0, '{}', false, false, false, 0);
INSERT INTO public.sessions VALUES ('01a2a8f7-7f5c-74e7-b133-5ef90bf0f40d', 'adding', 'v1', 'alice', '', 'host-c3639421-68be-44b8-a99d-5727add24ff4', 'aed1464b-2154-49ea-a017-a05b63802a26', 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-24 16:52:02.012767+00', 0, NULL, '2026-12-24 17:02:02.012767+00', 0, NULL, NULL, NULL, NULL, NULL, 0, '{}', false, false, false, 14);
INSERT INTO public.sessions VALUES ('01a2a8f7-7f99-7581-9201-bdfc8587a310', 'adding', 'v1', 'alice', '', 'host-bd3afc9a-7e7a-40e8-95c6-7a95c9b1a2c0', '6313142b-be45-4d24-b715-909cd87bf016', 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-24 16:52:02.073168+00', 0, NULL, '2026-12-24 17:02:02.073168+00', 0, NULL, NULL, NULL, NULL, NULL, 0, '{}', false, false, false, 0);


--
-- Data for Name: sessions_to_trim; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: tallies; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.tallies VALUES ('adding', '2026-12-24 16:52:00+00', '2026-12-24 16:52:02.640163+00', 8, 1, 0, 0, 0, 0, 64, 90, 2677, 80, 2372, 0, 0);


--
-- Data for Name: tokens; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: unaudited_play; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: unverified_chunks; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: uploads; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.uploads VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 0, '\xf2ccbd3d262e520f1fa5f15c437e45c3558b0a3b90da24a86ca241da6c28f224', 295, '{}', 0, 0, 0);
INSERT INTO public.uploads VALUES ('01a2a8f7-7f9b-7338-a8a4-561dc835d252', 0, '\xe9619023f7ad0507ccc2f44d1ff58550018171c87f6d6f95c393cb2ca9eab3ba', 2, '{}', 0, 0, 0);


--
-- Data for Name: verdicts; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.verdicts VALUES ('01a2a8f7-7ded-70ad-98c0-42d799fa4090', 1, 1, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-24 16:52:01.674206+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7df7-7298-85d4-62b50afb850c', 1, 2, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-24 16:52:01.710992+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7e24-73da-91aa-9f492de522a5', 1, 3, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 10, 20, '2026-12-24 16:52:01.725175+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7e34-7602-b42d-654dda3be2da', 1, 4, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 10, 20, '2026-12-24 16:52:01.737146+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7e46-701d-aa68-270ff0031774', 1, 5, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 20, 30, '2026-12-24 16:52:01.785269+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7e50-7755-bf95-411d52fc1e89', 1, 6, 'adding', 'host-4bb5b29a-6dbb-4cee-b7c8-0a9137ab7fc0', 'PASSED', NULL, NULL, 'v1', false, '', '', 20, 30, '2026-12-24 16:52:01.806901+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7ed1-7138-9782-7702098e5d30', 1, 7, 'adding', 'host-ea90a2c7-d16f-4170-8000-84374f61e96b', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-24 16:52:01.888032+00', '', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7ee5-74bd-a58c-f29e604d23cb', 1, 8, 'adding', 'host-ea90a2c7-d16f-4170-8000-84374f61e96b', 'FAILED', 'STATE_MISMATCH', 20, 'v1', false, '', 'the client committed to a state that its diffs do not lead to', 10, 20, '2026-12-24 16:52:01.930905+00', '{"sum":20}', '');
INSERT INTO public.verdicts VALUES ('01a2a8f7-7f67-7115-bcd1-8cdde2d92be0', 1, 9, 'adding', 'host-c3639421-68be-44b8-a99d-5727add24ff4', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-24 16:52:02.031822+00', '', '');


--
-- Data for Name: webhook_events; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: webhooks; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Name: player_reviews_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.player_reviews_id_seq', 1, true);


--
-- Name: players_number_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.players_number_seq', 4, true);


--
-- Name: _sqlx_migrations _sqlx_migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);


--
-- Name: actions actions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.actions
    ADD CONSTRAINT actions_pkey PRIMARY KEY (id);


--
-- Name: audit_commitments audit_commitments_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_commitments
    ADD CONSTRAINT audit_commitments_pkey PRIMARY KEY (audit_id);


--
-- Name: audit_labels audit_labels_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_labels
    ADD CONSTRAINT audit_labels_pkey PRIMARY KEY (audit_id, label);


--
-- Name: audits audits_are_never_stuck; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_are_never_stuck CHECK (((due_at IS NOT NULL) OR ((phase = 'DONE'::text) AND (awaiting IS NULL)))) NOT VALID;


--
-- Name: audits audits_await_only_when_done; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_await_only_when_done CHECK ((((awaiting IS NULL) OR ((phase = 'DONE'::text) AND is_issued AND
CASE awaiting
    WHEN 'CHECK'::text THEN (blocked_since IS NOT NULL)
    WHEN 'STATE_TAG'::text THEN (outcome = 'PASSED'::text)
    ELSE (awaiting = 'PROMOTION'::text)
END)) AND ((phase = 'CHECKING'::text) OR (NOT is_time_over)) AND ((phase = 'CHECKING'::text) OR (NOT (awaiting IS DISTINCT FROM 'CHECK'::text)) OR (NOT is_rerun)) AND ((NOT is_expired) OR ((phase = 'DONE'::text) AND (due_at IS NULL))))) NOT VALID;


--
-- Name: audits audits_have_a_range; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_have_a_range CHECK (((0 <= from_cycle) AND (from_cycle < to_cycle))) NOT VALID;


--
-- Name: audits audits_have_a_state; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_have_a_state CHECK (
CASE phase
    WHEN 'WAITING'::text THEN ((NOT is_issued) AND (revision = 0))
    WHEN 'CHALLENGING'::text THEN (is_issued AND (delivered_before IS NULL) AND (offer_at IS NOT NULL))
    WHEN 'DELIVERED'::text THEN (is_issued AND (delivered_before IS NOT NULL))
    WHEN 'CHECKING'::text THEN (is_issued AND ((revision > 0) OR (NOT is_time_over)))
    WHEN 'DONE'::text THEN ((revision > 0) AND (offer_at IS NULL))
    ELSE false
END) NOT VALID;


--
-- Name: audits audits_have_a_whole_delivery; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_have_a_whole_delivery CHECK ((((delivered_at IS NULL) = (delivered_before IS NULL)) AND (is_issued OR (delivered_at IS NULL)) AND (contact = ANY (ARRAY['STEADY'::text, 'BROKEN'::text, 'LEFT'::text])) AND ((contact = 'STEADY'::text) OR (delivered_at IS NOT NULL)))) NOT VALID;


--
-- Name: audits audits_have_a_whole_verdict; Type: CHECK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE public.audits
    ADD CONSTRAINT audits_have_a_whole_verdict CHECK (
CASE
    WHEN (revision = 0) THEN ((num_nonnulls(outcome, reason, ruleset) = 0) AND (NOT is_trial))
    ELSE ((num_nonnulls(outcome, ruleset) = 2) AND ((outcome = 'PASSED'::text) = (reason IS NULL)))
END) NOT VALID;


--
-- Name: audits audits_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_pkey PRIMARY KEY (id);


--
-- Name: audits audits_session_id_stretch_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_session_id_stretch_key UNIQUE (session_id, stretch);


--
-- Name: backfills backfills_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.backfills
    ADD CONSTRAINT backfills_pkey PRIMARY KEY (outcome);


--
-- Name: chunks chunks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_pkey PRIMARY KEY (audit_id, upload, start, length);


--
-- Name: closed_sessions closed_sessions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.closed_sessions
    ADD CONSTRAINT closed_sessions_pkey PRIMARY KEY (session_id);


--
-- Name: coverages coverages_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.coverages
    ADD CONSTRAINT coverages_pkey PRIMARY KEY (game, player_id);


--
-- Name: games games_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.games
    ADD CONSTRAINT games_pkey PRIMARY KEY (name);


--
-- Name: holds holds_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (game, id);


--
-- Name: isolations isolations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.isolations
    ADD CONSTRAINT isolations_pkey PRIMARY KEY (game);


--
-- Name: last_draws last_draws_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.last_draws
    ADD CONSTRAINT last_draws_pkey PRIMARY KEY (audit_id);


--
-- Name: marks marks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (audit_id);


--
-- Name: owed_offers owed_offers_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.owed_offers
    ADD CONSTRAINT owed_offers_pkey PRIMARY KEY (session_id, audit_id);


--
-- Name: passes passes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.passes
    ADD CONSTRAINT passes_pkey PRIMARY KEY (audit_id);


--
-- Name: player_reviews player_reviews_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.player_reviews
    ADD CONSTRAINT player_reviews_pkey PRIMARY KEY (id);


--
-- Name: players players_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.players
    ADD CONSTRAINT players_pkey PRIMARY KEY (game, player_id);


--
-- Name: rulesets rulesets_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.rulesets
    ADD CONSTRAINT rulesets_pkey PRIMARY KEY (game, name);


--
-- Name: sample_passes sample_passes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sample_passes
    ADD CONSTRAINT sample_passes_pkey PRIMARY KEY (game, ruleset, slot);


--
-- Name: seams seams_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.seams
    ADD CONSTRAINT seams_pkey PRIMARY KEY (audit_id, ruleset);


--
-- Name: sessions sessions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);


--
-- Name: sessions_to_trim sessions_to_trim_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sessions_to_trim
    ADD CONSTRAINT sessions_to_trim_pkey PRIMARY KEY (session_id);


--
-- Name: tallies tallies_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (game, minute);


--
-- Name: tokens tokens_hash_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_hash_key UNIQUE (hash);


--
-- Name: tokens tokens_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (id);


--
-- Name: tokens tokens_request_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_request_id_key UNIQUE (request_id);


--
-- Name: unaudited_play unaudited_play_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.unaudited_play
    ADD CONSTRAINT unaudited_play_pkey PRIMARY KEY (game, id);


--
-- Name: unverified_chunks unverified_chunks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.unverified_chunks
    ADD CONSTRAINT unverified_chunks_pkey PRIMARY KEY (audit_id, hash);


--
-- Name: uploads uploads_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.uploads
    ADD CONSTRAINT uploads_pkey PRIMARY KEY (audit_id, number);


--
-- Name: verdicts verdicts_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.verdicts
    ADD CONSTRAINT verdicts_pkey PRIMARY KEY (audit_id, revision);


--
-- Name: webhook_events webhook_events_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.webhook_events
    ADD CONSTRAINT webhook_events_pkey PRIMARY KEY (game, webhook, id);


--
-- Name: webhooks webhooks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (game, name);


--
-- Name: actions_by_game; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX actions_by_game ON public.actions USING btree (game, id);


--
-- Name: actions_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX actions_by_player ON public.actions USING btree (player_id) WHERE (player_id <> ''::text);


--
-- Name: audit_labels_by_label; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audit_labels_by_label ON public.audit_labels USING btree (label, audit_id) INCLUDE (game);


--
-- Name: audits_by_game; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_by_game ON public.audits USING btree (game, id);


--
-- Name: audits_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_by_player ON public.audits USING btree (player_id, id);


--
-- Name: audits_by_request; Type: INDEX; Schema: public; Owner: -
--

CREATE UNIQUE INDEX audits_by_request ON public.audits USING btree (session_id, request_id) WHERE (request_id IS NOT NULL);


--
-- Name: audits_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_due ON public.audits USING btree (game, due_at) WHERE (due_at IS NOT NULL);


--
-- Name: audits_not_passed; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_not_passed ON public.audits USING btree (outcome, id) WHERE (outcome <> 'PASSED'::text);


--
-- Name: audits_on_offer; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_on_offer ON public.audits USING btree (offer_at) WHERE (offer_at IS NOT NULL);


--
-- Name: audits_on_shard; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX audits_on_shard ON public.audits USING btree (game, shard_id, queued_at) WHERE (phase <> 'DONE'::text);


--
-- Name: commitments_by_session; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX commitments_by_session ON ONLY public.commitments USING btree (session_id, last_cycle);


--
-- Name: commitments_20261224_session_id_last_cycle_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX commitments_20261224_session_id_last_cycle_idx ON public.commitments_20261224 USING btree (session_id, last_cycle);


--
-- Name: commitments_20261225_session_id_last_cycle_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX commitments_20261225_session_id_last_cycle_idx ON public.commitments_20261225 USING btree (session_id, last_cycle);


--
-- Name: commitments_20261226_session_id_last_cycle_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX commitments_20261226_session_id_last_cycle_idx ON public.commitments_20261226 USING btree (session_id, last_cycle);


--
-- Name: coverages_by_change; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX coverages_by_change ON public.coverages USING btree (changed_at);


--
-- Name: holds_by_session; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX holds_by_session ON public.holds USING btree (session_id, to_cycle);


--
-- Name: marks_by_game; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX marks_by_game ON public.marks USING btree (game, audit_id);


--
-- Name: marks_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX marks_by_player ON public.marks USING btree (player_id, audit_id);


--
-- Name: marks_by_rule; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX marks_by_rule ON public.marks USING btree (game, rule, audit_id) WHERE (rule <> ''::text);


--
-- Name: marks_by_session; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX marks_by_session ON public.marks USING btree (session_id);


--
-- Name: marks_in_trial; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX marks_in_trial ON public.marks USING btree (game, audit_id) WHERE is_trial;


--
-- Name: owed_offers_by_audit; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX owed_offers_by_audit ON public.owed_offers USING btree (audit_id);


--
-- Name: owed_offers_by_shard; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX owed_offers_by_shard ON public.owed_offers USING btree (game, shard_id);


--
-- Name: players_by_beginning; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX players_by_beginning ON public.players USING btree (game, lower(player_id) COLLATE "C");


--
-- Name: players_by_end; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX players_by_end ON public.players USING btree (game, reverse(lower(player_id)) COLLATE "C");


--
-- Name: players_by_rank; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX players_by_rank ON public.players USING btree (game, rank, number);


--
-- Name: players_cleared; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX players_cleared ON public.players USING btree (game, cleared_at) WHERE (cleared_at IS NOT NULL);


--
-- Name: sample_passes_by_audit; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sample_passes_by_audit ON public.sample_passes USING btree (audit_id);


--
-- Name: seams_by_session; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX seams_by_session ON public.seams USING btree (session_id, cycle);


--
-- Name: service_by_pulse; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX service_by_pulse ON public.service USING btree (pulsed_at);


--
-- Name: sessions_by_game; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sessions_by_game ON public.sessions USING btree (game, id);


--
-- Name: sessions_by_match; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sessions_by_match ON public.sessions USING btree (match_id, id) WHERE (match_id <> ''::text);


--
-- Name: sessions_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sessions_by_player ON public.sessions USING btree (player_id, id);


--
-- Name: sessions_by_request; Type: INDEX; Schema: public; Owner: -
--

CREATE UNIQUE INDEX sessions_by_request ON public.sessions USING btree (game, request_id) WHERE (request_id IS NOT NULL);


--
-- Name: sessions_to_check; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sessions_to_check ON public.sessions USING btree (check_at) WHERE (check_at IS NOT NULL);


--
-- Name: sessions_to_trim_by_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sessions_to_trim_by_time ON public.sessions_to_trim USING btree (due_at);


--
-- Name: unaudited_play_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX unaudited_play_by_player ON public.unaudited_play USING btree (player_id, started_at);


--
-- Name: unaudited_play_by_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX unaudited_play_by_time ON public.unaudited_play USING btree (started_at);


--
-- Name: verdicts_by_shard; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX verdicts_by_shard ON public.verdicts USING btree (game, shard_id, "position") WHERE ("position" IS NOT NULL);


--
-- Name: verdicts_in_feed; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX verdicts_in_feed ON public.verdicts USING btree ("position", created_at);


--
-- Name: webhook_events_by_player; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX webhook_events_by_player ON public.webhook_events USING btree (player_id);


--
-- Name: webhook_events_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX webhook_events_due ON public.webhook_events USING btree (game, webhook, due_at);


--
-- Name: commitments_20261224_session_id_last_cycle_idx; Type: INDEX ATTACH; Schema: public; Owner: -
--

ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261224_session_id_last_cycle_idx;


--
-- Name: commitments_20261225_session_id_last_cycle_idx; Type: INDEX ATTACH; Schema: public; Owner: -
--

ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261225_session_id_last_cycle_idx;


--
-- Name: commitments_20261226_session_id_last_cycle_idx; Type: INDEX ATTACH; Schema: public; Owner: -
--

ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261226_session_id_last_cycle_idx;


--
-- Name: audits adapt_format_1_audit; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER adapt_format_1_audit BEFORE INSERT ON public.audits FOR EACH ROW WHEN ((new.version = 0)) EXECUTE FUNCTION public.adapt_format_1_audit();


--
-- Name: sessions adapt_format_1_session; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER adapt_format_1_session BEFORE INSERT ON public.sessions FOR EACH ROW WHEN ((new.max_cycles IS NULL)) EXECUTE FUNCTION public.adapt_format_1_session();


--
-- Name: audits adapt_format_1_write; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER adapt_format_1_write BEFORE UPDATE ON public.audits FOR EACH ROW WHEN ((new.version = old.version)) EXECUTE FUNCTION public.adapt_format_1_write();


--
-- Name: audits delete_expired_pass; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER delete_expired_pass AFTER UPDATE OF is_expired ON public.audits FOR EACH ROW WHEN ((new.is_expired AND (new.packed_bytes IS NOT NULL))) EXECUTE FUNCTION public.delete_pass();


--
-- Name: audits delete_pass_with_audit; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER delete_pass_with_audit AFTER DELETE ON public.audits FOR EACH ROW WHEN ((old.packed_bytes IS NOT NULL)) EXECUTE FUNCTION public.delete_pass();


--
-- Name: audits keep_pinned; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER keep_pinned BEFORE DELETE ON public.audits FOR EACH ROW WHEN (old.is_pinned) EXECUTE FUNCTION public.keep_pinned();


--
-- Name: audits label_audit; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER label_audit AFTER INSERT ON public.audits FOR EACH ROW WHEN ((new.version = 0)) EXECUTE FUNCTION public.label_audit();


--
-- Name: sessions note_closed_session; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER note_closed_session AFTER UPDATE OF served ON public.sessions FOR EACH ROW WHEN (((old.served IS NULL) AND (new.served IS NOT NULL))) EXECUTE FUNCTION public.note_closed_session();


--
-- Name: audit_commitments audit_commitments_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_commitments
    ADD CONSTRAINT audit_commitments_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: audit_labels audit_labels_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit_labels
    ADD CONSTRAINT audit_labels_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: audits audits_session_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;


--
-- Name: chunks chunks_audit_id_upload_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_audit_id_upload_fkey FOREIGN KEY (audit_id, upload) REFERENCES public.uploads(audit_id, number) ON DELETE CASCADE;


--
-- Name: closed_sessions closed_sessions_session_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.closed_sessions
    ADD CONSTRAINT closed_sessions_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;


--
-- Name: holds holds_session_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;


--
-- Name: last_draws last_draws_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.last_draws
    ADD CONSTRAINT last_draws_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: marks marks_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.marks
    ADD CONSTRAINT marks_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: owed_offers owed_offers_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.owed_offers
    ADD CONSTRAINT owed_offers_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: owed_offers owed_offers_session_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.owed_offers
    ADD CONSTRAINT owed_offers_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;


--
-- Name: rulesets rulesets_game_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.rulesets
    ADD CONSTRAINT rulesets_game_fkey FOREIGN KEY (game) REFERENCES public.games(name);


--
-- Name: sample_passes sample_passes_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sample_passes
    ADD CONSTRAINT sample_passes_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: seams seams_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.seams
    ADD CONSTRAINT seams_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: sessions_to_trim sessions_to_trim_session_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sessions_to_trim
    ADD CONSTRAINT sessions_to_trim_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;


--
-- Name: tokens tokens_game_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_game_fkey FOREIGN KEY (game) REFERENCES public.games(name);


--
-- Name: unverified_chunks unverified_chunks_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.unverified_chunks
    ADD CONSTRAINT unverified_chunks_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: uploads uploads_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.uploads
    ADD CONSTRAINT uploads_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: verdicts verdicts_audit_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.verdicts
    ADD CONSTRAINT verdicts_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;


--
-- Name: webhook_events webhook_events_game_webhook_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.webhook_events
    ADD CONSTRAINT webhook_events_game_webhook_fkey FOREIGN KEY (game, webhook) REFERENCES public.webhooks(game, name) ON DELETE CASCADE;


--
-- Name: webhooks webhooks_game_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_game_fkey FOREIGN KEY (game) REFERENCES public.games(name);


--
-- PostgreSQL database dump complete
--

