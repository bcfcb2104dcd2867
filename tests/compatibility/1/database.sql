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
INSERT INTO public._sqlx_migrations (version, description, installed_on, success, checksum, execution_time) VALUES (1, 'schema', '2026-12-20 07:48:00.428452+00', true, '\x031748e002887fd984e279b70a3996dfe4237d000633c6c7c6a7eb69f05a2069af899ba402960d1d9315e7c1dd9797f5', 35481470);
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926b-fdb0-75d2-ad9b-a4260f86d023', '2026-12-20 07:48:00.560514+00', 'anonymous', 'adding', 'ApplyGames', '{"audit_cycle_length":10,"history":3,"max_lag":4,"max_evidence_bytes":65536,"coverage":1.0,"answer_deadline":"60s","grace_period":"120s","silence_timeout":"600s","evidence_budget":0,"coverage_floor":0.01,"raised_coverage":0.5,"raised_period":"86400s","trial_threshold":0.1}', '');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926b-fdd7-7526-8b0b-d10cb4403a61', '2026-12-20 07:48:00.594118+00', 'anonymous', 'adding', 'ApplyGames', '{"audit_cycle_length":10,"history":3,"max_lag":4,"max_evidence_bytes":65536,"coverage":1.0,"answer_deadline":"60s","grace_period":"120s","silence_timeout":"600s","evidence_budget":0,"coverage_floor":0.01,"raised_coverage":0.5,"raised_period":"86400s","trial_threshold":0.1}', '');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926b-fec5-702a-aeeb-0b184f47f041', '2026-12-20 07:48:00.836861+00', 'anonymous', 'adding', 'ExportAudit', 'audit 01a2926b-fe7b-707d-bca8-3cbebcf9594e', 'cheater');
INSERT INTO public.actions (id, created_at, actor, game, method, detail, player_id) VALUES ('01a2926b-ff03-738e-831d-365c445871de', '2026-12-20 07:48:00.899417+00', 'anonymous', 'adding', 'CreateToken', 'SHARD token test (01a2926b-ff00-732f-bedf-96843fe51c4a)', '');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926b-fde8-74e5-922b-fc33d4c777e3', '{1}', '{"\\x000000000000000aa0849b8abcd3041afcdab83f60a81119"}', '{"\\x791bbec29eb7d01fa22198e9d67b198f94e97049a82413e31c23413b7bc94830c78e57521c2281846b9bd3075ae03b8ceebcba60a3e5a5f8f74fba94c8ce3c0d4ac3d3644465d8926fbbc14ff937e790e4597a670b17ebba959ed35f5026680e9a050382fff5db007fd9d87bfb7b72fddae511184a0e75a37cd0d75f9ece49e2e3f00bad123587d8be31ff8bf5f04271b410796233aba266f26365238a92f147"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926b-fe4b-7465-bc4e-3fbc26b60ae1', '{1}', '{"\\x000000000000000a9ed8baa97dd6fb707d9569374b90d233"}', '{"\\x479865dad20cb8dfb523d1c04f575a61df739dcea1d8c28cf7f0d4c0e4bba1d47fd0c9079864e7320b417151e2fc994545215cfaeaca8138b9bdf7f0563eec1f724ad60c0a3b9754dbfd858a87a1d9fd18717c0f1379f4e364405559420aba29c9fd5eb3c89bb007254ae9694f16a643943cb4fb8f45dfba7ddd11d087894b94280d972aad5365799cffcfa0b3182c757f6884395aed37fc597815e5b7bf0979"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926b-fe7b-707d-bca8-3cbebcf9594e', '{1,11}', '{"\\x000000000000000a9ed8baa97dd6fb707d9569374b90d233","\\x000000000000001485443625dad901be248cf26217170db8"}', '{"\\x479865dad20cb8dfb523d1c04f575a61df739dcea1d8c28cf7f0d4c0e4bba1d47fd0c9079864e7320b417151e2fc994545215cfaeaca8138b9bdf7f0563eec1f724ad60c0a3b9754dbfd858a87a1d9fd18717c0f1379f4e364405559420aba29c9fd5eb3c89bb007254ae9694f16a643943cb4fb8f45dfba7ddd11d087894b94280d972aad5365799cffcfa0b3182c757f6884395aed37fc597815e5b7bf0979","\\x8c2e61c04745802394c12a84e7faba99766e06e5a247c9a4550030aa037dae9b7a37dac7988a4518b0d31c14ef9390e1be89032ff4b389752e53857b6b7c1f2e4d36adb283393f990289d39591d60ba34abb5a93d2bff84aba299197ec9a4c563ab409d3a2e72a09cc5fd7fab981bad3741cc859c1edf8595b01ac082dc374bdffc9d14ecc9e8cf86588f12c4111247d42b0b36ad336ed0a49f42242857e74cb"}');
INSERT INTO public.audit_commitments (audit_id, first_cycles, state_tags, diff_tags) VALUES ('01a2926b-fed3-74ae-b368-fdfbd282c666', '{1}', '{"\\x"}', '{"\\xb671f297f1098e4b15d2a4a41e6e8f36563f4042cfea2c0f2fbff4507a3182bc3a46eede57afc03848922a30e4ab9b368786550a31bad065773890bcfa9c9a3fd847ec11439aa160134b099278c606d8fac2343f045d37621fa60acb3d285d2f9515cad60f7227d9200090fcf7eac952"}');
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926b-fde8-74e5-922b-fc33d4c777e3', '01a2926b-fdda-7210-8b0d-2efdb8689ab4', 'adding', 'honest', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:48:00.615311+00', 'DONE', true, NULL, false, '2026-12-20 07:48:00.631744+00', 11, '2026-12-20 07:48:00.631744+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'v1', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926b-fe4b-7465-bc4e-3fbc26b60ae1', '01a2926b-fe42-70e4-9595-2812fcf285f5', 'adding', 'cheater', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:48:00.714837+00', 'DONE', true, NULL, false, '2026-12-20 07:48:00.721487+00', 11, '2026-12-20 07:48:00.721487+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'PASSED', NULL, 'w', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926b-fe7b-707d-bca8-3cbebcf9594e', '01a2926b-fe42-70e4-9595-2812fcf285f5', 'adding', 'cheater', 'match-1', 'shard-1', 'RANDOM', 1, NULL, 10, 20, '2026-12-20 07:48:00.761371+00', 'DONE', true, NULL, false, '2026-12-20 07:48:00.769501+00', 21, '2026-12-20 07:48:00.769501+00', '00:00:00', true, false, NULL, 2, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'FAILED', 'RULE_VIOLATION', 'w', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926b-fed3-74ae-b368-fdfbd282c666', '01a2926b-feca-741e-a9b9-b6a30e883eef', 'adding', 'crashed', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 7, '2026-12-20 07:48:00.849653+00', 'DONE', true, NULL, false, NULL, NULL, '2026-12-20 07:48:00.849653+00', '00:00:00', false, false, NULL, 0, 2, NULL, 0, NULL, 0, NULL, false, NULL, 1, 'SUSPECT', 'ABANDONED', 'v1', false);
INSERT INTO public.audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id, from_cycle, to_cycle, created_at, phase, is_issued, offer_at, has_moved, delivered_at, delivered_before, heard_at, waited, has_uploads, missed_upload, due_at, wakes, lease, leased_until, lost_leases, blocked_since, crashes, runs_checked, is_expired, rerun_ruleset, revision, outcome, reason, ruleset, is_trial) VALUES ('01a2926b-ff11-7094-b99a-7adc07e92cd7', '01a2926b-ff09-7715-adf9-f92debb9a941', 'adding', 'spooled', 'match-1', 'shard-1', 'RANDOM', 0, NULL, 0, 10, '2026-12-20 07:48:00.913348+00', 'CHALLENGING', true, '2026-12-20 07:48:00.913348+00', false, NULL, NULL, '2026-12-20 07:48:00.913348+00', '00:00:00', false, false, '2026-12-20 07:50:00.913348+00', 0, 0, NULL, 0, NULL, 0, NULL, false, NULL, 0, NULL, NULL, NULL, false);
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926b-fde8-74e5-922b-fc33d4c777e3', 0, 0, 300, '\x120800000000000000001a1c0a08000000000000000012100fa31ac3c4f83f0ef866ea47976a21961a180a01011210e5e6657873dcc585177df22b2177007c1a01011a180a01011210c04f6749ceda546517cd0ce464f4a3b71a01011a180a010112105d20097dbd860112be234db5992aadf81a01011a180a01011210341f95830c8ff43f95d11520e343cafa1a01011a180a0101121001ef0bfbf31600671ab5d945906dcd731a01011a180a01011210fda1f32681d51b74c6630dc35f56488e1a01011a180a01011210531d47cb8d5d84efb9c64e7d066daf611a01011a180a01011210606468552329f92fa9d932b4f7a42be91a01011a180a01011210fb5cae4ad761bd237858c545530a5d371a01011a180a0101121096d65ea3d3212ed728399e416eeca9821a0101');
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926b-fe4b-7465-bc4e-3fbc26b60ae1', 0, 0, 300, '\x120800000000000000001a1c0a0800000000000000001210ee54d8ca0ce83bda124cf8352e0b8d721a180a01011210192abe75b527db9e7bc6cedb6129fcce1a01011a180a01011210b7c0e6c0a0c6f19de53a64da99b3494b1a01011a180a01011210870b14d2657cf2509e39cc58a69c979e1a01011a180a0101121050aefcc5794a183784752c81c976e3b41a01011a180a01011210a533bb31aa1408756f687f38b228d7cc1a01011a180a010112106c9322fc4a81484a2bb6135d01714fca1a01011a180a0101121000e9a13b604ff0d2d6e043e7e3f71a211a01011a180a0101121097b0d4e277378bbf1e3628b7bfb569511a01011a180a010112103da8248881af6db774c813aeefdaaae31a01011a180a010112102f0137196d1600aff7c1d36f4b499e971a0101');
INSERT INTO public.chunks (audit_id, upload, start, length, data) VALUES ('01a2926b-fe7b-707d-bca8-3cbebcf9594e', 0, 0, 295, '\x080a1208000000000000000a1a150a010112102f0137196d1600aff7c1d36f4b499e971a180a01011210785544707ab20ec6a9305530aef068211a01011a180a01011210a1ed300b795b49022277d17b04d77f811a01011a180a010112102d0cc7817d1302bd3b0c26bd88bab9c01a01011a180a01011210c2431b33acb3f8e08cebb3bcc0385fcd1a01021a180a01011210f4ae361e6703cff92635a25405aee0871a01011a180a010112100f9bdac91550c802f585a9ca1c06a6dc1a01011a180a010112103f65e23f6e47d31e83a876a9e883c0cc1a01011a180a01011210aa29ba2f9d816f1a7a7c0186e27aa6ac1a01011a180a010112105ffce69763374f77bff14b524ea328aa1a01011a180a010112108f8e0f733cd738315c0a25624e523abc1a0101');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-fdda-7210-8b0d-2efdb8689ab4', 1, 10, '2026-12-20 07:48:00.615311+00', '\x000000000000000aa0849b8abcd3041afcdab83f60a81119', '\x791bbec29eb7d01fa22198e9d67b198f94e97049a82413e31c23413b7bc94830c78e57521c2281846b9bd3075ae03b8ceebcba60a3e5a5f8f74fba94c8ce3c0d4ac3d3644465d8926fbbc14ff937e790e4597a670b17ebba959ed35f5026680e9a050382fff5db007fd9d87bfb7b72fddae511184a0e75a37cd0d75f9ece49e2e3f00bad123587d8be31ff8bf5f04271b410796233aba266f26365238a92f147');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-fe42-70e4-9595-2812fcf285f5', 1, 10, '2026-12-20 07:48:00.714837+00', '\x000000000000000a9ed8baa97dd6fb707d9569374b90d233', '\x479865dad20cb8dfb523d1c04f575a61df739dcea1d8c28cf7f0d4c0e4bba1d47fd0c9079864e7320b417151e2fc994545215cfaeaca8138b9bdf7f0563eec1f724ad60c0a3b9754dbfd858a87a1d9fd18717c0f1379f4e364405559420aba29c9fd5eb3c89bb007254ae9694f16a643943cb4fb8f45dfba7ddd11d087894b94280d972aad5365799cffcfa0b3182c757f6884395aed37fc597815e5b7bf0979');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-fe42-70e4-9595-2812fcf285f5', 11, 20, '2026-12-20 07:48:00.761371+00', '\x000000000000001485443625dad901be248cf26217170db8', '\x8c2e61c04745802394c12a84e7faba99766e06e5a247c9a4550030aa037dae9b7a37dac7988a4518b0d31c14ef9390e1be89032ff4b389752e53857b6b7c1f2e4d36adb283393f990289d39591d60ba34abb5a93d2bff84aba299197ec9a4c563ab409d3a2e72a09cc5fd7fab981bad3741cc859c1edf8595b01ac082dc374bdffc9d14ecc9e8cf86588f12c4111247d42b0b36ad336ed0a49f42242857e74cb');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-feca-741e-a9b9-b6a30e883eef', 1, 7, '2026-12-20 07:48:00.847232+00', '\x', '\xb671f297f1098e4b15d2a4a41e6e8f36563f4042cfea2c0f2fbff4507a3182bc3a46eede57afc03848922a30e4ab9b368786550a31bad065773890bcfa9c9a3fd847ec11439aa160134b099278c606d8fac2343f045d37621fa60acb3d285d2f9515cad60f7227d9200090fcf7eac952');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-ff09-7715-adf9-f92debb9a941', 1, 5, '2026-12-20 07:48:00.910212+00', '\x', '\x27de98c68a74a1fa0d4f4507daa65dddb4ad174137b5d42377f35b2d9d6f9d2fc30ba6674c9ebe8942e1f4ba79c9689de8e381a8aa9ea79fa7405dc21387f44316c38a73723d4d21121d499b504dae11');
INSERT INTO public.commitments_20261220 (session_id, first_cycle, last_cycle, stored_at, state_tags, diff_tags) VALUES ('01a2926b-ff09-7715-adf9-f92debb9a941', 6, 12, '2026-12-20 07:48:00.913348+00', '\x000000000000000a7044ac79a9736a18f89b055f4cff9d64', '\x84d455e32d650f9c51d9dcc64ee702c14edb5606a3408c7c9213fd0247bc806f59393da479b2a124ef80abab167d89bcec5f31efc880bcd4fd8cd507af508d2f9476a6d3889a322055ffc52e9571dadcec1ae746d6680d4c2de69586eb24b4d95be6217c79fdaefbf12a013efbe3a963');
INSERT INTO public.coverages (game, player_id, coverage, set_until, raised_until, changed_at) VALUES ('adding', 'cheater', NULL, NULL, '2026-12-21 07:48:00.786834+00', '2026-12-20 07:48:00.786834+00');
INSERT INTO public.coverages (game, player_id, coverage, set_until, raised_until, changed_at) VALUES ('adding', 'crashed', NULL, NULL, '2026-12-21 07:48:00.868226+00', '2026-12-20 07:48:00.868226+00');
INSERT INTO public.games (name, audit_cycle_length, history, max_lag, max_evidence_bytes, coverage, answer_deadline, grace_period, silence_timeout, evidence_budget, coverage_floor, raised_coverage, raised_period, trial_threshold) VALUES ('adding', 10, 3, 4, 65536, 1, '00:01:00', '00:02:00', '00:10:00', 0, 0.01, 0.5, '24:00:00', 0.1);
INSERT INTO public.rulesets (game, name, kind, build, endpoint, module, trial, held_at, promoted_at) VALUES ('adding', 'v1', 'NATIVE', 'adding-1', '', NULL, false, NULL, '2026-12-20 07:48:00.546648+00');
INSERT INTO public.rulesets (game, name, kind, build, endpoint, module, trial, held_at, promoted_at) VALUES ('adding', 'w', 'WASM', '9a74c980502838963dd83a41961ed95552a8e02c52c705749923d55aa6a46894', '', '\x0061736d010000000110036000017f60017f017f60027f7f017f03040300010205030100010606017f0141000b074704066d656d6f727902001573706f74636865636b5f6162695f76657273696f6e00000f73706f74636865636b5f696e70757400011073706f74636865636b5f7265706c617900020a820103040041010b05004180080b7501027f4198082102024003402003418808280200460d01200341016a210320022d000920022d00044b04404100410136020041042003360200410842e4808080e00037030041000f0b4197084197082d000020022d00096a3a00002002410a6a21020c000b0b41084290888080800137030041000b0b0d010041e4000b06616d6f756e74003c046e616d65021a0102040005696e707574010473697a6502026174030473746570030f0102020004646f6e6501046e657874070801000563616c6c73', false, NULL, '2026-12-20 07:48:00.591742+00');
INSERT INTO public.service (singleton, feed_head, catalog_version, pulsed_at, steady_since, shed_at) VALUES (true, 4, 3, '2026-12-20 07:48:03.750339+00', '2026-12-20 07:48:00.428452+00', '-infinity');
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926b-fdda-7210-8b0d-2efdb8689ab4', 'adding', 'v1', 'honest', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:48:00.603011+00', 0, NULL, '2026-12-20 07:58:00.603011+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926b-fe42-70e4-9595-2812fcf285f5', 'adding', 'w', 'cheater', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:48:00.706499+00', 0, NULL, '2026-12-20 07:58:00.706499+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926b-feca-741e-a9b9-b6a30e883eef', 'adding', 'v1', 'crashed', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:48:00.843121+00', 0, NULL, NULL, 0, 'ABANDONED', '2026-12-20 07:48:00.849653+00', 7, 7, 0);
INSERT INTO public.sessions (id, game, ruleset, player_id, match_id, shard_id, request_id, protocol_version, key_fingerprint, audit_cycle_length, history, max_lag, max_evidence_bytes, opened_at, epoch, take_over_request_id, check_at, checked_cycle, ending, ended_at, served, committed, last_state_tag) VALUES ('01a2926b-ff09-7715-adf9-f92debb9a941', 'adding', 'v1', 'spooled', 'match-1', 'shard-1', NULL, 1, '\xbd8d27134350bef3', 10, 3, 4, 65536, '2026-12-20 07:48:00.906081+00', 0, NULL, '2026-12-20 07:58:00.906081+00', 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.tallies (game, minute, first_at, passed, failed, suspect, inconclusive, trial, unanswered, commitments, cycles_replayed, evidence_bytes, passed_cycles, passed_bytes) VALUES ('adding', '2026-12-20 07:48:00+00', '2026-12-20 07:48:01.558978+00', 2, 1, 1, 0, 0, 1, 49, 30, 895, 20, 600);
INSERT INTO public.tokens (id, name, role, game, hash, request_id, created_at, revoked_at) VALUES ('01a2926b-ff00-732f-bedf-96843fe51c4a', 'test', 'SHARD', 'adding', '\x167697ff11052a481a0e5844dcfc99482c9b1514620def10094b789c142e8f8e', NULL, '2026-12-20 07:48:00.895531+00', NULL);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926b-fde8-74e5-922b-fc33d4c777e3', 0, '\xdd1817dbd5ff6c1c358404a9b066f2c0d9109a577f2d9d13afffc5e293d17e7a', 300, '{}', 0, 0, 0);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926b-fe4b-7465-bc4e-3fbc26b60ae1', 0, '\x3beb284c73b4dfb96ccea7d67c4749aafd064aee19850899563f37061890bc22', 300, '{}', 0, 0, 0);
INSERT INTO public.uploads (audit_id, number, digest, total, received, chunks, stored_bytes, completion) VALUES ('01a2926b-fe7b-707d-bca8-3cbebcf9594e', 0, '\x521433760f20ab0fb90102fd4225ef8f9258740b7496001cc2b2a9e5bafa2b3d', 295, '{}', 0, 0, 0);
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926b-fde8-74e5-922b-fc33d4c777e3', 1, 1, 'adding', 'shard-1', 'PASSED', NULL, NULL, 'v1', false, '', '', 0, 10, '2026-12-20 07:48:00.672698+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926b-fe4b-7465-bc4e-3fbc26b60ae1', 1, 2, 'adding', 'shard-1', 'PASSED', NULL, NULL, 'w', false, '', '', 0, 10, '2026-12-20 07:48:00.733086+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926b-fe7b-707d-bca8-3cbebcf9594e', 1, 3, 'adding', 'shard-1', 'FAILED', 'RULE_VIOLATION', 14, 'w', false, 'amount', '', 10, 20, '2026-12-20 07:48:00.786834+00');
INSERT INTO public.verdicts (audit_id, revision, "position", game, shard_id, outcome, reason, cycle, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at) VALUES ('01a2926b-fed3-74ae-b368-fdfbd282c666', 1, 4, 'adding', 'shard-1', 'SUSPECT', 'ABANDONED', NULL, 'v1', false, '', 'the player left before the challenge could be delivered', 0, 7, '2026-12-20 07:48:00.868226+00');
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
