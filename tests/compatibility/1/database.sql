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
CREATE FUNCTION public.drop_partitions(period interval) RETURNS void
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
CREATE FUNCTION public.make_partitions() RETURNS void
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
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.service (
    singleton boolean DEFAULT true NOT NULL,
    feed_head bigint DEFAULT 0 NOT NULL,
    catalog_version bigint DEFAULT 0 NOT NULL,
    pulsed_at timestamp with time zone DEFAULT now() NOT NULL,
    steady_since timestamp with time zone DEFAULT now() NOT NULL,
    shed_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT service_singleton_check CHECK (singleton)
);
CREATE FUNCTION public.pulse() RETURNS SETOF public.service
    LANGUAGE plpgsql
    AS $$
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
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.actions (
    id uuid NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    actor text NOT NULL,
    game text NOT NULL,
    method text NOT NULL,
    detail text NOT NULL,
    player_id text NOT NULL
);
CREATE TABLE public.audit_commitments (
    audit_id uuid NOT NULL,
    first_cycles bigint[] NOT NULL,
    state_tags bytea[] NOT NULL,
    diff_tags bytea[] NOT NULL
);
ALTER TABLE ONLY public.audit_commitments ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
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
    is_trial boolean DEFAULT false NOT NULL
)
WITH (fillfactor='80', autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='20000');
CREATE TABLE public.chunks (
    audit_id uuid NOT NULL,
    upload integer NOT NULL,
    start bigint NOT NULL,
    length integer NOT NULL,
    data bytea NOT NULL
);
ALTER TABLE ONLY public.chunks ALTER COLUMN data SET STORAGE EXTERNAL;
CREATE TABLE public.commitments (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL
)
PARTITION BY RANGE (stored_at);
ALTER TABLE ONLY public.commitments ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
CREATE TABLE public.commitments_20261220 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL
);
ALTER TABLE ONLY public.commitments_20261220 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
CREATE TABLE public.commitments_20261221 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL
);
ALTER TABLE ONLY public.commitments_20261221 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
CREATE TABLE public.commitments_20261222 (
    session_id uuid NOT NULL,
    first_cycle bigint NOT NULL,
    last_cycle bigint NOT NULL,
    stored_at timestamp with time zone DEFAULT now() NOT NULL,
    state_tags bytea NOT NULL,
    diff_tags bytea NOT NULL
);
ALTER TABLE ONLY public.commitments_20261222 ALTER COLUMN diff_tags SET STORAGE EXTERNAL;
CREATE TABLE public.coverages (
    game text NOT NULL,
    player_id text NOT NULL,
    coverage double precision,
    set_until timestamp with time zone,
    raised_until timestamp with time zone,
    changed_at timestamp with time zone DEFAULT now() NOT NULL
);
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
    trial_threshold double precision NOT NULL
);
CREATE TABLE public.rulesets (
    game text NOT NULL,
    name text NOT NULL,
    kind text NOT NULL,
    build text NOT NULL,
    endpoint text NOT NULL,
    module bytea,
    trial boolean NOT NULL,
    held_at timestamp with time zone,
    promoted_at timestamp with time zone DEFAULT now() NOT NULL
);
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
    last_state_tag bigint
);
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
    passed_bytes bigint NOT NULL
);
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
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261220 FOR VALUES FROM ('2026-12-20 00:00:00+00') TO ('2026-12-21 00:00:00+00');
ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261221 FOR VALUES FROM ('2026-12-21 00:00:00+00') TO ('2026-12-22 00:00:00+00');
ALTER TABLE ONLY public.commitments ATTACH PARTITION public.commitments_20261222 FOR VALUES FROM ('2026-12-22 00:00:00+00') TO ('2026-12-23 00:00:00+00');
INSERT INTO public._sqlx_migrations (version, description, installed_on, success, checksum, execution_time) VALUES (1, 'schema', '2026-12-20 07:51:52.088502+00', true, '\x031748e002887fd984e279b70a3996dfe4237d000633c6c7c6a7eb69f05a2069af899ba402960d1d9315e7c1dd9797f5', 116490875);
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926f-875e-774b-958e-e87468fd5a3e', '2026-12-20 07:51:52.41203+00', 'anonymous', 'adding', 'ApplyGames', '{"audit_cycle_length":10,"history":3,"max_lag":4,"max_evidence_bytes":65536,"coverage":1.0,"answer_deadline":"60s","grace_period":"120s","silence_timeout":"600s","evidence_budget":0,"coverage_floor":0.01,"raised_coverage":0.5,"raised_period":"86400s","trial_threshold":0.1}', '');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926f-87b2-732b-92bd-1cb2b2323445', '2026-12-20 07:51:52.497863+00', 'anonymous', 'adding', 'ApplyGames', '{"audit_cycle_length":10,"history":3,"max_lag":4,"max_evidence_bytes":65536,"coverage":1.0,"answer_deadline":"60s","grace_period":"120s","silence_timeout":"600s","evidence_budget":0,"coverage_floor":0.01,"raised_coverage":0.5,"raised_period":"86400s","trial_threshold":0.1}', '');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926f-891c-7227-8e01-95d2d07e85d8', '2026-12-20 07:51:52.860268+00', 'anonymous', 'adding', 'ExportAudit', 'audit 01a2926f-88a9-750a-abd5-86c8ce3cc0f5', 'cheater');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926f-89a9-721e-a2fe-01da0fdba526', '2026-12-20 07:51:53.001606+00', 'anonymous', 'adding', 'CreateToken', 'SHARD token test (01a2926f-8993-70bf-9946-d534986cf3a8)', '');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926f-87df-7029-81a3-45f8c35187ac', '{1}', '{"\\x000000000000000ae7afb57510825046dc2a091160a61513"}', '{"\\x7efbf793b0505e8e9e08a982870bc8fb81d2b75179cb3dbcd4493e877df30b909eefebb12fe0537b6374a78bc8c4efa60b9d6675f2a9ed95625e18ad60296c70cf7b9b15f241248d0329d2f8cf5267163defbc5b57a9a9c23b2d6a4e1db2f65a67d8d7c12df1a2f45ad27cf63d9d13ba063f3de916725934d1cd38f148970c727645087132144315a664838becd8384df7385165addd96d1bcd846f55c7aab98"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926f-8877-7645-b953-cb39250c14bf', '{1}', '{"\\x000000000000000a7f40e15c2cdd12f7ff42d9e42920a284"}', '{"\\x6ca94d1124d5ba27ee18e34a7de9deaa2d4e6df654723c98ac20de965d11b366f52b3d5f21623f7a4df0e8533e074df1f80a1d0054666400a303e9e54b6c2650365555dae75d14004e31802ebe1fed1320a7c2e3da41a9f2ca87d0ca6bdc04ebc3c85e03d69dd8cc8697a1a85684e11d0cf3c1eaede1ff292d54a825e44d48d79730d94d7304f0fd86c6a86adb4a4ec7c9338ee5564b746197cbf671effee954"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926f-88a9-750a-abd5-86c8ce3cc0f5', '{1,11}', '{"\\x000000000000000a7f40e15c2cdd12f7ff42d9e42920a284","\\x00000000000000146dfd91e1b3b0bfc8b78e911b5b3dcdc9"}', '{"\\x6ca94d1124d5ba27ee18e34a7de9deaa2d4e6df654723c98ac20de965d11b366f52b3d5f21623f7a4df0e8533e074df1f80a1d0054666400a303e9e54b6c2650365555dae75d14004e31802ebe1fed1320a7c2e3da41a9f2ca87d0ca6bdc04ebc3c85e03d69dd8cc8697a1a85684e11d0cf3c1eaede1ff292d54a825e44d48d79730d94d7304f0fd86c6a86adb4a4ec7c9338ee5564b746197cbf671effee954","\\x5ca354036d47068d3d7aae445cfff4402b427ca9f5fb2d603ba8439b54c2fc5fed8a004167cfedc854800e6738322c1245a7340669f8ffc718f96c223ca7cd32d069f27d2ec3e256141895a60103075ddb304c118cd7ae5df0e4d3a566eb1ceab02cb072b98af3d1f79a9915ba909001ad13e726d25ed5880db2ba42541ccba5a79e853b1dba7e1256d42c0263fa022129f3a497949d42272521ab67a77e8660"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926f-8937-73ee-87fe-a1df89f2b574', '{1}', '{"\\x"}', '{"\\x7daae917c1c5776f9c0ca8ab21bf304e3d51d585b4001ba402a5d5569780ea48950bb20fdc2aa15b1d0bd3f5c2886e790de9c4a257bc61de8674c624e0075e1cbbeafdec00402a84b03d688e6eb43517df52d732de20349a66b5ccd290810fca2c52749fc4555db30d8e6239aaa1a601"}');
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926f-87df-7029-81a3-45f8c35187ac', '01a2926f-87b7-7608-b9b0-0a34ec75a569', 'adding', 'honest', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:51:52.542054+00', 'DONE', true, NULL, false, '2026-12-20 07:51:52.557963+00', 11, '2026-12-20 07:51:52.557963+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926f-8877-7645-b953-cb39250c14bf', '01a2926f-8870-76b6-a9d0-9bc308cf6e82', 'adding', 'cheater', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:51:52.695209+00', 'DONE', true, NULL, false, '2026-12-20 07:51:52.70039+00', 11, '2026-12-20 07:51:52.70039+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'w', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926f-88a9-750a-abd5-86c8ce3cc0f5', '01a2926f-8870-76b6-a9d0-9bc308cf6e82', 'adding', 'cheater', 'match-1', 'shard-1', 'RANDOM', 1, NULL, 10, 20, '2026-12-20 07:51:52.739451+00', 'DONE', true, NULL, false, '2026-12-20 07:51:52.763227+00', 21, '2026-12-20 07:51:52.763227+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'FAILED', 'RULE_VIOLATION', 'w', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926f-8937-73ee-87fe-a1df89f2b574', '01a2926f-8923-7340-90b4-a7b44ae67bf7', 'adding', 'crashed', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 7, '2026-12-20 07:51:52.880169+00', 'DONE', true, NULL, false, NULL, NULL, '2026-12-20 07:51:52.880169+00', '00:00:00', false, false, NULL, 0, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'SUSPECT', 'ABANDONED', 'v1', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926f-89b7-75ca-b209-cf8d11876996', '01a2926f-89ae-70bd-9e4c-131866d5e8dd', 'adding', 'spooled', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:51:53.012384+00', 'CHALLENGING', true, '2026-12-20 07:51:53.012384+00', false, NULL, NULL, '2026-12-20 07:51:53.012384+00', '00:00:00', false, false, '2026-12-20 07:53:53.012384+00', 0, 0, NULL, 0, NULL, 0, NULL, false, NULL, 0, NULL, NULL, NULL, false);
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926f-87df-7029-81a3-45f8c35187ac', 0, 0, 300, '\x120800000000000000001a1c0a080000000000000000121023c9e1afff685abf2d6e0492d1cd0ba91a180a010112100ed1ee6d4c7a09beac798e1bc5d53ebd1a01011a180a01011210ea5ce9c87f1e6ae30bcfa2aa3b84a3cc1a01011a180a010112109c99a046ce1c850d289727d7653e802e1a01011a180a010112100bd0083dc922c8776fe37a0a92e451eb1a01011a180a01011210e567d313eac0f7943a282b44d79d60201a01011a180a01011210f061ea7914ff0aa6d68a0496e2b307e01a01011a180a01011210d786855c4577efbc48d99c6ecc40f5681a01011a180a010112108164ad38eca6e548af54a0cf4fe8a6061a01011a180a010112102e99b686c690d7f617f64d0bd850ddfb1a01011a180a01011210a4cec4631c5d05820b5f6536ca71a4fa1a0101');
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926f-8877-7645-b953-cb39250c14bf', 0, 0, 300, '\x120800000000000000001a1c0a0800000000000000001210d73ce1705e539e04b72f19bd81d6811a1a180a010112108db45bb9b4f27043aa74618a3ce3a7cb1a01011a180a01011210d6ecf2169505d44f832f853feaa84aad1a01011a180a010112104181a2e18fd058a1c881c3a594f99cdc1a01011a180a010112106cf3d00308853e810db633f3cbee31871a01011a180a01011210489e7a7b6894d5cc3fb8cbb4dd0845771a01011a180a010112107066d5c95300fe94619742e52ac66f641a01011a180a01011210ddc8ddc84362a820ca52f9d51424b9221a01011a180a010112104ad43a5f09089828f872021a2072f89f1a01011a180a010112103f4df118e9e839c1912b49c175a654c31a01011a180a01011210508fda3e7ca758d2d9b0a59ffe3106be1a0101');
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926f-88a9-750a-abd5-86c8ce3cc0f5', 0, 0, 295, '\x080a1208000000000000000a1a150a01011210508fda3e7ca758d2d9b0a59ffe3106be1a180a010112107a0fa12c8200a10c188cbe0768b5aa061a01011a180a01011210c2afb600456e62dc5b48fefbbaedffa81a01011a180a01011210ef4e22a85d19cf4389cdf80b9ec9291e1a01011a180a010112102dffd71af70a4cde998cb73e1c193fc51a01021a180a010112105b35c64c40fc468a4af9822863f04fba1a01011a180a010112106f756ff588d757865071e2f89b58fd031a01011a180a010112103a14deff25d9d73ea02d1a274c4ed86e1a01011a180a01011210535d430fc75b617b57b61dd052d6b6271a01011a180a0101121042a65e58e806ed16ec210646040de6111a01011a180a01011210d5fd9fecf5406d9bbc9e32b50035c95c1a0101');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-87b7-7608-b9b0-0a34ec75a569', 1, 10, '2026-12-20 07:51:52.542054+00', '\x000000000000000ae7afb57510825046dc2a091160a61513', '\x7efbf793b0505e8e9e08a982870bc8fb81d2b75179cb3dbcd4493e877df30b909eefebb12fe0537b6374a78bc8c4efa60b9d6675f2a9ed95625e18ad60296c70cf7b9b15f241248d0329d2f8cf5267163defbc5b57a9a9c23b2d6a4e1db2f65a67d8d7c12df1a2f45ad27cf63d9d13ba063f3de916725934d1cd38f148970c727645087132144315a664838becd8384df7385165addd96d1bcd846f55c7aab98');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-8870-76b6-a9d0-9bc308cf6e82', 1, 10, '2026-12-20 07:51:52.695209+00', '\x000000000000000a7f40e15c2cdd12f7ff42d9e42920a284', '\x6ca94d1124d5ba27ee18e34a7de9deaa2d4e6df654723c98ac20de965d11b366f52b3d5f21623f7a4df0e8533e074df1f80a1d0054666400a303e9e54b6c2650365555dae75d14004e31802ebe1fed1320a7c2e3da41a9f2ca87d0ca6bdc04ebc3c85e03d69dd8cc8697a1a85684e11d0cf3c1eaede1ff292d54a825e44d48d79730d94d7304f0fd86c6a86adb4a4ec7c9338ee5564b746197cbf671effee954');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-8870-76b6-a9d0-9bc308cf6e82', 11, 20, '2026-12-20 07:51:52.739451+00', '\x00000000000000146dfd91e1b3b0bfc8b78e911b5b3dcdc9', '\x5ca354036d47068d3d7aae445cfff4402b427ca9f5fb2d603ba8439b54c2fc5fed8a004167cfedc854800e6738322c1245a7340669f8ffc718f96c223ca7cd32d069f27d2ec3e256141895a60103075ddb304c118cd7ae5df0e4d3a566eb1ceab02cb072b98af3d1f79a9915ba909001ad13e726d25ed5880db2ba42541ccba5a79e853b1dba7e1256d42c0263fa022129f3a497949d42272521ab67a77e8660');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-8923-7340-90b4-a7b44ae67bf7', 1, 7, '2026-12-20 07:51:52.870898+00', '\x', '\x7daae917c1c5776f9c0ca8ab21bf304e3d51d585b4001ba402a5d5569780ea48950bb20fdc2aa15b1d0bd3f5c2886e790de9c4a257bc61de8674c624e0075e1cbbeafdec00402a84b03d688e6eb43517df52d732de20349a66b5ccd290810fca2c52749fc4555db30d8e6239aaa1a601');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-89ae-70bd-9e4c-131866d5e8dd', 1, 5, '2026-12-20 07:51:53.010226+00', '\x', '\x12028e74f114de965bc46cc53e12fa27876075414f7079de989662955b7f706a63a1d1e8b86f18f0b3c3a45ad512e270d7797e51781dc868c1642aa2592f5f7d4d064aa956ef4893aefd18f030394ccf');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926f-89ae-70bd-9e4c-131866d5e8dd', 6, 12, '2026-12-20 07:51:53.012384+00', '\x000000000000000a70b4fc9a6a638a27225842aa9e16451e', '\x521e3e83c4e71e9e5f40abc637a5995aeaf5257019a2c127bbf5aa4dc3cb0b2c1e48630cec1da2a9fd9f692edad7a9a31e575b01fce4846a418ad60b9743437abc0d1b0541b608b9b890b315fa71978244207298c8f0f7aa4fb4efd77c400ce664b3810fd07725d1e2f459571ad282c7');
INSERT INTO public.coverages (game, player_id, coverage, set_until, raised_until, changed_at) VALUES ('adding', 'cheater', NULL, NULL, '2026-12-21 07:51:52.816908+00', '2026-12-20 07:51:52.816908+00');
INSERT INTO public.coverages (game, player_id, coverage, set_until, raised_until, changed_at) VALUES ('adding', 'crashed', NULL, NULL, '2026-12-21 07:51:52.923222+00', '2026-12-20 07:51:52.923222+00');
INSERT INTO public.games (name, audit_cycle_length, history, max_lag, max_evidence_bytes, coverage, answer_deadline, grace_period, silence_timeout, evidence_budget, coverage_floor, raised_coverage, raised_period, trial_threshold) VALUES ('adding', 10, 3, 4, 65536, 1, '00:01:00', '00:02:00', '00:10:00', 0, 0.01, 0.5, '24:00:00', 0.1);
INSERT INTO public.rulesets (game, name, kind, build, endpoint, module, trial, held_at, promoted_at) VALUES ('adding', 'v1', 'NATIVE', 'adding-1', '', NULL, false, NULL, '2026-12-20 07:51:52.407356+00');
INSERT INTO public.rulesets (game, name, kind, build, endpoint, module, trial, held_at, promoted_at) VALUES ('adding', 'w', 'WASM', '9a74c980502838963dd83a41961ed95552a8e02c52c705749923d55aa6a46894', '', '\x0061736d010000000110036000017f60017f017f60027f7f017f03040300010205030100010606017f0141000b074704066d656d6f727902001573706f74636865636b5f6162695f76657273696f6e00000f73706f74636865636b5f696e70757400011073706f74636865636b5f7265706c617900020a820103040041010b05004180080b7501027f4198082102024003402003418808280200460d01200341016a210320022d000920022d00044b04404100410136020041042003360200410842e4808080e00037030041000f0b4197084197082d000020022d00096a3a00002002410a6a21020c000b0b41084290888080800137030041000b0b0d010041e4000b06616d6f756e74003c046e616d65021a0102040005696e707574010473697a6502026174030473746570030f0102020004646f6e6501046e657874070801000563616c6c73', false, NULL, '2026-12-20 07:51:52.488061+00');
INSERT INTO public.service (singleton, feed_head, catalog_version, pulsed_at, steady_since, shed_at) VALUES (true, 4, 3, '2026-12-20 07:51:55.872407+00', '2026-12-20 07:51:52.088502+00', '-infinity');
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926f-87b7-7608-b9b0-0a34ec75a569', 'adding', 'v1', 'honest', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:51:52.503802+00', 0, NULL, '2026-12-20 08:01:52.503802+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926f-8870-76b6-a9d0-9bc308cf6e82', 'adding', 'w', 'cheater', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:51:52.688766+00', 0, NULL, '2026-12-20 08:01:52.688766+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926f-8923-7340-90b4-a7b44ae67bf7', 'adding', 'v1', 'crashed', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:51:52.867963+00', 0, NULL, NULL, 0, 'ABANDONED', '2026-12-20 07:51:52.880169+00', 7, 7, 0);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926f-89ae-70bd-9e4c-131866d5e8dd', 'adding', 'v1', 'spooled', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:51:53.007067+00', 0, NULL, '2026-12-20 08:01:53.007067+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.tallies (game, minute, first_at, passed, failed, suspect, inconclusive, trial, unanswered, commitments, cycles_replayed, evidence_bytes, passed_cycles, passed_bytes) VALUES ('adding', '2026-12-20 07:51:00+00', '2026-12-20 07:51:53.396069+00', 2, 1, 1, 0, 0, 1, 49, 30, 895, 20, 600);
INSERT INTO public.tokens (id, name, role, game, hash, request_id, created_at, revoked_at) VALUES ('01a2926f-8993-70bf-9946-d534986cf3a8', 'test', 'SHARD', 'adding', '\x4abe08123252a9a80c8d0cd7d374551dab069ee5f1839c52f00bc63695e80b4d', NULL, '2026-12-20 07:51:52.963231+00', NULL);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926f-87df-7029-81a3-45f8c35187ac', 0, '\xd5212a4e0712f069a87e81a8419a90408d7a19747af48a4e886b274aa4befc68', 300, '{}', 0, 0, 0);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926f-8877-7645-b953-cb39250c14bf', 0, '\xdcaabbfb12bbcce2a72bafaeb97702d55655c620044a7e5be650e6bbe43caedf', 300, '{}', 0, 0, 0);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926f-88a9-750a-abd5-86c8ce3cc0f5', 0, '\x90421e1fe53c9b860ad8ab8cc512539b2887f5de3176079e487d9e60749f8fc1', 295, '{}', 0, 0, 0);
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926f-87df-7029-81a3-45f8c35187ac', 1, 1, 'adding', 'shard-1', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-20 07:51:52.667226+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926f-8877-7645-b953-cb39250c14bf', 1, 2, 'adding', 'shard-1', 'PASSED', NULL, NULL, 'w', false, '', '', 0, 10, '2026-12-20 07:51:52.72322+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926f-88a9-750a-abd5-86c8ce3cc0f5', 1, 3, 'adding', 'shard-1', 'FAILED', 'RULE_VIOLATION', 14, 'w', false, 'amount', '', 10, 20, '2026-12-20 07:51:52.816908+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926f-8937-73ee-87fe-a1df89f2b574', 1, 4, 'adding', 'shard-1', 'SUSPECT', 'ABANDONED', NULL, 'v1', false, '', 'the player left before the challenge could be delivered', 0, 7, '2026-12-20 07:51:52.923222+00');
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.actions
    ADD CONSTRAINT actions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.audit_commitments
    ADD CONSTRAINT audit_commitments_pkey PRIMARY KEY (audit_id);
ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_session_id_stretch_key UNIQUE (session_id, stretch);
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_pkey PRIMARY KEY (audit_id, upload, start, length);
ALTER TABLE ONLY public.coverages
    ADD CONSTRAINT coverages_pkey PRIMARY KEY (game, player_id);
ALTER TABLE ONLY public.games
    ADD CONSTRAINT games_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.rulesets
    ADD CONSTRAINT rulesets_pkey PRIMARY KEY (game, name);
ALTER TABLE ONLY public.service
    ADD CONSTRAINT service_pkey PRIMARY KEY (singleton);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (game, minute);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_hash_key UNIQUE (hash);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_request_id_key UNIQUE (request_id);
ALTER TABLE ONLY public.uploads
    ADD CONSTRAINT uploads_pkey PRIMARY KEY (audit_id, number);
ALTER TABLE ONLY public.verdicts
    ADD CONSTRAINT verdicts_pkey PRIMARY KEY (audit_id, revision);
CREATE INDEX actions_by_game ON public.actions USING btree (game, id);
CREATE INDEX actions_by_player ON public.actions USING btree (player_id) WHERE (player_id <> ''::text);
CREATE INDEX audits_by_game ON public.audits USING btree (game, id);
CREATE INDEX audits_by_player ON public.audits USING btree (player_id, id);
CREATE UNIQUE INDEX audits_by_request ON public.audits USING btree (session_id, request_id) WHERE (request_id IS NOT NULL);
CREATE INDEX audits_due ON public.audits USING btree (game, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX audits_not_passed ON public.audits USING btree (outcome, id) WHERE (outcome <> 'PASSED'::text);
CREATE INDEX audits_on_offer ON public.audits USING btree (offer_at) WHERE (offer_at IS NOT NULL);
CREATE INDEX audits_unfinished ON public.audits USING btree (game, shard_id) WHERE (phase <> 'DONE'::text);
CREATE INDEX commitments_by_session ON ONLY public.commitments USING btree (session_id, last_cycle);
CREATE INDEX commitments_20261220_session_id_last_cycle_idx ON public.commitments_20261220 USING btree (session_id, last_cycle);
CREATE INDEX commitments_20261221_session_id_last_cycle_idx ON public.commitments_20261221 USING btree (session_id, last_cycle);
CREATE INDEX commitments_20261222_session_id_last_cycle_idx ON public.commitments_20261222 USING btree (session_id, last_cycle);
CREATE INDEX coverages_by_change ON public.coverages USING btree (changed_at);
CREATE INDEX sessions_by_game ON public.sessions USING btree (game, id);
CREATE INDEX sessions_by_match ON public.sessions USING btree (match_id, id) WHERE (match_id <> ''::text);
CREATE INDEX sessions_by_player ON public.sessions USING btree (player_id, id);
CREATE UNIQUE INDEX sessions_by_request ON public.sessions USING btree (game, request_id) WHERE (request_id IS NOT NULL);
CREATE INDEX sessions_to_check ON public.sessions USING btree (check_at) WHERE (check_at IS NOT NULL);
CREATE INDEX verdicts_by_position ON public.verdicts USING btree ("position");
CREATE INDEX verdicts_by_shard ON public.verdicts USING btree (game, shard_id, "position") WHERE ("position" IS NOT NULL);
ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261220_session_id_last_cycle_idx;
ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261221_session_id_last_cycle_idx;
ALTER INDEX public.commitments_by_session ATTACH PARTITION public.commitments_20261222_session_id_last_cycle_idx;
ALTER TABLE ONLY public.audit_commitments
    ADD CONSTRAINT audit_commitments_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.audits
    ADD CONSTRAINT audits_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_audit_id_upload_fkey FOREIGN KEY (audit_id, upload) REFERENCES public.uploads(audit_id, number) ON DELETE CASCADE;
ALTER TABLE ONLY public.rulesets
    ADD CONSTRAINT rulesets_game_fkey FOREIGN KEY (game) REFERENCES public.games(name);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_game_fkey FOREIGN KEY (game) REFERENCES public.games(name);
ALTER TABLE ONLY public.uploads
    ADD CONSTRAINT uploads_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.verdicts
    ADD CONSTRAINT verdicts_audit_id_fkey FOREIGN KEY (audit_id) REFERENCES public.audits(id) ON DELETE CASCADE;
