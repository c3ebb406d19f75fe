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
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.actors (
    id bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.actors_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.actors_id_seq OWNED BY public.actors.id;
CREATE TABLE public.alarms (
    id bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    detail text NOT NULL COLLATE pg_catalog."C",
    raised_at bigint NOT NULL,
    cleared_at bigint,
    acknowledged_by text COLLATE pg_catalog."C",
    source text COLLATE pg_catalog."C",
    told integer NOT NULL
);
CREATE SEQUENCE public.alarms_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alarms_id_seq OWNED BY public.alarms.id;
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.assignments (
    series_id bigint NOT NULL,
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    melo_id text NOT NULL COLLATE pg_catalog."C",
    gateway_id text NOT NULL COLLATE pg_catalog."C",
    metering text NOT NULL COLLATE pg_catalog."C",
    nb text NOT NULL COLLATE pg_catalog."C",
    malo_id text COLLATE pg_catalog."C",
    lf text COLLATE pg_catalog."C",
    lf_values boolean NOT NULL,
    turnus_months integer NOT NULL,
    turnus_month integer NOT NULL,
    turnus_day integer NOT NULL,
    digits integer,
    size text COLLATE pg_catalog."C",
    radio_id text COLLATE pg_catalog."C",
    zone text COLLATE pg_catalog."C",
    subtract_from text COLLATE pg_catalog."C"
);
CREATE TABLE public.audit (
    id bigint NOT NULL,
    at bigint NOT NULL,
    actor text NOT NULL COLLATE pg_catalog."C",
    action text NOT NULL COLLATE pg_catalog."C",
    subject text COLLATE pg_catalog."C",
    detail text COLLATE pg_catalog."C",
    salt text COLLATE pg_catalog."C",
    digest text NOT NULL COLLATE pg_catalog."C",
    seal text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.audit_head (
    last_id bigint NOT NULL,
    seal text NOT NULL COLLATE pg_catalog."C",
    proof text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.billing_due (
    not_before bigint NOT NULL,
    malo_id text NOT NULL COLLATE pg_catalog."C",
    first bigint NOT NULL,
    last bigint NOT NULL
);
CREATE TABLE public.calls (
    id bigint NOT NULL,
    command_id bigint NOT NULL,
    partner text NOT NULL COLLATE pg_catalog."C",
    operation text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C",
    transaction_id text NOT NULL COLLATE pg_catalog."C",
    created_at double precision NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    attempts integer NOT NULL,
    next_attempt_at double precision NOT NULL,
    sent_at double precision,
    detail text COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.calls_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.calls_id_seq OWNED BY public.calls.id;
CREATE TABLE public.case_events (
    id bigint NOT NULL,
    case_id bigint NOT NULL,
    at bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    text text NOT NULL COLLATE pg_catalog."C",
    partner text COLLATE pg_catalog."C",
    pid text COLLATE pg_catalog."C",
    key text COLLATE pg_catalog."C",
    file text COLLATE pg_catalog."C",
    document text COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.case_events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.case_events_id_seq OWNED BY public.case_events.id;
CREATE TABLE public.case_waits (
    case_id bigint NOT NULL,
    step text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    due bigint,
    missed bigint,
    detail text NOT NULL COLLATE pg_catalog."C",
    is_untold boolean NOT NULL
);
CREATE TABLE public.cases (
    id bigint NOT NULL,
    use_case text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    partner text NOT NULL COLLATE pg_catalog."C",
    location text NOT NULL COLLATE pg_catalog."C",
    date bigint NOT NULL,
    outcome text NOT NULL COLLATE pg_catalog."C",
    opened_at bigint NOT NULL,
    parent_id bigint,
    alarm_id bigint,
    data text NOT NULL COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.cases_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.cases_id_seq OWNED BY public.cases.id;
CREATE TABLE public.command_inbox (
    id bigint NOT NULL,
    command_id bigint NOT NULL,
    is_new boolean NOT NULL
);
CREATE SEQUENCE public.command_inbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.command_inbox_id_seq OWNED BY public.command_inbox.id;
CREATE TABLE public.command_steps (
    id bigint NOT NULL,
    command_id bigint NOT NULL,
    at double precision NOT NULL,
    step text NOT NULL COLLATE pg_catalog."C",
    detail text COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.command_steps_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.command_steps_id_seq OWNED BY public.command_steps.id;
CREATE TABLE public.commands (
    id bigint NOT NULL,
    location text NOT NULL COLLATE pg_catalog."C",
    party text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    watts bigint,
    start bigint NOT NULL,
    until bigint,
    received_at double precision NOT NULL,
    issuer text NOT NULL COLLATE pg_catalog."C",
    why text COLLATE pg_catalog."C",
    transaction_key text COLLATE pg_catalog."C",
    box text NOT NULL COLLATE pg_catalog."C",
    direction text NOT NULL COLLATE pg_catalog."C",
    box_watts bigint,
    permitted_until bigint,
    informed text NOT NULL COLLATE pg_catalog."C",
    acts_from double precision NOT NULL,
    arrive_by double precision,
    notify_by double precision,
    set_up_by double precision,
    answer_by double precision,
    state text NOT NULL COLLATE pg_catalog."C",
    reason text COLLATE pg_catalog."C",
    cause text COLLATE pg_catalog."C",
    is_in_doubt boolean NOT NULL,
    is_open boolean NOT NULL
);
CREATE SEQUENCE public.commands_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.commands_id_seq OWNED BY public.commands.id;
CREATE TABLE public.configurations (
    case_id bigint NOT NULL,
    party text NOT NULL COLLATE pg_catalog."C",
    location text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    items text NOT NULL COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.configurations_case_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.configurations_case_id_seq OWNED BY public.configurations.case_id;
CREATE TABLE public.deadline_watch (
    series_id bigint NOT NULL,
    clear_until bigint NOT NULL,
    check_at bigint NOT NULL,
    at_risk integer NOT NULL,
    missed integer NOT NULL
);
CREATE SEQUENCE public.deadline_watch_series_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.deadline_watch_series_id_seq OWNED BY public.deadline_watch.series_id;
CREATE TABLE public.definitions (
    party text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    code text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    version bigint NOT NULL,
    valid_until bigint NOT NULL,
    case_id bigint NOT NULL,
    document text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.deliveries (
    id bigint NOT NULL,
    partner text NOT NULL COLLATE pg_catalog."C",
    channel text NOT NULL COLLATE pg_catalog."C",
    reference text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    file_name text NOT NULL COLLATE pg_catalog."C",
    items integer NOT NULL,
    created_at bigint NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    attempts integer NOT NULL,
    next_attempt_at double precision NOT NULL,
    sent_at bigint,
    detail text COLLATE pg_catalog."C",
    awaits text COLLATE pg_catalog."C",
    answer_due bigint,
    answered_at bigint,
    first_time bigint,
    last_time bigint
);
CREATE SEQUENCE public.deliveries_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.deliveries_id_seq OWNED BY public.deliveries.id;
CREATE TABLE public.delivery_contents (
    delivery_id bigint NOT NULL,
    deflated bytea NOT NULL
);
CREATE SEQUENCE public.delivery_contents_delivery_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.delivery_contents_delivery_id_seq OWNED BY public.delivery_contents.delivery_id;
CREATE TABLE public.documents (
    sender text NOT NULL COLLATE pg_catalog."C",
    document text NOT NULL COLLATE pg_catalog."C",
    versions text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.due (
    series_id bigint NOT NULL,
    "time" bigint NOT NULL,
    hours integer NOT NULL,
    not_before bigint NOT NULL
);
CREATE TABLE public.duties (
    name text NOT NULL COLLATE pg_catalog."C",
    holder text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.factors (
    scope text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    value text NOT NULL COLLATE pg_catalog."C",
    weight text COLLATE pg_catalog."C"
);
CREATE TABLE public.forwarded (
    series_id bigint NOT NULL,
    "time" bigint NOT NULL,
    form integer NOT NULL,
    partner bigint NOT NULL,
    given bytea NOT NULL
);
CREATE TABLE public.gaps (
    series_id bigint NOT NULL,
    "time" bigint NOT NULL,
    last bigint NOT NULL,
    missing integer NOT NULL,
    provisional integer NOT NULL,
    is_ongoing boolean NOT NULL,
    deadline bigint NOT NULL,
    review_at bigint NOT NULL,
    fault text COLLATE pg_catalog."C"
);
CREATE TABLE public.gateway_certificates (
    fingerprint text NOT NULL COLLATE pg_catalog."C",
    gateway_id text NOT NULL COLLATE pg_catalog."C",
    key_id text NOT NULL COLLATE pg_catalog."C",
    point_id text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    withdrawn_at bigint,
    der bytea NOT NULL
);
CREATE TABLE public.inbox (
    id bigint NOT NULL,
    token bytea NOT NULL,
    received_at bigint NOT NULL,
    via text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    sender text COLLATE pg_catalog."C",
    reference text COLLATE pg_catalog."C",
    kind text COLLATE pg_catalog."C",
    done integer NOT NULL,
    faulty integer NOT NULL,
    detail text COLLATE pg_catalog."C"
);
CREATE TABLE public.inbox_contents (
    file_id bigint NOT NULL,
    deflated bytea NOT NULL
);
CREATE SEQUENCE public.inbox_contents_file_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.inbox_contents_file_id_seq OWNED BY public.inbox_contents.file_id;
CREATE SEQUENCE public.inbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.inbox_id_seq OWNED BY public.inbox.id;
CREATE TABLE public.locations (
    location_id text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    malo_id text COLLATE pg_catalog."C",
    facts text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.orders (
    key text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL COLLATE pg_catalog."C",
    command_id bigint NOT NULL
);
CREATE TABLE public.originals (
    id bigint NOT NULL,
    sha256 bytea NOT NULL,
    received_at bigint NOT NULL,
    signer text NOT NULL COLLATE pg_catalog."C",
    payload bytea NOT NULL
);
CREATE SEQUENCE public.originals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.originals_id_seq OWNED BY public.originals.id;
CREATE TABLE public.parked (
    id bigint NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    payloads bytea NOT NULL
);
CREATE SEQUENCE public.parked_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.parked_id_seq OWNED BY public.parked.id;
CREATE TABLE public.partners (
    mp_id text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    edifact_url text COLLATE pg_catalog."C",
    values_url text COLLATE pg_catalog."C",
    control_url text COLLATE pg_catalog."C",
    values_format text NOT NULL COLLATE pg_catalog."C",
    quantities boolean NOT NULL,
    street text NOT NULL COLLATE pg_catalog."C",
    house_number text NOT NULL COLLATE pg_catalog."C",
    postcode text NOT NULL COLLATE pg_catalog."C",
    city text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.price_sheets (
    version bigint NOT NULL,
    valid_from bigint NOT NULL,
    number text NOT NULL COLLATE pg_catalog."C",
    prices text NOT NULL COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.price_sheets_version_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.price_sheets_version_seq OWNED BY public.price_sheets.version;
CREATE TABLE public.products (
    code text NOT NULL COLLATE pg_catalog."C",
    facts text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.progress (
    series_id bigint NOT NULL,
    watched_from bigint NOT NULL,
    latest bigint NOT NULL,
    anchor_time bigint NOT NULL,
    anchor_value text COLLATE pg_catalog."C",
    is_smooth boolean NOT NULL,
    expected bigint NOT NULL,
    changed_from bigint,
    changed_until bigint,
    check_at bigint NOT NULL,
    review_at bigint NOT NULL,
    is_behind boolean NOT NULL,
    is_silent boolean NOT NULL,
    clock text COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.progress_series_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.progress_series_id_seq OWNED BY public.progress.series_id;
CREATE TABLE public.readings (
    series_id bigint NOT NULL,
    "time" bigint NOT NULL,
    version integer NOT NULL,
    value text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    reason text COLLATE pg_catalog."C",
    method text COLLATE pg_catalog."C",
    recorded_at bigint NOT NULL,
    actor_id bigint NOT NULL,
    note text COLLATE pg_catalog."C",
    origin integer NOT NULL,
    captured bigint,
    cause text COLLATE pg_catalog."C",
    hint text COLLATE pg_catalog."C",
    original_id bigint,
    sender text COLLATE pg_catalog."C"
);
CREATE TABLE public.received_calls (
    sender text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    received_at double precision NOT NULL,
    operation text NOT NULL COLLATE pg_catalog."C",
    query text NOT NULL COLLATE pg_catalog."C",
    evidence text NOT NULL COLLATE pg_catalog."C",
    command_id bigint
);
CREATE TABLE public.refused_payloads (
    id bigint NOT NULL,
    digest bytea NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    payload bytea NOT NULL
);
CREATE SEQUENCE public.refused_payloads_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.refused_payloads_id_seq OWNED BY public.refused_payloads.id;
CREATE TABLE public.rejections (
    delivery_id bigint NOT NULL,
    message integer NOT NULL,
    detail text NOT NULL COLLATE pg_catalog."C",
    resent_at bigint
);
CREATE TABLE public.rejects (
    id bigint NOT NULL,
    payload_id bigint NOT NULL,
    "position" integer NOT NULL,
    received_at bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    detail text NOT NULL COLLATE pg_catalog."C",
    meter text COLLATE pg_catalog."C",
    "time" bigint,
    resolved_at bigint
);
CREATE SEQUENCE public.rejects_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.rejects_id_seq OWNED BY public.rejects.id;
CREATE TABLE public.resources (
    location_id text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    box_id text NOT NULL COLLATE pg_catalog."C",
    direction text NOT NULL COLLATE pg_catalog."C",
    nb text NOT NULL COLLATE pg_catalog."C",
    permitted text NOT NULL COLLATE pg_catalog."C",
    malo_ids text NOT NULL COLLATE pg_catalog."C",
    lf text NOT NULL COLLATE pg_catalog."C",
    inform text NOT NULL COLLATE pg_catalog."C",
    mode text NOT NULL COLLATE pg_catalog."C",
    voltage text NOT NULL COLLATE pg_catalog."C",
    redispatch_only boolean NOT NULL,
    zero_kw text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.series (
    id bigint NOT NULL,
    meter_id text NOT NULL COLLATE pg_catalog."C",
    obis text NOT NULL COLLATE pg_catalog."C",
    events text COLLATE pg_catalog."C"
);
CREATE SEQUENCE public.series_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.series_id_seq OWNED BY public.series.id;
CREATE TABLE public.sessions (
    digest text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL
);
CREATE TABLE public.settlements (
    id bigint NOT NULL,
    location_id text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    valid_from bigint NOT NULL,
    valid_until bigint NOT NULL,
    value text NOT NULL COLLATE pg_catalog."C",
    case_id bigint NOT NULL
);
CREATE SEQUENCE public.settlements_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.settlements_id_seq OWNED BY public.settlements.id;
CREATE TABLE public.tokens (
    name text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    digest text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL
);
CREATE TABLE public.uploads (
    id text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    content bytea NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.users (
    name text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    password text NOT NULL COLLATE pg_catalog."C"
);
ALTER TABLE ONLY public.actors ALTER COLUMN id SET DEFAULT nextval('public.actors_id_seq'::regclass);
ALTER TABLE ONLY public.alarms ALTER COLUMN id SET DEFAULT nextval('public.alarms_id_seq'::regclass);
ALTER TABLE ONLY public.calls ALTER COLUMN id SET DEFAULT nextval('public.calls_id_seq'::regclass);
ALTER TABLE ONLY public.case_events ALTER COLUMN id SET DEFAULT nextval('public.case_events_id_seq'::regclass);
ALTER TABLE ONLY public.cases ALTER COLUMN id SET DEFAULT nextval('public.cases_id_seq'::regclass);
ALTER TABLE ONLY public.command_inbox ALTER COLUMN id SET DEFAULT nextval('public.command_inbox_id_seq'::regclass);
ALTER TABLE ONLY public.command_steps ALTER COLUMN id SET DEFAULT nextval('public.command_steps_id_seq'::regclass);
ALTER TABLE ONLY public.commands ALTER COLUMN id SET DEFAULT nextval('public.commands_id_seq'::regclass);
ALTER TABLE ONLY public.configurations ALTER COLUMN case_id SET DEFAULT nextval('public.configurations_case_id_seq'::regclass);
ALTER TABLE ONLY public.deadline_watch ALTER COLUMN series_id SET DEFAULT nextval('public.deadline_watch_series_id_seq'::regclass);
ALTER TABLE ONLY public.deliveries ALTER COLUMN id SET DEFAULT nextval('public.deliveries_id_seq'::regclass);
ALTER TABLE ONLY public.delivery_contents ALTER COLUMN delivery_id SET DEFAULT nextval('public.delivery_contents_delivery_id_seq'::regclass);
ALTER TABLE ONLY public.inbox ALTER COLUMN id SET DEFAULT nextval('public.inbox_id_seq'::regclass);
ALTER TABLE ONLY public.inbox_contents ALTER COLUMN file_id SET DEFAULT nextval('public.inbox_contents_file_id_seq'::regclass);
ALTER TABLE ONLY public.originals ALTER COLUMN id SET DEFAULT nextval('public.originals_id_seq'::regclass);
ALTER TABLE ONLY public.parked ALTER COLUMN id SET DEFAULT nextval('public.parked_id_seq'::regclass);
ALTER TABLE ONLY public.price_sheets ALTER COLUMN version SET DEFAULT nextval('public.price_sheets_version_seq'::regclass);
ALTER TABLE ONLY public.progress ALTER COLUMN series_id SET DEFAULT nextval('public.progress_series_id_seq'::regclass);
ALTER TABLE ONLY public.refused_payloads ALTER COLUMN id SET DEFAULT nextval('public.refused_payloads_id_seq'::regclass);
ALTER TABLE ONLY public.rejects ALTER COLUMN id SET DEFAULT nextval('public.rejects_id_seq'::regclass);
ALTER TABLE ONLY public.series ALTER COLUMN id SET DEFAULT nextval('public.series_id_seq'::regclass);
ALTER TABLE ONLY public.settlements ALTER COLUMN id SET DEFAULT nextval('public.settlements_id_seq'::regclass);
COPY public.actors (id, name) FROM stdin;
1	gateway EABC0099999999
2	plausibility check
3	gateway EABC0012345678
4	gap filler
5	partner 9800999000025
6	operator erika
7	operator anna
\.
COPY public.alarms (id, kind, subject, detail, raised_at, cleared_at, acknowledged_by, source, told) FROM stdin;
1	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
2	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
3	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
4	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
5	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
6	case-task	case 1	Übermittlung Preisblatt A: send it	1794907204	1794907204	\N	\N	0
8	case-task	case 5	Störungsbehebung: look at it	1794907208	\N	\N	\N	0
7	delivery-rejected	2RPY469EB0VV8W	MSCONS 13008 to 9800999000025: message 3: APERAK Z10, the ID is unknown (DE0099991234500000000000000000004)	1794907207	\N	erika	\N	0
9	box-offline	box-1	the box has left the broker	1794907211	\N	\N	\N	0
\.
COPY public.alembic_version (version_num) FROM stdin;
0001
\.
COPY public.assignments (series_id, valid_from, valid_until, melo_id, gateway_id, metering, nb, malo_id, lf, lf_values, turnus_months, turnus_month, turnus_day, digits, size, radio_id, zone, subtract_from) FROM stdin;
1	1793509200	253402214400	DE0099991234500000000000000000000	EABC0099999999	RLM	9800999000025	\N	9800999000033	f	1	1	1	6	G25	\N	\N	\N
3	1793509200	253402214400	DE0099991234500000000000000000002	EABC0012345678	SLP	9800999000025	\N	\N	f	1	1	1	\N	\N	\N	\N	\N
4	1793509200	253402214400	DE0099991234500000000000000000003	EABC0012345678	SLP	9800999000025	\N	\N	f	1	11	15	\N	\N	\N	\N	\N
5	1793509200	253402214400	DE0099991234500000000000000000004	EABC0012345678	RLM	9800999000025	\N	\N	f	1	1	1	\N	\N	\N	\N	\N
6	1793509200	253402214400	DE0099991234500000000000000000005	EABC0012345678	RLM	9800999000059	\N	\N	f	1	1	1	\N	\N	\N	\N	\N
7	1793509200	253402214400	DE0099991234500000000000000000006	EABC0012345678	RLM	9800999000041	50999000017	9800999000033	f	1	1	1	\N	\N	\N	\N	\N
2	1793509200	253402214400	DE0099991234500000000000000000001	EABC0012345678	SLP	9800999000025	\N	9800999000033	f	1	11	15	\N	\N	\N	\N	\N
\.
COPY public.audit (id, at, actor, action, subject, detail, salt, digest, seal) FROM stdin;
1	1794907200	erika (command line)	users add	anna	operator	8729ab16ed2aff803ed29863b4f24586	6b3cef52d5b095bdd3ad66724c6738b0fdf5973216ba7acd260616202a5f3bbf	54b5c0cbf087fa39e58a28af3423c1b44fd6bd053d35f8be93351270ad7c3972
2	1794907200	erika (command line)	users add	bernd	viewer	93faba4d8ff1d6580c1a21ce421d1515	873a1c9c815b788385d0f27a536586a815ff6222286ba35bc20d88cd9ad5fc8d	6f3509c914fb8296d215c6e2824c12756bd3ac586916fd9897ad75032752785e
3	1794907200	erika (command line)	tokens create	erp	operator	c98b8f4e6fc5f49c6f367cccf374c4b9	88b89e31ace2975e1735b187850f9d2eacb8edd9c695c3d5677fb8eef880a939	5775d8a8e6f3fd25e21ea66a4919a408e6330110d57f6a43da2182e32724060e
4	1794907204	erika (command line)	import partners		6 added, 0 updated, 0 unchanged; SHA-256 e300a58b7af26825e172fe70ba5c2f660da30f2ab6e576ec81e43e680d32efc5	73c61051b876cbb491206525b4e5c329	902cb45cd9efc8791ca7c8a47856df78ff6dc326d21307798d474a93912202e5	35cd5f3049e20ab822d849570f3b8a4a363fd576c8ec8c38217fa39b455723e6
5	1794907204	erika (command line)	import meters		7 added, 0 updated, 0 unchanged; SHA-256 cf4920f7e67c7ab5538d013e08c006dedd7f274f2576ed47f9effc3da99ced13	88458b4a8ce8112eada683f04a79d36f	f6c55ecb4256c2ac230131cf779f98c46865225eb0f2e4b824297de09ef0e9d7	be2724bfc67c28f408103a738185d5fe22b4016de0fbdf3e342752a7ffb637dd
6	1794907204	erika (command line)	import factors		2 added, 0 updated, 0 unchanged; SHA-256 ec7874f4dd9afcbe561a36834e41f85d19646a413b256a64af7283b2596e8fc8	03dd7fb8226b990090b373a9c67ba1c4	62cffeae1139cba23b50c5e2d921a87a2d581d44058e076c9b3d5c63ab94807b	f9a400307e4f82572ae1e1ff86d87f5033f3c87fd5c3525042a4c4b1ad54c9ec
7	1794907204	erika (command line)	import resources		2 added, 0 updated, 0 unchanged; SHA-256 141ceda1c1e4f3af3c34d2ed1d7c98ea613cd6bb4fdd95b56b1c8e3ba9c0c019	a2d3b6b34e88b90d4aa4972365a2d224	ffacd8f6b802b6cb7ec638a5677f83d042e7a7c8d6de8b7b2918fb826d859dee	a24a7d40fbadb87d996936f11d2df5dc3f1b12353a7c3dbd87f37c2bf7e6de7d
8	1794907204	erika (command line)	import locations		2 added, 0 updated, 0 unchanged; SHA-256 499e3c527067785f53da4b13e316fe144ef27ff0affc38863eb0d41bec9346b3	4b4caeb42498949296d7565aefaa9e63	6509396a035eeb43f8381b4081dfa6c255f2a869ec685364fad739af1ec632b1	296cfedc390e3fddeec1e3064c239b8dfff4265319ce814207f8a1cf847d12d0
9	1794907204	erika (command line)	import products		1 added, 0 updated, 0 unchanged; SHA-256 dd8f8f7c1a256971d0d96d081cbd0eff4178c50d25a5072b2d584535dd834c75	6138c2224615aa20c860e278e6a2f58a	5e87573155a6ba87f27a27c41d3f8a99f5b882debbab71a68db0f499f9216ae5	bd307c41b305a77040d0f437a6d2619a3151f64392c12ff54fda508d039d7efc
10	1794907204	erika (command line)	import prices		1 added, 0 updated, 0 unchanged; SHA-256 9990f998711f6c492351926a2072acb874f8893fd78426e9eb3097a3b54b4fc6	d1978e56bab26ca6086645b2a6ffebb2	88de16565cb2c45e236991c21830e8693b10d42e172b43835dc2501b026487dd	e488fc9e39cc5b2f4e110cb0910666e4d782fdabaa9515b6382b9e371e33022f
11	1794907207	erika (command line)	certs register		EABC0099999999.pem	dd0869e87602f5afc4ebf92e705e6e05	725b9593caa7a4f95e8b6152df77833d9de6a10d6aedab16e29a6ebe36c91aeb	4f2505645032b059294b907995f463ca412c8dbf206a5d8856723fe2c969d7ed
12	1794907207	erika (command line)	rejects dismiss		1	3fe6dfd1d123c1074f92ac2e037c7097	b0c281312c8e0e918ad869e4fc8a9c18e94a417969b0199e6cf42bcbf07e203b	9735908c09cc16941b57f919346bf271455fcf6e55631991e7273b8f4cce1404
13	1794907207	erika (command line)	values correct	7ABC0000000000	17.11.2026 07:00 90872.75 wahr	365277250433c11a185466b8bcb74c23	6a5098f9ac4edf71360ee7a2b0c78060d7ac41312882557c4d74567eaeb589c2	285be7137eff7d7b7bc5f506219b445c783993b0b5632ea73aec139af2f9b71d
14	1794907207	erika (command line, for anna)	values correct	7ABC0000000001	15.11.2026 06:00 131 wahr	e6efe3ef23e7e6001289dbbe6a5e59b0	ed473094df47c7ae4502ec2fc05cc621b1d8ed17f6a4e6bcc7f998b78d56b18f	2ca7e1e116af3fb062fa30abf0367437078acccb9caf76204bb7aa3565197968
15	1794907207	erika (command line)	values quantity	7ABC0000000001	02.11.2026 to 04.11.2026: 3.5 wahr	f6fa5a601c3021871285d61fea1442fb	54be1737eb9badde303062d849eaa513ea9af49f31d88f69d264aef06e3962d7	de34491ddf9c1116be03363ad28dbf520c9d2515fdbaf1607fbbbb640c69d0b1
16	1794907208	erika (command line)	values request	7ABC0000000001	2026-11-16T05:00:00Z zwischenablesung	6c72f13ab25ce1cd841875acb21451ff	7220d3707011aeabd10ff8729ebfd5baa5924e332d0e4e417464e077c059fca2	a73351f5dc5df6757c40a172f7738dd3d55986ac3f21de3192945102503c4504
17	1794907209	erika (command line)	control failsafe	C0000000003	command 1	2b46291b0053fef219033c0667bb7e5e	1f1963920c66b278547430877f69c3a2b0c933fa0345c825ec8d4f2a04431362	0aeb601ea5f0584a681ad3ade47ab88c01371bf032dc874af51db4ec20856231
18	1794907209	erika (command line)	control limit	C0000000011	command 2	bc97990163a04b4284a7fa8ae2805ae9	ad59f2bbcbf3cb5e6a809736af599f8cf193786dec4a60c706d487bf489ea70f	07017aac75aba05d2f3fed5bbfff8b71ee32af61f13eeb6582d1ffea4bdc22ba
19	1794907210	token erp	control limit	C0000000003	command 4	8672a7de9f77472e560f5131ff8ec60e	0784e7d8f5fd5802142b8d3c507b315d9d48c685890c335c53ccb0a647623cbc	57140ead284347956481960badb50ea1bfbb052c5cd38f161872edc170ff7d3c
20	1794907211	anna	login		127.0.0.1	8d79f29674a5fcd74d0a32f5aa4e25bd	1b9309f8816134c772c16fb54db570f17460b4ad3e93432049994c0e72da6da1	6b4c340c581796410b3475c51d0cbc59fba932c8dd0b1f1bca3558473097653f
21	1794907211	erika (command line)	alarms acknowledge	7		8e1689ca6241da702b20a7e1731026e2	cec0771d5e9003d4b61565360ef0e66717257e1e40b20acdca9ac46d56a9b08d	e417922fbf57fd24c319c371c426b220205ffea37b2f86937f1cb03ecdf7a073
22	1794907220	erika (command line)	values correct	7ABC0000000001	15.11.2026 06:00 131.5 wahr	41f3fe947c0b407125ceb5d599ef5daf	61e4345a2b8dbaa354f0295f8b25ef0bf22f0acf89fcd4a76b1a816bf0f91852	97d91d28547345915f595401cd546812e7676af9e0567a54471550ead817c701
23	1794907500	erika (command line)	backup		backup.tar	d3f5dc0e16fadf69f91311d02404c829	772c3c7cfaa529a950841d29ace8260c765d2b7289abc884c9f0d40333992747	e1fe597dc8ada8671ebc10de83ca7471b87564db6f8cb714fd53f14cc6a838d8
\.
COPY public.audit_head (last_id, seal, proof) FROM stdin;
23	e1fe597dc8ada8671ebc10de83ca7471b87564db6f8cb714fd53f14cc6a838d8	0cd8c786943c570d337988e6ed102c8f3d67e7608aecd14f038b536e3bd9e791
\.
COPY public.billing_due (not_before, malo_id, first, last) FROM stdin;
\.
COPY public.calls (id, command_id, partner, operation, target, transaction_id, created_at, state, attempts, next_attempt_at, sent_at, detail) FROM stdin;
2	2	9900999000023	information	/steuerbefehl/information/?locationId=C0000000011&partnerId=9900999000015&commandControl=%7B%22executionTimeFrom%22%3A%222026-11-17T09%3A20%3A09Z%22%2C%22maximumPowerValue%22%3A%226%22%7D	47b61881-67a3-4cf7-b0c4-4b85fb7f0040	1794907210.4627256	sent	1	0	1794907210.5033202	\N
3	3	9900999000023	vorlaeufigePositiveAntwort	/steuerbefehl/vorlaeufigePositiveAntwort/?referenceId=9c1432bc-fba4-4f13-bae0-b521dae75c02&locationId=C0000000003&preliminaryResultPositive=%7B%22preliminaryStatePositive%22%3A%22possible%22%7D	213a8d73-3120-46f7-a5a1-a7394772e98f	1794907210.691425	sent	1	0	1794907210.7187655	\N
4	3	9900999000023	positiveAntwort	/steuerbefehl/positiveAntwort/?referenceId=9c1432bc-fba4-4f13-bae0-b521dae75c02&locationId=C0000000003&resultPositive=%7B%22statePositive%22%3A%22succeeded%22%7D	63f16486-5fa7-462b-95a7-b3eac6c1366c	1794907210.691425	sent	1	0	1794907210.721151	\N
5	4	9900999000023	information	/steuerbefehl/information/?locationId=C0000000003&partnerId=9900999000015&commandControl=%7B%22executionTimeFrom%22%3A%222026-11-17T17%3A00%3A00Z%22%2C%22maximumPowerValue%22%3A%223%22%7D	e1f98714-724b-4000-a880-6832828db309	1794907210.7122927	sent	1	0	1794907210.7285204	\N
1	2	9800999000059	information	/steuerbefehl/information/?locationId=C0000000011&partnerId=9900999000015&commandControl=%7B%22executionTimeFrom%22%3A%222026-11-17T09%3A20%3A09Z%22%2C%22maximumPowerValue%22%3A%226%22%7D	7db3ea6d-e6ef-45b8-9e2d-5aac4d61f8c8	1794907210.4627256	pending	3	1794907213.5048192	\N	HTTP 503
\.
COPY public.case_events (id, case_id, at, kind, text, partner, pid, key, file, document) FROM stdin;
1	1	1794907204	sent	Preisblatt	9900999000023	27002	2RPY43XTKKG3Q2P1	2RPY43OGGIVDL2	{"pid":"27002","number":"2RPY43XTKKG3Q2P1","sender":"9900999000015","recipient":"9900999000023","dates":{"137":1794907200,"157":1793487600},"items":[{"articles":["9991000000739-01"],"feature":"H87","price":"25"}]}
2	3	1794907208	received	Kündigung	9800999000075	44039	VD271C96399D08	271C96399D08	{"pid":"44039","number":"D271C96399D08","transaction":"VD271C96399D08","purpose":"E35","sender":"9800999000075","recipient":"9800999000017","location":"DE0099991234500000000000000000002","dates":{"137":1794907200,"93":1803877200},"reason":"E03","addresses":{"Z07":{"name":"Müller","first_name":"Erika"}}}
3	3	1794907208	decided	E_2000: the contract can end on 17.12.2026; so E15	\N	\N	\N	\N	\N
4	3	1794907208	sent	answer: E15	9800999000075	44040	V2RPY46RKCYNGXZ	2RPY46RKPJ3R0U	{"pid":"44040","number":"2RPY46RKCYNGXZ","transaction":"V2RPY46RKCYNGXZ","purpose":"E35","sender":"9800999000017","recipient":"9800999000075","location":"DE0099991234500000000000000000002","refs":{"TN":"VD271C96399D08"},"dates":{"137":1794907200,"93":1803877200},"reason":"E03","codes":["E15"],"code_list":"G_0052","addresses":{"Z07":{"name":"Müller","first_name":"Erika"},"Z03":{"street":"Am Gaswerk","number":"7a","postcode":"04109","city":"Leipzig"}},"devices":[{"number":"7ABC0000000002"}]}
5	4	1794907208	sent	Abmeldung	9800999000025	44051	V2RPY46RK0CX10P	2RPY46RKTY6JPD	{"pid":"44051","number":"2RPY46RK0CX10P","transaction":"V2RPY46RK0CX10P","purpose":"E02","sender":"9800999000017","recipient":"9800999000025","location":"DE0099991234500000000000000000002","dates":{"137":1794907200,"93":1803877200},"reason":"E03"}
6	5	1794907208	received	Störungsmeldung: steht	9800999000025	23001	VDA82DEFC2C61C	A82DEFC2C61C	{"pid":"23001","number":"DA82DEFC2C61C","transaction":"VDA82DEFC2C61C","purpose":"4","sender":"9800999000025","recipient":"9800999000017","location":"DE0099991234500000000000000000003","dates":{"137":1794907200},"remark":"steht","items":[{"dates":{"163":1794895200},"status":"Z12"}]}
7	6	1794907208	received	Übersicht	9900999000023	25004	VDCB8284443863	CB8284443863	{"pid":"25004","number":"DCB8284443863","transaction":"VDCB8284443863","purpose":"Z60","sender":"9900999000023","recipient":"9900999000015","refs":{"Z27":"Z1"},"dates":{"137":1794907200,"157":1798758000,"293":1794902400},"status":"Z45","listed":[{"code":"Z1","registers":["HT","NT"]}]}
8	7	1794907208	received	request	9900999000023	35004	DA6A1BB68FB6E	A6A1BB68FB6E	{"pid":"35004","number":"DA6A1BB68FB6E","purpose":"Z74","sender":"9900999000023","recipient":"9900999000015","location":"C0000000003","dates":{"137":1794907200,"76":1796684400},"features":["Z64"],"items":[{"kind":"Z66","product":"9991000000739"}]}
9	7	1794907208	decided	E_0524: 10 Is it in place already? no; 20 Is it chargeable? yes; 30 Does the sender have a chargeable configuration there? no; 50 Are its articles on the Preisblatt for that day? yes; 60 Are we the MSB of all its locations? yes; 70 Does the equipment allow it? yes; 75 Was the lead time kept? yes; 80 Is anything else wrong? no; so offer	\N	\N	\N	\N	\N
10	7	1794907208	sent	offer or refusal	9900999000023	15004	2RPY46RK5BYHN9	2RPY46RKJ0NTFO	{"pid":"15004","number":"2RPY46RK5BYHN9","sender":"9900999000015","recipient":"9900999000023","location":"C0000000003","refs":{"AAV":"DA6A1BB68FB6E"},"dates":{"137":1794907200},"features":["Z64"],"contact":["Messwerk GmbH","mako@example.org"],"items":[{"kind":"Z66","product":"9991000000739","articles":["9991000000739-01"]}]}
11	7	1794907209	received	order of the offer	9900999000023	17131	DCAD10228C687	CAD10228C687	{"pid":"17131","number":"DCAD10228C687","purpose":"Z74","sender":"9900999000023","recipient":"9900999000015","refs":{"AAG":"2RPY46RK5BYHN9"},"dates":{"137":1794907200}}
12	7	1794907209	decided	E_0526: 10 Is it in place already? no; 20 Is it free of charge? no; 30 Does the sender have a chargeable configuration there? no; 60 Is there an offer that still holds? yes; 70 Does the equipment allow it? yes; 80 Does it need a definition that we do not have? no; 90 Is anything else wrong? no; so A07	\N	\N	\N	\N	\N
13	7	1794907209	sent	Mitteilung: A07	9900999000023	19132	2RPY47JC3O93IS	2RPY47JC2ZT277	{"pid":"19132","number":"2RPY47JC3O93IS","purpose":"Z74","sender":"9900999000015","recipient":"9900999000023","refs":{"ON":"DCAD10228C687"},"dates":{"137":1794907200},"codes":["A07"],"code_list":"E_0526"}
14	7	1794907209	decided	E_0529: 10 Was it set up at every location? yes; 20 Is anything else wrong? no; so A02	\N	\N	\N	\N	\N
15	7	1794907209	sent	answer: A02	9900999000023	21043	2RPY47JCDU4S8V/1	2RPY47JC5AE3P0	{"pid":"21043","number":"2RPY47JCDU4S8V","transaction":"1","sender":"9900999000015","recipient":"9900999000023","refs":{"AGI":"DCAD10228C687"},"dates":{"137":1794907200,"334":1796684400},"status":"Z43","codes":["A02"],"code_list":"E_0529"}
\.
COPY public.case_waits (case_id, step, kind, due, missed, detail, is_untold) FROM stdin;
2	look for them	timer	1795129199	\N		f
4	answer	partner	1795820399	\N		f
5	look at it	task	1795474799	\N	steht	f
6	look for its definitions	timer	1795647599	\N		f
8	bill	timer	1798757999	\N		f
\.
COPY public.cases (id, use_case, state, partner, location, date, outcome, opened_at, parent_id, alarm_id, data) FROM stdin;
2	first-overviews	running	9900999000023		0		1794907204	1	\N	{}
7	configuration	closed	9900999000023	C0000000003	1796684400	confirmed	1794907208	\N	\N	{"items":[{"kind":"Z66","product":"9991000000739","articles":["9991000000739-01"]}],"offer_until":1795474799,"price_sheet":1,"order":{"pid":"17131","number":"DCAD10228C687","purpose":"Z74","sender":"9900999000023","recipient":"9900999000015","refs":{"AAG":"2RPY46RK5BYHN9"},"dates":{"137":1794907200}},"is_balancing":false}
8	running-configuration	running	9900999000023	C0000000003	1796684400		1794907209	7	\N	{}
1	preisblatt	closed	9900999000023		1793487600	sent	1794907204	\N	\N	{"version":1,"held_since":1794907204}
3	kuendigung-as-old	closed	9800999000075	DE0099991234500000000000000000002	1803877200	confirmed	1794907208	\N	\N	{}
4	ende	waiting	9800999000025	DE0099991234500000000000000000002	1803877200		1794907208	3	\N	{"reason":"E03"}
5	stoerung	task	9800999000025	DE0099991234500000000000000000003	1794895200		1794907208	\N	\N	{}
6	overview	running	9900999000023		1798758000	stored	1794907208	\N	\N	{}
\.
COPY public.command_inbox (id, command_id, is_new) FROM stdin;
\.
COPY public.command_steps (id, command_id, at, step, detail) FROM stdin;
1	1	1794907209.9379635	state	accepted
2	1	1794907209.9379635	set up	\N
3	1	1794907209.9379635	state	confirmed
4	1	1794907209.9379635	published	\N
5	1	1794907209.943634	acknowledged	\N
6	1	1794907209.943634	state	done
7	2	1794907210.4621859	box answered	\N
8	2	1794907210.4621859	state	accepted
9	2	1794907210.4621859	set up	\N
10	2	1794907210.4621859	state	confirmed
11	2	1794907210.4621859	published	6 kW
12	2	1794907210.4684641	acknowledged	\N
13	2	1794907210.4684641	state	active
14	3	1794907210.6911006	box answered	\N
15	3	1794907210.6911006	state	accepted
16	3	1794907210.6911006	set up	\N
17	3	1794907210.6911006	state	confirmed
18	4	1794907210.7098682	box answered	\N
19	4	1794907210.7098682	state	accepted
20	4	1794907210.7098682	set up	\N
21	4	1794907210.7098682	state	confirmed
\.
COPY public.commands (id, location, party, kind, watts, start, until, received_at, issuer, why, transaction_key, box, direction, box_watts, permitted_until, informed, acts_from, arrive_by, notify_by, set_up_by, answer_by, state, reason, cause, is_in_doubt, is_open) FROM stdin;
1	C0000000003	operator	failsafe	4200	1794907209	\N	1794907209.6144855	erika	\N	\N	box-1	consumption	4200	\N	9900999000023	1794907209	\N	\N	\N	\N	done	\N	\N	f	f
2	C0000000011	operator	limit	6000	1794907209	\N	1794907209.984449	erika	transformer overload	\N	box-1	production	6000	\N	9800999000059 9900999000023	1794907209	\N	\N	\N	\N	active	\N	\N	f	t
3	C0000000003	9900999000023	limit	4200	1794907800	1794911400	1794907210.5205548	9900999000023	\N	9c1432bc-fba4-4f13-bae0-b521dae75c02	box-1	consumption	4200	\N		1794907800	1794907740	1794907240.5205548	1794907785	1794907799	confirmed	\N	\N	f	t
4	C0000000003	operator	limit	3000	1794934800	\N	1794907210.6859226	token erp	\N	\N	box-1	consumption	3000	\N	9900999000023	1794934800	\N	\N	\N	\N	confirmed	\N	\N	f	t
\.
COPY public.configurations (case_id, party, location, kind, valid_from, valid_until, items) FROM stdin;
7	9900999000023	C0000000003	steuererlaubnis	1796684400	253402214400	[{"kind":"Z66","product":"9991000000739","articles":["9991000000739-01"]}]
\.
COPY public.deadline_watch (series_id, clear_until, check_at, at_risk, missed) FROM stdin;
1	0	1794909004	0	0
3	0	1794909004	0	0
4	0	1794909004	0	0
5	0	1794909004	0	0
6	0	1794909004	0	0
7	0	1794909004	0	0
2	0	1794907268	0	0
\.
COPY public.definitions (party, kind, code, valid_from, version, valid_until, case_id, document) FROM stdin;
9900999000023	zaehlzeit		1798758000	1794902400	253402214400	6	{"pid":"25004","number":"DCB8284443863","transaction":"VDCB8284443863","purpose":"Z60","sender":"9900999000023","recipient":"9900999000015","refs":{"Z27":"Z1"},"dates":{"137":1794907200,"157":1798758000,"293":1794902400},"status":"Z45","listed":[{"code":"Z1","registers":["HT","NT"]}]}
\.
COPY public.deliveries (id, partner, channel, reference, kind, file_name, items, created_at, state, attempts, next_attempt_at, sent_at, detail, awaits, answer_due, answered_at, first_time, last_time) FROM stdin;
1	9900999000023	edifact	2RPY43OGGIVDL2	PRICAT 27002	PRICAT__9900999000015_9900999000023_20261117_2RPY43OGGIVDL2.txt	1	1794907204	sent	1	0	1794907205	\N	APERAK	1795086000	\N	\N	\N
5	9800999000041	edifact	2RPY469E9ZISXP	MSCONS 13008	MSCONS_TL_9800999000017_9800999000041_20261117_2RPY469E9ZISXP.txt	2	1794907207	sent	1	0	1794907207	\N	CONTRL	1794928807	\N	1794898800	1794902400
4	9800999000033	values	2RPY469EQSDFUB	JSON	2RPY469EQSDFUB.json	10	1794907207	sent	1	0	1794907207	\N	\N	\N	\N	1794718800	1794906000
9	9800999000025	edifact	2RPY46FGSL6QL8	CONTRL	CONTRL__9800999000017_9800999000025_20261117_2RPY46FGSL6QL8.txt	1	1794907207	sent	1	0	1794907207	\N	\N	\N	\N	\N	\N
8	9800999000033	edifact	2RPY46D2BBR3XE	MSCONS 13008	MSCONS_TL_9800999000041_9800999000033_20261117_2RPY46D2BBR3XE.txt	2	1794907207	accepted	1	0	1794907207	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907207	1794898800	1794902400
2	9800999000025	edifact	2RPY469EB0VV8W	MSCONS 13008	MSCONS_TL_9800999000017_9800999000025_20261117_2RPY469EB0VV8W.txt	7	1794907207	rejected	1	0	1794907207	message 3: APERAK Z10, the ID is unknown (DE0099991234500000000000000000004)	CONTRL	\N	1794907207	1794888000	1794902400
3	9800999000025	edifact	2RPY469EIMHOKS	MSCONS 13002	MSCONS_VL_9800999000017_9800999000025_20261117_2RPY469EIMHOKS.txt	1	1794907207	accepted	1	0	1794907207	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907207	1794718800	1794718800
10	9800999000025	edifact	2RPY46HSV625CJ	CONTRL	CONTRL__9800999000017_9800999000025_20261117_2RPY46HSV625CJ.txt	1	1794907207	sent	1	0	1794907207	\N	\N	\N	\N	\N	\N
7	9800999000025	edifact	2RPY469EF71TW0	MSCONS 13009	MSCONS_EM_9800999000017_9800999000025_20261117_2RPY469EF71TW0.txt	1	1794907207	accepted	1	0	1794907207	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907207	1794718800	1794718800
14	9800999000033	values	2RPY46OY9KZ6EJ	JSON	2RPY46OY9KZ6EJ.json	2	1794907207	sent	1	0	1794907207	\N	\N	\N	\N	1794718800	1794895200
11	9800999000025	edifact	2RPY46OYPXT9T4	MSCONS 13008	MSCONS_TL_9800999000017_9800999000025_20261117_2RPY46OYPXT9T4.txt	2	1794907207	accepted	1	0	1794907207	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	1794891600	1794895200
12	9800999000025	edifact	2RPY46OYRT10JH	MSCONS 13006	MSCONS_VL_9800999000017_9800999000025_20261117_2RPY46OYRT10JH.txt	1	1794907207	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	\N	\N
13	9800999000025	edifact	2RPY46OY9ZNZWH	MSCONS 13002	MSCONS_VL_9800999000017_9800999000025_20261117_2RPY46OY9ZNZWH.txt	1	1794907207	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	1794718800	1794718800
15	9800999000025	edifact	2RPY46OYNU3M2W	MSCONS 13006	MSCONS_EM_9800999000017_9800999000025_20261117_2RPY46OYNU3M2W.txt	1	1794907207	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	\N	\N
16	9800999000025	edifact	2RPY46OY4SYKHO	MSCONS 13009	MSCONS_EM_9800999000017_9800999000025_20261117_2RPY46OY4SYKHO.txt	1	1794907207	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	1794718800	1794718800
17	9800999000075	edifact	2RPY46X2ZZ8RTQ	CONTRL	CONTRL__9800999000017_9800999000075_20261117_2RPY46X2ZZ8RTQ.txt	1	1794907208	sent	1	0	1794907208	\N	\N	\N	\N	\N	\N
18	9800999000075	edifact	2RPY46RKPJ3R0U	UTILMD 44040	UTILMD__9800999000017_9800999000075_20261117_2RPY46RKPJ3R0U.txt	1	1794907208	sent	1	0	1794907208	\N	CONTRL	1794928808	\N	\N	\N
21	9800999000033	values	2RPY46X86ODO8S	JSON	2RPY46X86ODO8S.json	1	1794907208	sent	1	0	1794907208	\N	\N	\N	\N	1794805200	1794805200
23	9800999000025	edifact	2RPY4709SGM9KV	CONTRL	CONTRL__9800999000017_9800999000025_20261117_2RPY4709SGM9KV.txt	1	1794907208	sent	1	0	1794907208	\N	\N	\N	\N	\N	\N
24	9900999000023	edifact	2RPY471BPHXILD	APERAK	APERAK__9900999000015_9900999000023_20261117_2RPY471BPHXILD.txt	1	1794907208	sent	1	0	1794907208	\N	\N	\N	\N	\N	\N
19	9800999000025	edifact	2RPY46RKTY6JPD	UTILMD 44051	UTILMD__9800999000017_9800999000025_20261117_2RPY46RKTY6JPD.txt	1	1794907208	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	\N	\N
25	9900999000023	edifact	2RPY472AHPCRBO	APERAK	APERAK__9900999000015_9900999000023_20261117_2RPY472AHPCRBO.txt	1	1794907208	sent	1	0	1794907208	\N	\N	\N	\N	\N	\N
6	9800999000059	edifact	2RPY469EEG7YRO	MSCONS 13008	MSCONS_TL_9800999000017_9800999000059_20261117_2RPY469EEG7YRO.txt	2	1794907207	pending	4	1794907220.9712212	\N	HTTP 503	CONTRL	\N	\N	1794898800	1794902400
20	9800999000025	edifact	2RPY46X80SBWR5	MSCONS 13002	MSCONS_VL_9800999000017_9800999000025_20261117_2RPY46X80SBWR5.txt	1	1794907208	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	1794805200	1794805200
26	9900999000023	edifact	2RPY46RKJ0NTFO	QUOTES 15004	QUOTES__9900999000015_9900999000023_20261117_2RPY46RKJ0NTFO.txt	1	1794907208	sent	1	0	1794907208	\N	APERAK	1795086000	\N	\N	\N
22	9800999000025	edifact	2RPY46X8PRH5PJ	MSCONS 13009	MSCONS_EM_9800999000017_9800999000025_20261117_2RPY46X8PRH5PJ.txt	2	1794907208	accepted	1	0	1794907208	by CONTRL; an APERAK may follow until 19.11.2026 12:00:00	CONTRL	\N	1794907208	1793768400	1794805200
27	9900999000023	edifact	2RPY47W4M2WO0A	APERAK	APERAK__9900999000015_9900999000023_20261117_2RPY47W4M2WO0A.txt	1	1794907209	sent	1	0	1794907209	\N	\N	\N	\N	\N	\N
28	9900999000023	edifact	2RPY47JC2ZT277	ORDRSP 19132	ORDRSP__9900999000015_9900999000023_20261117_2RPY47JC2ZT277.txt	1	1794907209	sent	1	0	1794907209	\N	APERAK	1795086000	\N	\N	\N
29	9900999000023	edifact	2RPY47JC5AE3P0	IFTSTA 21043	IFTSTA__9900999000015_9900999000023_20261117_2RPY47JC5AE3P0.txt	1	1794907209	sent	1	0	1794907209	\N	APERAK	1795086000	\N	\N	\N
\.
COPY public.delivery_contents (delivery_id, deflated) FROM stdin;
1	\\x785e5d904b6ec3300c44afd29d1644037eeaaae426f0a7518dd88aab5a45e2fb1f24721ca0853704c1371c7098636d7038beb81c1bc8f1d29a802aa2ae05912aab10ff4f581e137e27226fa85cfa34dddee41242ffdb0d5c9cbe80604a7d5bcfd6196363391a1fc8356184c5fbe7c2753e9f837cf344ae9b4720f145bbf9aeb647403441d960f58428c4827f309d4eb090187b4476b1ee604cbb738d5536f2b38bf6206dbe02db674ef6e1a6d083baa18f2540d12aad3f40f4a2af48b6a0ba120bda7a30ae4ace1988814ab314fdee0b77aea54e3a
2	\\x785ed554cb6ec2400cfc95def66035f2230f762f88106891c842f30091ffff903a890421a128f4d4ee71471edb33b66bbf72102cdf4ced53a8fd61ed04ec02d15a8bfa287111f2f087a3ee87632205d1320217c74b18db4d8aa7d3e20c50ed95ed1308f2727df0a5cb1c86a9abbde32032e9470ec9282427b026ab7220491c63cf8d96164b407482628aed161a124782b8307e9529f7a84e27c23d528ceaed90da979075787634fbc31a2861c8365da79658c2a8ed77fcfaaa62b95515225eabeac1f0062ac715dcef3c9039ee561041f28e4b676dc01250e4cae26cbeaa0b30a32395e4f7396a5f691f9aa6d59be7ebad8efe17bd87924ef4d6197d456fa4c77a3fcd110f729455098d304063b9b7f027ca61d4a4ece45794c3a809a5aeec5589f9550ea39e8a7b47d94e9de8da775327f3a74e2fcb9f9cba70ba814fb57e71ea74cbdbc337d9f2d97ede6e45cc0f78669bd8faa6e75ad4b7467dbb3fdbe61b861451d5
3	\\x785e5d90cd6e84300c845fa5b71cac22db21a4f105f1b33fa89b4081b4da7dff0769485bd4c5478f3c339f6368048afa45c5d0420c63271adc1ba2730ed3901583fc7fc3266fb8224a223a46e079ba97953b0dfe3abe2f009fb7e4760502bf746358a4172c5b8941b830aabd78b087134fe054bf7a206d85f1c77bb3ae0151346a359fcff0202da4115985a64fde879ea2f5af321ffa66258605fa7cd94fea36764096a13f655247ac4bb3f11e8672b0bf886dda6ed748dd8600a4a6a10103f6156bd1051628cbfca53ed63b30e3d6b46093a9dc1f93c114b2336dd28efb2cc5b0025529228647fae3f383d537c96c6177
4	\\x785ead93dd6e83300c85df25d710d98190c2ddfedea05754d594a9598b0444e2a7bba8f6eeb3b7a95327776ad5455c19f8ce897dbc3aa82e4c6150957277f70f703c2a51f1a519b99e429569d040a52eb4f1b9d950f5f109a0a48326cbedcf6f2780ce7f7fddcf6d9ba821f84dd36f89b93aa8a9e902610c9822454cd12d21af00e8a94967efdb995f97b070a40cac3d4e7e9ad9d09bdf0dea3d11195666a0268f97320a99413d3865ece3d0fa30bf365b22d3e5c6d893bbdad9cf464dbbc87daa4b73ceab9375f26bbc2e6446f1df5e4b59c7c95ed73c1d3157786bae18704daeec12844c6006daf09c7e85eabcf1e256e30c381a579697879705dd5778fedc0c212978719c8588a0d1c2e5e58d12268fb946b97beb0fcfc42474
5	\\x785e9591416e84300c45afd25d165691ed0021de2020332d12040688dae1fe07690aea94a2aa52bdf4777e9efd83af0492f249055f43f043231a6c8168adc5586424433e7652da3a9c1345112d23f034ded3dc5eecdaceef23c0d245b75720e8e766f0b338c1b496e085934cd52f3d98d3939ec02ab7f440da08e3ee8d968a121045a356d3f50a2b69218d58285fb9e87de214ad7957a613efa6043f83db7437aa6e68800c83bb6c9b5a629d669ffb9e2adfa972fd4d65101f54bb981e900f62d77a2035b61564609eb1146b13d60965324f6feab6dc8119b793fcef8f18ce03e0cb85929c7ff1398efec91afc0231488a575a636e3f03551ff1df78cb
6	\\x785e95914d6e84300c85afd25d165691ed1042bc41fccd7424080c1055ccfd0fd214d4294555a57ae9e7bc7cf60bbe14488a17157c05c10fb5687039a2730e639115837cec18b77538238a223a46e0695cd3ccb5edd5aed300b074d1ed0d08fab91efc2c8d605a49f0c28951d5b5077b7ad21338d52c3d90b6c2b87ba3a3bc0044d1a8d574b9c083b49046cc952f9be87de214ad7957a613efa6043f43b3e9cda8baa106b20c4dbb6dea88756a3ef73d95d9a932fd4d65119f54bb981e900f6277f3406abc9560c0be6221ce25ac1332324fefeabeacc08cdb49fef7470ce709f0e54249c6bff81c47ff640d7e811824c52b3d626e3f03551fb30d788e
7	\\x785e5d90416e84300c45afd25d165623db21a4f106018176a4213040349ab9ff411aa0ad3a78e9a7fcbcef146b015dbda9141b48716cc580ff40f4de631e726291ff6fd8ee1b2e893244cf083c4f8fa2f45def68bd234037e4b42f201896768c8b04c1a2911485b555cde700eef46420f02aac039071c278646fd115208a41a3e6be8727192193d554ac43ce3e798a317c90f9e4bb931417083b0f93ba8e2d906308ddded4139bc26e7d4f43ea7a89406abad460c1bd63254633699465beabdbfa00e64d50b33dfc4bf3e38f8439f0cfff80c56f39fb02535c816cfe26c567bedaeb39d537582f5c8d
8	\\x785ead924d4ec3301085afc2ce8b11d6fc24763c9ba86928546adc92c482f6fe07c16ad490142454092fe7d9ef7d9e9914370ab67e32293690e271ab02a1420c21603e056989bcac885c2bec88c82b0646e0fe742e5ccb4dd3cbe70bc078c86e6f40d00ddb631cb4552c1a4d51d996a679edc0df3de9088269c70e48bc324ede18a8aa015105c5f4bb1d5c489404b13271d366ef3b4e15e149e9ef78af4a8a03b457bd3d99c3710be419cadb3fc94ff94ebef33de29c3f89c5026e211ef611c89cf61b28c13f13d61a8215b1b93f43ff61dec73330a3b2b395a70773f22866889b11795b38f7d36879f74f609e81336f5958b4e456b84456fe03f6579b87506585ca199579858a3694c40fc2e6fd9e3b9be208227988295ef2deae17da7c01aba2af0d
9	\\x785e6d8db10ec2300c447f85ad83a5ca7688db7841346d00294aa16d0618f9ff8fc06242c02d27dd49efd57254680fbba696016a99a33a083d6208012dd4a947fe5cd8bf1716223b3130022fd7fb5ed269cd72cbbd91ce4010e7b22d5947755a8b728bcfa6c60bc451a661222f29c91fecafba33de060ec8fa61dc2fd90b66b42bdc
10	\\x785e6d8dc10ac2400c447fc55b0f819264bb5b938bb82b584553a95dc11efdff8f30880751e7323033bca9b6556837aba65a866a63d100b24614117451af11f933e1f84a38117989c2083c5dee5d1aaeb7c4b11c9d340041196d9e4ebad3a0d5945b7c34b51cdedb6ce79cba65ff07fc7bde3b718600e4be38f9ebee09d0392c7e
11	\\x785e95914d6e84300c85afd25d165691ed1032f106f1d3694782c040a296b9ff419a825428aa2ad54b7fcef3735ef49540563ea9e86b887e684483bb203ae730155931c8c70e9bb5c3055182e81881a771c98b61193f820b3940e892da1b10f47333f8595ac1bc96e88533a3ead71eece9494fe0541b7a206d8571d34647ae0444d1a8d574bdc283b49046bc285fb549fbe453b4e68d4c27bf2b897e8676e5eda8baa101b20cedcb7aa923d6b9f9baf75c9bab42efaed2d8b7ab0de63bb407d8dd3c901a6f1518b0cf588a7319eb8c8cccd3bbba870598512863f3cf25c561c92e637f91394efee935fa0029484abff448b9fd0c547d02277078ee
12	\\x785e5d8f4b0e83300c05afd25d1696909df069bc41404a694b1204a415dcff200db069f1f28dfcec09ae6248ca8b08ae86e07cc30af415516b8d71a8e00ce56f22b33d91395184a825821c8725cdfd32ce84cf0ee0ddc7b60e08ecd47837b1614c6b0e8e659289fa6ea138ad58021266b640aa608947f7565d02222b54626c5ba89a0f1fa7f4ed613bff9a2ced6025c5a41073e12a138f9e0458297990f124b293e026303b3783e87d03546ce10cb47d15dc1a45fe0dc517246047c6
13	\\x785e5d90cd6e84300c845fa5b71cac223b219bc61704a4fb2341d825a42bf2fe0fd290b6a88b8f1e79663e47df3254cd9b88be83e8a79e15d80f446b2de621c31ae5ff8dd465234f4459442b11e47c5febd3b4dae4d3f30af03564b72b108ca19f7c60c758771c3dcb4a8bee3282399c8c0456b86504528625fe786fd60d20b24225e6f3191229268528856f5df63ef464a57e95f9d0b728d10770e5d2ddc530f5404682fb2ca496a4aaf5c67b182ac1e3854ddbf5bb4662b8792071bfb5a0c1bc63c3aac20a39cc4ff15856901273532a48f60f48634ed8813669677d95c21220a91a20b575aebde4a6392cfa943ffafa6af10d49b864c1
14	\\x785ea5904d0a83301046ef92b5ca241a53ddd99f1bb852a4a418da40a2a0b15d8877efa49416295d940eb3fa327979937a26563935909c8862bb83579180f4273dfa3c843c8e20028cac32fd51b798ee0f0019166571c2dfd756002b9fd3dd644c4006255bdd9d9159cfc469ab10c380a521a5211525a439007685ef5ca599fc71061bc122c1311a9d7493f7b9c9cb40966609bea8d37fd53de017755e02ff54a7b1e7acad1f7f30f61d6e5115895fa2b90318ba65ce
15	\\x785e5d8f4bae83300c45b7d25906962a7f0a693ca9809476d0980a8850bbff85bc0093573cbc47bef6c9d6289c6f2797ad856c43a702e18a1842c032e4b542fe9f70b5255c1315888111787c7f2ef5f0b12c8917807b2a6d4f20485337d8a451f1d26a36e573e5da47027f584904e4e29c80c42be3debd56df005105c58d7d0f4db7e87e2adc7b4ff3828936f0255112c4da5913cbd183808af04ec683c846b24d10371edfee3574407e0d67a0f5ab6cdf22f26be8fe00150447ad
16	\\x785e5d904d7283300c46afd29d179a32fac1a1d686019c34990643319e0edcff2075a0ed3468a9277f7e520a8d4251bf98145a4861e854c0bd213ae73017556a91ff77d86e1d3e1165888e11781a97f2342c655c3eae03c0b9cf695720e8633784a85eb16c3505e5c29af6bd87eaf0a42770c6cf3d9054cab8673fa26b40544131d3e5022b89926435131a9fb30f9e2ac23b990ebe1b492182dfb81fcd7de8802a067fde3675c452dac7be872273bf052033de1ab050bd62ad523015a871fa329ff302cc599076f993fcc823614efb93df61f9bb997d82718eb04a09b036364bce79327f98c29aeff77c58f30d0cd26056
17	\\x785e6d8dc10ac23010447fc55b0f0b65776393ec5ec4a607054935246073f4ff3fc2c55351e7323003efb57c56184f87a1e5195a5e933a9088282268a1a013f27e09d367614f64270a2370b96f47ffe4de63a90f235d8020adb9969b2eeab465e5115f434b57e04049bc135930fec1feaa83f12a3820eb6edc2fd91b6d472c08
18	\\x785e85513d6fc2400cfd2bd96e7085ec73c2715e50b8849496049a0f54b2540ca84250a9a243a5fef60ebd8496223ad493ed67fb3ddb4d110b0cc6816a8a0934c5c209831d215a6bd11b1989505f664cd467f490c8836835822e97eb7058de2fefb8c4c64fba0582a69ecdf34412218aa52924a38156932c8794a373875b17d963ab923a0762231a4f63bba96340144656459c405e5d8912667d42ca2b713d324b52d021ac7e945df058ee680c321246f84b53d5151880d433766e8ae4038a247b428cb49a2f1c90d190a4fd6d2c690e7dfb1fd3aa9c4ea1259630c410fba82e64956843ce0ed9da0447aa4a1fa0f54ca75a2bff4f756e069d20562e5e41cb2822269eb8b380d3395af43b40fe79386c8f37417adced37be50a445fac6d9e310bf04d9e6ed7d7bdc076603f3edeef563f70c8021a1f52bfa17d64016c83badffe5d583bf001fd383c2
19	\\x785e6d50496ec3300cfc4a6f3a1008b8c856c54be0584e9ac58a614b4192ff3f24b253a0855b9e080e39339c1c1b85cdf6c3e4b8831cafad0af84f44ef3d9622a715f2ef0957cb846ba202a267041e8787adc7737ad4a72114a62f20c8e978e98306256a34473dd086cdeed043375f7f5f607b271c4c483d9038657cd3ceac5b40544131b109d04f2b532ac26f645c995b9063e8802ddcfed1f132cb381424acf047664a133828eec45cae2d906308dd928327165b56ff149b71bf8727895a8b1595c71310c1dc3c4b02ab585e071b518e
20	\\x785e5d90c16e83300c865f65b71cac21db21a4f1050159bb4a10189075edfb3fc842b6a1151ffdc9bffd398646a0a85f540c2dc43076a2c19d109d73988aac18e4ff1d36b9c3155182e81881e7e95e565f275cdadb6c003efb94f60e04c3d28d61112f58b612837061547b19c01e460602a7fc3a00692b8c3fd95b740d88a251abf97c860769218dc82a343e651fee14ad7fc97cb837931816f079d24faa1f3b20cbe0dfb2a923d6a5d97c0f4579f17011dbb4ddce48f5d700a4a66b0306ec2bd6a20b2c5096f9a63ed63b3063ba546725f7275461dab00b6d68777d4631ac4055ca8fe1919ef8fc5df50d769d60a5
21	\\x785e458edd0ac2300c85df25d7db485a37b1774e7d03af1c432a2b5a6837e85abd187b7753f0e7908be424e723dd02de441340c176df1ef02b8202a69b9db35fa2921556c896376ebada81dde30971c7222137f52ff66f32c0ebcff5989c2b20183dd8f1cecc6e8168bd618c40d19444253567ac1522d785934fed525e93943ccd51c7945f79e94780b55ffb37c0e83086
22	\\x785ed592cb6e83400c457fa5bb5958457e3090f106f1489a54614218501bfeff433a8052151655b7f5d25773e7fad8a32f1592e2c58cbe82d1df6a15700744e71cc6a25c2df2cf0edba5c3195114d13102f7dd23cd3e0f5d7fb6dd3bc0b18d6e672068437df3411bc5b4d2d12b27d6546f2de4bb272d8133cdd00249ae8cabf76c5d00a20a8ae94f27984894244633be6ca2f72ea78af0aaf4bbbc8b32fa00cda2379db9de6aa09ca1392e933a6249ed3cefaec85c2f1ec87497122ce4af58a8244c096ae83fcc7d7800332aafd9337966b718cdbeb3af62fa14b38d38fa01c8c62f6662fc77627127ff9898c443d83243fe8519a61b310c01264901a6d2466e116006f382a708707b8be60b52aba3c5
23	\\x785e6d8dcb0ac2500c447fc55d178192e4dade261ba9a92fd45ba98da04bffff230cae449dcdc00c9ce3a557a8578bcacb1abc8ca609a44314118c50d606f973e1e6bd704b14270a23f074b92f33ca757796e32d487b20b0b1ccd349074dea45b9c667e57680bee361b335b696ec0ff6579d833743028a7e04f74bf6025c462bb9
24	\\x785e7d8fcb0e823010457fc55d1793987920a5b3212dc547944a901af5ff3f44c08db2703399dc9b7393939357d8d61b9353809cae8d0a3887e8e683483bdd217e272c4bc225115945c7d33ff4cfc252e88f8fd3254e4b4720f07d3bf8b346451b3427e52d9b70e84088574047268e1d905865fcecceb33520aaa09861bf07dfb4da848aaba228a42ae54358fa431cae1a7f9079674c7aff4d938fd0dd56ceca4eccd20c2bf7a5c9690442a0e9794daa2bff37fd604cfb
25	\\x785e7d8f310e83300c45afd22d8325643b85345e5042804a1501a56468ef7f9006585a862eb6f5adf7a597a313a8da8bcad1438e73271aac45b4db40a45a6ac4ef84f59e70434446d072b9d3f2ba1a76f7a54b7e2e4d7720704b9fdc4382a0f192a370c5ca8f1368e21330910aeb04a48d301ebd5b6d0b88a251ab340ce0ba5e5ce3c8fbe636f8a63f08437f887196f0834417607a9eec84ad56fb279d2cf74f8e2b58a0b2dfc5e924fa0167024803
26	\\x785e5d90cd4ec33010845fa5371f5654bb76e2e0bd142769da40e394fc20d5b782220ea52a6a0ff0f838a984a03eac5633da4f9ee99d65982f66a27729f4aece58813188661c8814738cf857916a52a426a284d1c8b037db5da49ba747745d5107d21a089efbba5bb69c33a1e5de31cdd59b485715f824fabd88d3ddda19917715904a58e2153b521780c80a9528ab1cc0eb48344501d6be706eb5a534d5f745aa9793ea4931855f45c2d91caaf626014ba344d6592833e06ab85cbe86f361b63abeae45565770dc1f4e0fc3f7fef8f931cc4fe7775e56574e73937be28c4ebe159b3a034a2464634bd3536253ba10dc6b2db6a585385c1bba7a8932ec8926dda3fcefdc21b147137a6ba10db30b60a0b0f840bbe9f6077029672d
27	\\x785e7d8fbb0e83300c457fa55b064bc87680102f2810a052958028116affff43ca636919bad8d6b5ce954e8a4e20ab6f2ac506521c5bd1602da2dd07221552207e27ac8f844b22328296b77b9e5eb959f3c0eb886e6bba03819bbad93dc40b9a465214ce583543004d7c010229bf04206d84f1ecdd6b6b40148d5acd7d0faeeda4759e90b96acbca9c84a13fc4308aff41a2f3109e173b61abd5f1992f96c727c5052cd0b6df9bd345f40323934771
28	\\x785e5d8fcb0ac23014447fc55d1617e43edac6dc8dc4c6273495a459d88d0bffff1f8c1544ba19861966e094e815b6fb8d29f100258ebd0a3887e83e8248adb688ff09cb9270474456d171f5e9fe68ecade779626bebd30508c61452be6b5042af252a6d9b97399c07986df35bc8e8e49a4d980620b1caf8bdfdbcee015105c5a4d309c6a8a1f7819079d7773bbb843389922361e36f1378b4707c62cb9d893ec0905718ca4ebe4d5ae12c4d891972d5090881aa992bc30aec0d3dd244b6
29	\\x785e5d8f4b6ec3300c44afd29d1604027eecc8e22650a4387501ab812515a836b9ff2de238455b78439033e0f0b126af7038bd999ace50d3675001e710ddb32052af3de27f856553f8484456d1f1da2fb7efce7e84de5fe4866bd23b104c63c9c56b541abcd6a47c2073beced0acfc2ec4dae5e1cbc432038955c657ea33f404882a2826f908f3b22350763f4eded16e4e481390c925436382d6097864bddcb1676796718446a24cd8c936f9eba431f848c83c84e360372291ee45c46859f08fa8a60244eb819adafae8eefb0750b44c34
\.
COPY public.documents (sender, document, versions) FROM stdin;
9800999000025	DCD6EBE156FF6	[[4,1794718800,1]]
\.
COPY public.due (series_id, "time", hours, not_before) FROM stdin;
2	1794718800	1	0
\.
COPY public.duties (name, holder) FROM stdin;
outbox	a1d3bcf00d1144ee
readings	1581377bab12dd76
control	014587a86e0b38c0
\.
COPY public.factors (scope, kind, valid_from, valid_until, value, weight) FROM stdin;
	brennwert_balancing	1793509200	253402214400	11.300	\N
	zustandszahl	1793509200	253402214400	0.9512	\N
\.
COPY public.forwarded (series_id, "time", form, partner, given) FROM stdin;
5	1794873600	1	9800999000025	\\x820799cf1df95b6d14d273190203ce6afc1bc80101c0c0c30899cf18939e32a9f442c70203ce6afc1bc80101c0c0c3
7	1794873600	0	9800999000033	\\x830799ce864673b00401000101c0c0c30899ce864673b00401000101c0c0c30999ce864673b00401000101c0c0c3
7	1794873600	1	9800999000041	\\x820799d3bb2ce5145b8efe490501ce6afc1bc80101c0c0c30899cf6bfbb32e6a420c900501ce6afc1bc80101c0c0c3
6	1794873600	1	9800999000059	\\x820799cf11669a9e8e4d568e0601ce6afc1bc80101c0c0c30899cf37569f5bdf05cd860601ce6afc1bc80101c0c0c3
8	1794873600	7	9800999000033	\\x820799cf2e3c71391627d74c0801ce6afc1bc8cd2c26cd252ac0c0c30899d3c61e4add05658df70801ce6afc1bc8cd2c26cd252ac0c0c3
1	1794873600	1	9800999000025	\\x850499cf7093dbe4f2d1ee480201ce6afc1bc80101c0c0c30599d3a58d0d43bcb5531a0b01ce6afc1c0401020202c30699cf0a6b8fbfddce7e190b01ce6afc1c0402010202c30799d3952b96b25114a7840202ce6afc1bc80101c0c0c30899d3952b96b25114a7840202ce6afc1bc80101c0c0c3
2	1794700800	2	9800999000025	\\x810599d394c716f6e61137e30d01ce6afc1c4002020301c3
1	1794873600	0	9800999000033	\\x860499ce8bd42d690401000101c0c0c30599ce8bd42d690401000101c0c0c30699ce8bd42d6a0e010002020401c30799ce8bd42d690401000101c0c0c30899ce8bd42d690401000101c0c0c30999ce8bd42d690401000101c0c0c3
2	1794700800	0	9800999000033	\\x810599ce25bcbcfb0e010002020401c3
2	1794700800	4	9800999000025	\\x810599d39095e511fdbc6f5b1001ce6afc1c4000000701c3
2	1794787200	2	9800999000025	\\x810599cf534fcee0eecbfd361401ce6afc1c400101c0c0c3
2	1794787200	0	9800999000033	\\x810599ce25bcbcfa1501000101c0c0c3
2	1794787200	4	9800999000025	\\x810599cf582ef5766f4b97351601ce6afc1c400000c0c0c3
9	1793750400	4	9800999000025	\\x810599d3d1b2ac90f576ee851602ce6afc1c400000c0c0c3
\.
COPY public.gaps (series_id, "time", last, missing, provisional, is_ongoing, deadline, review_at, fault) FROM stdin;
1	1794902400	1794902400	1	1	f	1797289200	1796857200	\N
\.
COPY public.gateway_certificates (fingerprint, gateway_id, key_id, point_id, valid_from, valid_until, withdrawn_at, der) FROM stdin;
c0ef929052b393cd647742b9300aa0980f9f8de6696c719ed30b6e5ebb226e02	EABC0099999999	7d7ec67be51696c9797222050bceee3a16fadf96	7d7ec67be51696c9797222050bceee3a16fadf96	946684800	32472144000	\N	\\x308201b930820160a00302010202141527f2f6a2ee0bed75374c6fdcc943323bc8fab3300a06082a8648ce3d0403023021311f301d06035504030c164341206f66207468652070696e6e65642073697465733020170d3030303130313030303030305a180f32393939303130313030303030305a30193117301506035504030c0e45414243303039393939393939393059301306072a8648ce3d020106082a8648ce3d0301070342000410b585a2c73f85601489608fb144b2feb46802ac0fc6a55885a1c0ab0b2dd8e8e8524084f8ebd9577afa7f3a9365d83b4a56cd7b4f8b8af96c1b033c9dbb4d76a37c307a300c0603551d130101ff04023000300e0603551d0f0101ff040403020388301d0603551d0e041604147d7ec67be51696c9797222050bceee3a16fadf96301f0603551d230418301680148401ebcf809ee77057ab7f74c12d8624a9096456301a0603551d110413301182096c6f63616c686f737487047f000001300a06082a8648ce3d0403020347003044022077f3fec6094edbe697688ff74eda88d15b2d5d3fe3b2b04857c792223caa51300220415a78a927abc6e6feb14358df037c1585f5a88ff833c12364f35129c3fcab7e
\.
COPY public.inbox (id, token, received_at, via, state, sender, reference, kind, done, faulty, detail) FROM stdin;
1	\\xd64525f948513306980df6e5c12f57c013c896cc6bf43c698bc49cd63a4bd666	1794907207	spool CD6EBE156FF6.txt	processed	9800999000025	CD6EBE156FF6	MSCONS	1	0	\N
2	\\x304e0d4043ab228aef1c8210f30b00d26b1ce1e38496d522ee61938b1a23dcbb	1794907207	HTTPS 9800999000025	processed	9800999000025	2RPY46BNNJZR9O	CONTRL	1	0	\N
3	\\x8d0e63c128510919d7440da5c48572f3bfb0b4cfdc5cb96204c8b1725f928210	1794907207	HTTPS 9800999000033	processed	9800999000033	2RPY46E12X20WN	CONTRL	1	0	\N
4	\\xf6e4caa671d0aac7ef969f29dbec211f9d017b23a53d8657dec184a3b4f6df26	1794907207	HTTPS 9800999000025	processed	9800999000025	2RPY46BNMB64ZG	APERAK	1	0	\N
5	\\x0f0a9001a3c9e006cf84bde957c3c3ec5fd469f25331087fb27fb4f873c4b6df	1794907207	HTTPS 9800999000025	processed	9800999000025	2RPY46DLMZTBZP	CONTRL	1	0	\N
6	\\x45907a2527fb043303456e2c00afa024eca745c92868ae0ac95d9e73e65626b0	1794907207	HTTPS 9800999000025	processed	9800999000025	2RPY46EXTMC1DI	CONTRL	1	0	\N
7	\\xf027dcbe2aa98a42f03cb665f0ddafafe411cc0dd45c072e2b2befc87ac913ad	1794907207	HTTPS 9800999000025	processed	9800999000025	2RPY46QP1WTRW6	CONTRL	1	0	\N
8	\\xa15cb892c8b194ff0349f5f769ab2eb71629ce00103a3c7d9ceb06e15f242330	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY46S50HXUJW	CONTRL	1	0	\N
9	\\xde37a30c29762dec095e2201e409ef6e40606c4fd53ec7cdff9199b26b644bfd	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY46SPDXWGIV	CONTRL	1	0	\N
10	\\x79c74e1e4bf581988dc115e6d865b4a5d3dc87e3b45a75f5661b28a6bc24ac83	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY46T03GMKYW	CONTRL	1	0	\N
11	\\x9b755bf6a9f3e0c9645d451e7c09983f870d910a1616f9eb468111f21421aeea	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY46T9BK2NNH	CONTRL	1	0	\N
12	\\xc10463c9c0d562b13d230360c5dd62d003b37e730dec223ea1dc18be6025338c	1794907208	spool 271C96399D08.txt	processed	9800999000075	271C96399D08	UTILMD	1	0	\N
13	\\x69044fa0ecc5010018d716dd60174a46cbf0be575a822da9c0ee5a399d981eae	1794907208	spool A82DEFC2C61C.txt	processed	9800999000025	A82DEFC2C61C	INSRPT	1	0	\N
14	\\x95a068b160244810e930a56f154b1f1507a8ae707549b4eb25381054d039aab7	1794907208	spool CB8284443863.txt	processed	9900999000023	CB8284443863	UTILTS	1	0	\N
15	\\x5641649579a9607f5773f428c40332e185385873af92fa70781cdbd16f55d889	1794907208	spool A6A1BB68FB6E.txt	processed	9900999000023	A6A1BB68FB6E	REQOTE	1	0	\N
16	\\x8072b7c52d666f151786519d8214ab2d21aee28561a5536e51afc4f822f44125	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY46ZHPEGGGA	CONTRL	1	0	\N
17	\\x1e9ed8a267ff12690e9dbe46abbdf24c115143b4d2c211a8d2d5348d32062a7e	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY470HA4736A	CONTRL	1	0	\N
18	\\x8f9da78a19a61053e8773a49d6884f8285b5b402f929f107e9c2d3e7a4d28216	1794907208	HTTPS 9800999000025	processed	9800999000025	2RPY471H7O16G7	CONTRL	1	0	\N
19	\\x6ac8477e4395cbe362e84aa8eaa794f06ae6f9d4ab339233898a6dd9f31b4c3a	1794907209	spool CAD10228C687.txt	processed	9900999000023	CAD10228C687	ORDERS	1	0	\N
\.
COPY public.inbox_contents (file_id, deflated) FROM stdin;
1	\\x785e5d50cd6e83300c7e95dd72b0869c9890c5170409749520b4846c1aefff204bd30975f864fb93bf1fa7d03154ed9b48a1871416c704f603d15a8bb994668dea75234dd9a846cadca25508ce37433f48dd8c6303f03565ae4f903047b784c89eb1ee3905569516fd650603fedf85157e9b419261854fda076b0b884c48621d47d825b1a46c4784ce67e2934526fa43d693d582a410c1974b7f13d3e2401a057e2821ad5454eb47d4533d85e70b9bae77074662ba0690e276ed408379c796a9c20a39aedfe2befd406398349644471e8d59e0c813b7083b2980dd6a51861af36074f6b9656b993d853dffeff549e21722cc5e53
2	\\x785e6d8dcd0ac2400c845fc55b0f819264ed4f7211771554242b4bb7c51e7dff8730880751e732c3307c536dafd0ee364db508d572d20032228a08bab8d30ef9b3a1e1d5704fe4118511b8dceedb3e9a5dd622d949272048d9a672d58306ada6dce2a3a9e9fcdeca31e23c8fcb1ff0eff9e0c4090290fbeae4afbb27ee4f2d01
3	\\x785e6d8d4b0ac2401044afe22e8b86d09f98d8bd11671250908e0c198c2ebdff216cc485a8b529288af7aa1f0cdafda6a99ea0fa9c4d407788aa8a1111db227f2e1dbd16ee8968305446e072b975fd44bc325e3d484720c8b32fe56ca38955376ef1d1d47c7a7f474ea9c83afd01ffca87202e2040d1f7207fe99ebddc2c40
4	\\x785e6d904b6ec3300c44afd29d1604027efc89b809245b76814272e0da49eafb1fa48a9d4520842b82c40c876f4d4ee174f9326bf2b0a6a953017b46b4d6622eaeb5467e9f50bb4fb821ca2d5a46e0f9fa57353e45df54db989dbe81c05dc3ec7eb4576cbdae49f9c4c68f1184a4104432fd1281a455c6c3f7697b01441514330f03b82ee871c6068fb7dbf97e685afaac49ae87f85b7ca2226cf6cd5c7cb46fc2dcc1466886e501ce4f00d0871d842596aa7ee228aa7a65bbeb2be5381529a3641c0b1003e566cb5c0a58ff6da4579c
5	\\x785e6d8db10ec2300c447f85ad83a5ca71688bbd5434456a45eb542519c8c8ff7f04166240c02d773a9dde653d0bd4fda1ca3a40d618c4039f1099194dd44883f4d9b8eed550eb9c456442a07dbb1fdb71594b1aca66a4091c84a8695f64142f59856a7c5439ccef2d5fe6758ad7db1ff0ef7967c4041e9c7931f2d7dd13035f2d55
6	\\x785e6d8dc10ac2400c447fc55b0f8192646dd7e422baad58d0ad940dd51efbff1f61100fa2ce6586617863f9a050ef3795e523581e9306901da288a08b1b6d903f1b8aaf865b228f288cc0d3edb16dfb7bb926ea06279d81208db94c17ed34a865e51ad7cad2f0de4a7f8a5466fc03fe3d8f4e2c1080dc17277fdd3d01d76e2ca3
7	\\x785e6d8dc10ac23010447fc55b0f0b6577d3a6ee5ea4c68382243124d47af4ff3fa28b7810752e330cc39b166785feb0eb5a3c428b29a803d9238a089a78d411f9b3a1e9d5b027b288c2085cf23af85ba6a596c51be90c0421c55aae7a52a72d2af7f8ec5ab8bcb769cdf72a75f803fe3d9f8c58c101993f8cfc75b701001c2d3b
8	\\x785e6d8db10ec2300c447f85ad83a5ca76484bbca0128650a104855850c6feff4760210604dc72a7d3e99de649a0df6f3acd07d05ca238083bc410029ad88b47fe6c687c353c1059c4c0085c2fcb76b87a4c779d6f464a40104b6ef52c4771a259b8c7b5d3787a6fcb521be19cfe807fcf4723367040e60f237fdd3d01ede42cfb
9	\\x785e6d8dc10e82400c447fc51b8726a4db15b0bd185c1221315d822cc81ef9ff8fb0311e8c3a97994c266f92b602e5f95024bd40d218c4039f1099194d544985f4d9b8e6d550ed9c456442a069dc8ef57dec1eeb75588cd4838310759e6ed28997a44225ee450ac37b1b37ce9ad7fe0ff8f7bc31e20c1e9c7936f2d7dd1316c12d98
10	\\x785e6d8dc10ac2400c447fc55b0f81924d6cebe6227605156d56ca86b21efdff8f68100fa2ce65866178637a1068f79bc67404d39c8421ee10638ce8a24e3aa4cf260caf86fa103c6224049aef75db17e4d374ad8b93ce1020652df34d8ec2622ad4e2b3b174796f7355e389963fe0dff3c189051882fbc3c95f772bef1f2cfe
11	\\x785e6d8dbd0ec2300c845f85ad83a5ca71fa83bd201a86a0220795780823efff1058880101b7dce974facef428d01f769de902a6254904de233233ba689411e9b309f3aba129048fc88440dbb50d53e56525d5eca40c0152d1ba5de424514c857a7c7496ceef6d69c3adadb9fc01ff9ecf4eac1021b8df9dfc75f704eb9b2ce8
12	\\x785e65503d6fc25010fb2b6c195ca1fb4878dc2d28e4058a44824412866c1d3a5465e2f777e84b185ac0d3e97c675b1edad2b1dc2cb2a1dd62684f952b6c4d646694100a2f48fe6f38cc1b5931a7914c0812b8b2959a455a279d773086fe706ca247672e7d687dcf4bc9b6fb06b516880f0fb16fc01a5ce8ae39496e40e44a9ab56544d33d257255b933e7a7643373883524c7e5d5c6747209a4c454d09f4bd77708409d0c8fa70a1c04b19e3b3016cdd3e90b243bef7618593dcf496d8e33521241f373bd7edede16f5edebfbc3278cc4a9961e2c988631f5f3d0c02fe2d256cb
13	\\x785e5d904b6b03310c84ff4a6f3e0c0449de47ac4b70ec6c1bc83a611fa1ecad8740eecdffa7ce86d2eeea2446d27c62c6e4159bdd9b19d31e633a07b5705b22e71ce592524b92ff0ad7b32215736ec909c16f251e9a20a1e2907d3ec038a6bebb0c1a95c9eb989437fc65f6ef2d0ac4c57a1c5ab0ad55e8e5f834dc81482d59937c44dbaffe516be535e9567fcd93780e10c67589e99a06135b154bc4e6744c6033a3abacfda22bfa43f7438f89aa7c24a6193ee14304f0fdb8dd1f333c5ecc2993b816c4c31c9763b145f90c6d55366732808b8c1cd394c35904f003ff43566a
14	\\x785e7d50cb6e833010fc95de7c5829da8701b397083069908aab069383effdff5fa80d4869a2aa17cbbb333b3b3b6be8144ee737b3861ed6f039a840db22b6e54164d10af17787aaadc33511358a2d230cbd6367ad15574bd6b902c11aa78fb8a857729dae41e944dfa67f9f21d508fe69c0c719481a65dc358be4191055504ce83ccccb8b23e5f6406e2fce3664f223b085fb1f6baa630d0bb1e0634df190471f1e5c39fe7061cd1217485243b295b95d2e902853730a1919bf7297cd304c99d14286ccd0dd218da8aa4964af7c552a96834fbb0a375ae8dba803b8c67fe11073b6119880f227e5909f62fc01a3dd66c1
15	\\x785e5d8fcb8ec3200c457fa53b16962a1b2730785341483a911ad2e6b1613bffff0f038d34d39685257c74af7cf6e405ce9793da53803dcd9d303887e8ea40d42c2de2eb86dae7461b22b2824e2378e32904f33504d3979e6f2058fac7bcf51285d0cb9e84cefca3c275826c1b886f81b84d406c45e3d1592b2f80288cac2ab4e6601aad66fc67e31401b269d4320c908985cb618d4a3ec2b47e4888767c90e543e68fc4bbbacd1d90d5d055f5e763751b53f1c9c6a8fbe8a12d694707b3ec241315e315d63237a006ea3797c09be22f7b854f5b
16	\\x785e6d8dbd0ac3300c845fa55b064190e4c6a9b594d4294e7f708cb18764ecfb3f4445c910dade72c7717c57e320d09e0f4d8d17a871f662c09d109d73a8e24e3ae47d43fda7614ba4111d23704ecbd1ae53ba861006254d40e0e758f253463152a3708bafa6fadbb6cd8fb2d87b1aff807fcf7b25163040eaab92bfeedef7342d16
17	\\x785e6d8db10ec2300c447f85ad83a5ca719aa4f682d2301409a528d4a230f2ff1f81050b026eb9d3e9f44e6b16e8f7bb4eeb045a97221e7844646634519080f4d9b8f46a283a67119910a89d6f43c2390fc9c76ca4191c94a5aeed2407f1a255a8c747a7e5f8dec66dc4cb746de10ff8f73c1971050fcefc6ee4afbb27ae032bef
18	\\x785e6d8db10a023110447fc5ee8a8563776392db6de48c60144942b8805adeff7f84511b51a7996118deb4342b8cbbcdd0d21e5aca410dc8842822d8c5562df26743fed5b023ea118511b896dbd653f499dcd17752048290d3522f7a50a32d298fb80e2d9cde5b779d4a8db69cff807fcf9fc4050c50f77b277fdd3d00bec72c31
19	\\x785e5d8eb10e83300c447fa55b064bc84e80102f282105a48ab40a6480b5ffff0f0db01496b374773ebd142c43d13e440a0e527877acc01844b30ba2545c21fe3b541d8eac8948331a89d0594f2865d3d58dce3b2310bca37fc6997d2e384e81a928bfc20d136cba047f79f0cb04a4344b3c37f7c9161059a112b1efc1da8165fcac651d5f955bc7600e7b23c5a4499108d6c334dfb0591a7526f1867f2429cc30675dc000e5bb65e80bd60fc9353f74
\.
COPY public.locations (location_id, valid_from, malo_id, facts) FROM stdin;
DE0099991234500000000000000000002	0	\N	{"valid_from":0,"valid_until":253402214400,"customer":"Müller","first_name":"Erika","street":"Am Gaswerk","house_number":"7a","postcode":"04109","city":"Leipzig"}
C0000000003	0	\N	{"valid_from":0,"valid_until":253402214400,"street":"Am Gaswerk","house_number":"7a","postcode":"04109","city":"Leipzig","rated_kw":"11"}
\.
COPY public.orders (key, digest, command_id) FROM stdin;
token erp ticket-17	b80252ce61ee572f07eabeaa08c1d572514e526da0037490b89b53b9f5b8ab5c	4
\.
COPY public.originals (id, sha256, received_at, signer, payload) FROM stdin;
1	\\x1b3d799161ced1eb49bf154c43454b076378e4a4e7ec62efe7e67df1fb8f6a2f	1794907207	EABC0099999999 7d7ec67be51696c9797222050bceee3a16fadf96	\\x3082041c06092a864886f70d010702a082040d30820409020103310d300b060960864801650304020130820323060b2a864886f70d0109100117a08203120482030e3082030a0201003181aba181a8020103a051a14f300906072a8648ce3d020103420004ff7230d2b219c4c3e65bce6bf35091bbf718fbe033cc39abb0015c843a1f1a9c5d19d56f579843d2d6f706e41025087b4f8a36916e98207d0d53604719f9cd45301a060b04007f0007010105010103300b060960864801650304010530343032a0160414157495a23ec0e51f297d33fd8258b1ff1e3d896b041871703da20616b01fb3f2ecd29d0ddba528b45cd16672bc0630820225060b2a864886f70d0109100109301e06096086480165030401063011040c8bf684e8e0fd498fe30648e9020110808201f454c58fc9c1e443f815fe78644b42a5ebcb92e8ba382d170d17b8ebe44638e8ebad3d7378457ee759a03fb03538a4e9e845808075c56a4c355b947b56e267b294e678b2a621055e711f1fd5b7bdebfb79e2a42f501f97bbace7b959edd8d835fb7bdd824a93b152f1dd7ddf608add6573f2cfc8e7052af8e6d5496a580a0207a53152c16304c580b69dcb258625e6ff3d091e39ee345c771c5212ff2d118a08a7ad52328d1493b765763fb68687207c7c4d801db49c994aac9290fe024e085b63438422808806f16751bf39d2e92f442e4558af540987c382e9e1f763e846c243c2fc42ae1b523a378081b9ac99ea0d243efa0f6e87a17a0ad68a17adc50aae5118e81cbe7c16e2c78947baa46a9277ca9cfe920202e2560c39ac0f54db28ec922b0b11e32c5d09ae341d6865e5854c40d630fddadad0716405f1eb057f2c304e6302b75aa32f3b1154cf7a927cfc1724b7696294013babf96ca568a06134f544b0c08a6eb7d739cee5aa2576b67a219dad89c4807829de8a4534e217f849178d95001e48888569d537533fbac97b213d9120c285f1f29b0107afd0ba96047fe825ae90c169e47f212bf01b62760adb69c382013ba8447de5752808ef49e9788fffc2720088153efd5919857a3efec55141fec04642182fe864c7b1ccddaa4efc7d0a8f33e175ed664078ae2c462f98c1b2d75fdaa11c301a06092a864886f70d010903310d060b2a864886f70d010910010904106b9d4c53e006049219b709afe87eb7733181cd3081ca02010380147d7ec67be51696c9797222050bceee3a16fadf96300b0609608648016503040201a04d301a06092a864886f70d010903310d060b2a864886f70d0109100117302f06092a864886f70d01090431220420fffe7f32a19b4acca4b76888f2f81331c12e48c5ee0cc143fab2c74328eb4493300a06082a8648ce3d0403020447304502204aa750dc1a75c2eeca6956acb290a6752a13d06792852842f5ecbd4c19878d4b022100e4bac45dfc8643aaf859a12aaa6146ce700897e65e0943df409a20e92827ca39
\.
COPY public.parked (id, topic, payloads) FROM stdin;
\.
COPY public.partners (mp_id, role, name, edifact_url, values_url, control_url, values_format, quantities, street, house_number, postcode, city) FROM stdin;
9800999000025	NB	Süd NB AG	https://localhost:38917/edifact	\N	\N	json	t	Am Gaswerk	7a	04109	Leipzig
9800999000059	NB	Süd NB AG	https://localhost:41289/edifact	\N	https://localhost:41289	json	f	Am Gaswerk	7a	04109	Leipzig
9800999000033	LF	Süd LF AG	https://localhost:42567/edifact	https://localhost:42567/values	\N	json	f	Am Gaswerk	7a	04109	Leipzig
9900999000023	NB	Süd NB AG	\N	\N	https://localhost:36169	json	f	Am Gaswerk	7a	04109	Leipzig
9800999000041	NB	Süd NB AG	\N	\N	\N	json	f	Am Gaswerk	7a	04109	Leipzig
9800999000075	MSB	Süd MSB AG	\N	\N	\N	json	f	Am Gaswerk	7a	04109	Leipzig
\.
COPY public.price_sheets (version, valid_from, number, prices) FROM stdin;
1	1793487600	2RPY43XTKKG3Q2P1	{"9991000000739-01":[[null,"25"]]}
\.
COPY public.products (code, facts) FROM stdin;
9991000000739	{"code":"9991000000739","name":"Steuerkanal","articles":{"set_up":"9991000000739-01"}}
\.
COPY public.progress (series_id, watched_from, latest, anchor_time, anchor_value, is_smooth, expected, changed_from, changed_until, check_at, review_at, is_behind, is_silent, clock) FROM stdin;
3	1794907204	0	0	\N	t	0	\N	\N	1796101200	253402214400	f	f	\N
5	1794907204	1794906000	1794906000	14.125	t	1794909600	\N	\N	1794910500	253402214400	f	f	\N
6	1794907204	1794906000	1794906000	14.125	t	1794909600	\N	\N	1794910500	253402214400	f	f	\N
7	1794907204	1794906000	1794906000	14.125	t	1794909600	\N	\N	1794910500	253402214400	f	f	\N
4	1794907204	1794718800	0	\N	t	1794718800	\N	\N	1797398100	253402214400	f	f	\N
1	1794907204	1794906000	1794906000	90877.500	t	1794909600	\N	\N	1794910500	1796857200	f	f	\N
2	1794907204	1794805200	1794805200	133	t	1797310800	1794718800	1794718800	1794907220	253402214400	f	f	\N
\.
COPY public.readings (series_id, "time", version, value, status, reason, method, recorded_at, actor_id, note, origin, captured, cause, hint, original_id, sender) FROM stdin;
1	1794888000	1	90870.000	w	\N	\N	1794907207	1	\N	0	\N	\N	\N	1	\N
1	1794891600	1	90871.500	w	\N	\N	1794907207	1	\N	0	\N	\N	\N	1	\N
1	1794898800	1	90874.500	w	\N	\N	1794907207	1	\N	0	\N	\N	\N	1	\N
1	1794906000	1	90877.500	w	\N	\N	1794907207	1	\N	0	\N	\N	\N	1	\N
2	1793509200	1	100	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
2	1794718800	1	130.25	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
2	1794805200	1	133	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
5	1794898800	1	10	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
5	1794902400	1	12.5	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
5	1794906000	1	14.125	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
1	1794895200	1	90873.000	v	Z75	Z92	1794907207	4	from the reading of 2026-11-17T05:00:00Z and that of 2026-11-17T07:00:00Z	3	\N	\N	\N	\N	\N
1	1794902400	1	90876.000	v	Z75	Z92	1794907207	4	from the reading of 2026-11-17T07:00:00Z and that of 2026-11-17T09:00:00Z	3	\N	\N	\N	\N	\N
6	1794898800	1	10	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
6	1794902400	1	12.5	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
6	1794906000	1	14.125	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
7	1794898800	1	10	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
7	1794902400	1	12.5	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
7	1794906000	1	14.125	w	\N	\N	1794907207	3	\N	0	\N	\N	\N	\N	\N
4	1794718800	1	350	e	Z75	Z95	1794907207	5	MSCONS DCD6EBE156FF6	0	\N	\N	\N	\N	9800999000025
1	1794895200	2	90872.75	w	\N	\N	1794907207	6	read on site	0	\N	\N	\N	\N	\N
2	1794718800	2	131	w	ZA4	\N	1794907207	7	\N	0	\N	\N	\N	\N	\N
9	1793768400	1	3.5	w	Z81	\N	1794907207	6	\N	0	1793595600	\N	\N	\N	\N
2	1794718800	3	131.5	w	ZA4	\N	1794907220	6	\N	0	\N	\N	\N	\N	\N
\.
COPY public.received_calls (sender, key, received_at, operation, query, evidence, command_id) FROM stdin;
9900999000023	9c1432bc-fba4-4f13-bae0-b521dae75c02	1794907210.5205548	konfiguration	locationId=C0000000003&commandControl=%7B%22executionTimeFrom%22%3A%222026-11-17T09%3A30%3A00Z%22%2C%22executionTimeUntil%22%3A%222026-11-17T10%3A30%3A00Z%22%2C%22maximumPowerValue%22%3A%224.2%22%7D	{"uri":"https://localhost:23690/steuerbefehl/konfiguration/?locationId=C0000000003&commandControl=%7B%22executionTimeFrom%22%3A%222026-11-17T09%3A30%3A00Z%22%2C%22executionTimeUntil%22%3A%222026-11-17T10%3A30%3A00Z%22%2C%22maximumPowerValue%22%3A%224.2%22%7D","body":"","creationDateTime":"2026-11-17T09:20:10Z","transactionId":"9c1432bc-fba4-4f13-bae0-b521dae75c02","X-BDEW-DIGEST":"eSZxrtekppSEtu48Q3A+i5nXDy3DnNU5KmZqPRlkJwA=","X-BDEW-SIGNATURE":"j+ZOkO8+h6e3JG2wZaD38en9oACKqQoxDN74Qa/OT2Jqok1005ezW6/kXPEyGW/i1WgMgeDvojd/bOO5OLAy/Q==","X-BDEW-CERT":":MIIB0DCCAXegAwIBAgIUW03eOKO70mpZlhdrlw2dkH20GSkwCgYIKoZIzj0EAwIwITEfMB0GA1UEAwwWQ0Egb2YgdGhlIHBpbm5lZCBzaXRlczAgFw0wMDAxMDEwMDAwMDBaGA8yOTk5MDEwMTAwMDAwMFowMDEWMBQGA1UECwwNOTkwMDk5OTAwMDAyMzEWMBQGA1UEAwwNOTkwMDk5OTAwMDAyMzBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABGRmMk/lZPjWAxr2Jzb6DKCNd1K1gdDkOx2MdV4IH/yH0heF6OQUXSOr3ksF909ZOnWsjb0rUPDgIqP77EWNJ1ujfDB6MAwGA1UdEwEB/wQCMAAwDgYDVR0PAQH/BAQDAgOIMB0GA1UdDgQWBBSNy1ara70JPTisXSWWzIo6vrKCmTAfBgNVHSMEGDAWgBSEAevPgJ7ncFerf3TBLYYkqQlkVjAaBgNVHREEEzARgglsb2NhbGhvc3SHBH8AAAEwCgYIKoZIzj0EAwIDRwAwRAIgX+ZmnTMjxRonfjBjJnoa3RetYTKIanSvSV48AFMyjh8CIHCTjH3hEk+iVU0gZFY9GTIA8IQ/CANaSdWxZvXOiL2p:"}	3
\.
COPY public.refused_payloads (id, digest, topic, payload) FROM stdin;
1	\\xcae3123c27ac33b9f8c152c77d829e9a3faf296980cb7570c823bd0f1aa8e1cf	smgw/EABC0012345678/readings	\\x7b226d65746572223a20223741424330303030303030303037222c20226f626973223a2022372d303a332e302e30222c202272656164696e6773223a205b7b2274696d65223a2022323032362d31312d31375430383a30302b30313a3030222c202276616c7565223a20223130222c2022737461747573223a202277616872227d2c207b2274696d65223a2022323032362d31312d31375430393a30302b30313a3030222c202276616c7565223a202231322e35222c2022737461747573223a202277616872227d2c207b2274696d65223a2022323032362d31312d31375431303a30302b30313a3030222c202276616c7565223a202231342e313235222c2022737461747573223a202277616872227d5d7d
2	\\x2bcf94e937e7a1192955293048c6950e2bef5b285f3cc26c450b9cbb8e6a3dd4	smgw/EABC0012345678/readings	\\x00ff206973206e6f2072656164696e67
\.
COPY public.rejections (delivery_id, message, detail, resent_at) FROM stdin;
2	3	message 3: APERAK Z10, the ID is unknown (DE0099991234500000000000000000004)	\N
\.
COPY public.rejects (id, payload_id, "position", received_at, code, detail, meter, "time", resolved_at) FROM stdin;
2	1	1	1794907207	unknown-meter	meter 7ABC0000000007 is not in the master data	7ABC0000000007	1794902400	\N
3	1	2	1794907207	unknown-meter	meter 7ABC0000000007 is not in the master data	7ABC0000000007	1794906000	\N
4	2	0	1794907207	unreadable	JSON is malformed: invalid character (byte 0)	\N	\N	\N
1	1	0	1794907207	unknown-meter	meter 7ABC0000000007 is not in the master data	7ABC0000000007	1794898800	1794907207
\.
COPY public.resources (location_id, valid_from, valid_until, box_id, direction, nb, permitted, malo_ids, lf, inform, mode, voltage, redispatch_only, zero_kw) FROM stdin;
C0000000003	1793487600	253402214400	box-1	consumption	9900999000023	9900999000023				at-start	low	f	0
C0000000011	1793487600	253402214400	box-1	production	9900999000023	9900999000023			9800999000059	at-start	low	f	0
\.
COPY public.series (id, meter_id, obis, events) FROM stdin;
1	7ABC0000000000	7-0:3.0.0	\N
3	7ABC0000000002	7-0:3.0.0	\N
4	7ABC0000000003	7-0:3.0.0	\N
5	7ABC0000000004	7-0:3.0.0	\N
6	7ABC0000000005	7-0:3.0.0	\N
7	7ABC0000000006	7-0:3.0.0	\N
8	50999000017		\N
9	7ABC0000000001	7-0:3.21.0	\N
2	7ABC0000000001	7-0:3.0.0	{"1794805200":"Zwischenablesung"}
\.
COPY public.sessions (digest, name, expires_at) FROM stdin;
4ad130b32a7200b1715054e3fce82a8e8faec71d50a1f4ce3981e4c76da2a892	anna	1794950411
\.
COPY public.settlements (id, location_id, kind, valid_from, valid_until, value, case_id) FROM stdin;
1	DE0099991234500000000000000000002	contract-end	1803877200	253402214400		3
2	C0000000003	steuererlaubnis	1796684400	253402214400	9900999000023	7
\.
COPY public.tokens (name, role, digest, created_at) FROM stdin;
erp	operator	ae0e5e6615b8f69e2951f3a0f84b544f218a1ac4c9fcbf6a7a3c60097c21e2c8	1794907200
\.
COPY public.uploads (id, kind, content, created_at) FROM stdin;
e930779fcf1f1359fb876649fab17a17	partners	\\x6d705f69643b726f6c650a393830303939393030303037353b4d53420a	1794907211
\.
COPY public.users (name, role, password) FROM stdin;
anna	operator	scrypt$16384$8$5$4373e74ecb24f102a7e4a057b709b9e6$dbf31be6acf6591b7e17810656c0d7e9bc9d0b5891aa19b14e1c8a120779a7ab
bernd	viewer	scrypt$16384$8$5$a34043f3056fc9f2ba78b156fe5c3def$ee1d88151e399e1d619cffc8d467b7d24e531d83625b2adb4c08f67fc117620b
\.
SELECT pg_catalog.setval('public.actors_id_seq', 7, true);
SELECT pg_catalog.setval('public.alarms_id_seq', 9, true);
SELECT pg_catalog.setval('public.calls_id_seq', 5, true);
SELECT pg_catalog.setval('public.case_events_id_seq', 15, true);
SELECT pg_catalog.setval('public.cases_id_seq', 8, true);
SELECT pg_catalog.setval('public.command_inbox_id_seq', 4, true);
SELECT pg_catalog.setval('public.command_steps_id_seq', 21, true);
SELECT pg_catalog.setval('public.commands_id_seq', 4, true);
SELECT pg_catalog.setval('public.configurations_case_id_seq', 1, false);
SELECT pg_catalog.setval('public.deadline_watch_series_id_seq', 1, false);
SELECT pg_catalog.setval('public.deliveries_id_seq', 29, true);
SELECT pg_catalog.setval('public.delivery_contents_delivery_id_seq', 1, false);
SELECT pg_catalog.setval('public.inbox_contents_file_id_seq', 1, false);
SELECT pg_catalog.setval('public.inbox_id_seq', 19, true);
SELECT pg_catalog.setval('public.originals_id_seq', 1, true);
SELECT pg_catalog.setval('public.parked_id_seq', 1, false);
SELECT pg_catalog.setval('public.price_sheets_version_seq', 1, false);
SELECT pg_catalog.setval('public.progress_series_id_seq', 1, false);
SELECT pg_catalog.setval('public.refused_payloads_id_seq', 2, true);
SELECT pg_catalog.setval('public.rejects_id_seq', 4, true);
SELECT pg_catalog.setval('public.series_id_seq', 1, false);
SELECT pg_catalog.setval('public.settlements_id_seq', 2, true);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.actors
    ADD CONSTRAINT pk_actors PRIMARY KEY (id);
ALTER TABLE ONLY public.alarms
    ADD CONSTRAINT pk_alarms PRIMARY KEY (id);
ALTER TABLE ONLY public.assignments
    ADD CONSTRAINT pk_assignments PRIMARY KEY (series_id, valid_from);
ALTER TABLE ONLY public.audit
    ADD CONSTRAINT pk_audit PRIMARY KEY (id);
ALTER TABLE ONLY public.audit_head
    ADD CONSTRAINT pk_audit_head PRIMARY KEY (last_id);
ALTER TABLE ONLY public.billing_due
    ADD CONSTRAINT pk_billing_due PRIMARY KEY (not_before, malo_id, first, last);
ALTER TABLE ONLY public.calls
    ADD CONSTRAINT pk_calls PRIMARY KEY (id);
ALTER TABLE ONLY public.case_events
    ADD CONSTRAINT pk_case_events PRIMARY KEY (id);
ALTER TABLE ONLY public.case_waits
    ADD CONSTRAINT pk_case_waits PRIMARY KEY (case_id, step);
ALTER TABLE ONLY public.cases
    ADD CONSTRAINT pk_cases PRIMARY KEY (id);
ALTER TABLE ONLY public.command_inbox
    ADD CONSTRAINT pk_command_inbox PRIMARY KEY (id);
ALTER TABLE ONLY public.command_steps
    ADD CONSTRAINT pk_command_steps PRIMARY KEY (id);
ALTER TABLE ONLY public.commands
    ADD CONSTRAINT pk_commands PRIMARY KEY (id);
ALTER TABLE ONLY public.configurations
    ADD CONSTRAINT pk_configurations PRIMARY KEY (case_id);
ALTER TABLE ONLY public.deadline_watch
    ADD CONSTRAINT pk_deadline_watch PRIMARY KEY (series_id);
ALTER TABLE ONLY public.definitions
    ADD CONSTRAINT pk_definitions PRIMARY KEY (party, kind, code, valid_from, version);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT pk_deliveries PRIMARY KEY (id);
ALTER TABLE ONLY public.delivery_contents
    ADD CONSTRAINT pk_delivery_contents PRIMARY KEY (delivery_id);
ALTER TABLE ONLY public.documents
    ADD CONSTRAINT pk_documents PRIMARY KEY (sender, document);
ALTER TABLE ONLY public.due
    ADD CONSTRAINT pk_due PRIMARY KEY (series_id, "time", hours);
ALTER TABLE ONLY public.duties
    ADD CONSTRAINT pk_duties PRIMARY KEY (name);
ALTER TABLE ONLY public.factors
    ADD CONSTRAINT pk_factors PRIMARY KEY (scope, kind, valid_from);
ALTER TABLE ONLY public.forwarded
    ADD CONSTRAINT pk_forwarded PRIMARY KEY (series_id, "time", form, partner);
ALTER TABLE ONLY public.gaps
    ADD CONSTRAINT pk_gaps PRIMARY KEY (series_id, "time");
ALTER TABLE ONLY public.gateway_certificates
    ADD CONSTRAINT pk_gateway_certificates PRIMARY KEY (fingerprint);
ALTER TABLE ONLY public.inbox
    ADD CONSTRAINT pk_inbox PRIMARY KEY (id);
ALTER TABLE ONLY public.inbox_contents
    ADD CONSTRAINT pk_inbox_contents PRIMARY KEY (file_id);
ALTER TABLE ONLY public.locations
    ADD CONSTRAINT pk_locations PRIMARY KEY (location_id, valid_from);
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT pk_orders PRIMARY KEY (key);
ALTER TABLE ONLY public.originals
    ADD CONSTRAINT pk_originals PRIMARY KEY (id);
ALTER TABLE ONLY public.parked
    ADD CONSTRAINT pk_parked PRIMARY KEY (id);
ALTER TABLE ONLY public.partners
    ADD CONSTRAINT pk_partners PRIMARY KEY (mp_id);
ALTER TABLE ONLY public.price_sheets
    ADD CONSTRAINT pk_price_sheets PRIMARY KEY (version);
ALTER TABLE ONLY public.products
    ADD CONSTRAINT pk_products PRIMARY KEY (code);
ALTER TABLE ONLY public.progress
    ADD CONSTRAINT pk_progress PRIMARY KEY (series_id);
ALTER TABLE ONLY public.readings
    ADD CONSTRAINT pk_readings PRIMARY KEY (series_id, "time", version);
ALTER TABLE ONLY public.received_calls
    ADD CONSTRAINT pk_received_calls PRIMARY KEY (sender, key);
ALTER TABLE ONLY public.refused_payloads
    ADD CONSTRAINT pk_refused_payloads PRIMARY KEY (id);
ALTER TABLE ONLY public.rejections
    ADD CONSTRAINT pk_rejections PRIMARY KEY (delivery_id, message);
ALTER TABLE ONLY public.rejects
    ADD CONSTRAINT pk_rejects PRIMARY KEY (id);
ALTER TABLE ONLY public.resources
    ADD CONSTRAINT pk_resources PRIMARY KEY (location_id, valid_from);
ALTER TABLE ONLY public.series
    ADD CONSTRAINT pk_series PRIMARY KEY (id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT pk_sessions PRIMARY KEY (digest);
ALTER TABLE ONLY public.settlements
    ADD CONSTRAINT pk_settlements PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT pk_tokens PRIMARY KEY (name);
ALTER TABLE ONLY public.uploads
    ADD CONSTRAINT pk_uploads PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT pk_users PRIMARY KEY (name);
ALTER TABLE ONLY public.actors
    ADD CONSTRAINT uq_actors_name UNIQUE (name);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT uq_deliveries_reference UNIQUE (reference);
ALTER TABLE ONLY public.inbox
    ADD CONSTRAINT uq_inbox_token UNIQUE (token);
ALTER TABLE ONLY public.originals
    ADD CONSTRAINT uq_originals_sha256 UNIQUE (sha256);
ALTER TABLE ONLY public.refused_payloads
    ADD CONSTRAINT uq_refused_payloads_digest UNIQUE (digest);
ALTER TABLE ONLY public.rejects
    ADD CONSTRAINT uq_rejects_payload_id_position UNIQUE (payload_id, "position");
ALTER TABLE ONLY public.series
    ADD CONSTRAINT uq_series_meter_id_obis UNIQUE (meter_id, obis);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT uq_tokens_digest UNIQUE (digest);
CREATE INDEX ix_alarms_cleared_at_kind_acknowledged_by_source ON public.alarms USING btree (cleared_at, kind, acknowledged_by, source);
CREATE INDEX ix_alarms_cleared_at_kind_subject ON public.alarms USING btree (cleared_at, kind, subject);
CREATE INDEX ix_alarms_told_cleared_at ON public.alarms USING btree (told, cleared_at);
CREATE INDEX ix_assignments_gateway_id ON public.assignments USING btree (gateway_id);
CREATE INDEX ix_assignments_malo_id ON public.assignments USING btree (malo_id);
CREATE INDEX ix_assignments_melo_id ON public.assignments USING btree (melo_id);
CREATE INDEX ix_assignments_radio_id ON public.assignments USING btree (radio_id);
CREATE INDEX ix_assignments_subtract_from ON public.assignments USING btree (subtract_from);
CREATE INDEX ix_audit_subject ON public.audit USING btree (subject);
CREATE INDEX ix_calls_command_id ON public.calls USING btree (command_id);
CREATE INDEX ix_calls_state ON public.calls USING btree (state);
CREATE INDEX ix_case_events_case_id ON public.case_events USING btree (case_id);
CREATE INDEX ix_case_events_key ON public.case_events USING btree (key);
CREATE INDEX ix_case_waits_due ON public.case_waits USING btree (due);
CREATE INDEX ix_case_waits_is_untold ON public.case_waits USING btree (is_untold);
CREATE INDEX ix_cases_alarm_id ON public.cases USING btree (alarm_id);
CREATE INDEX ix_cases_location ON public.cases USING btree (location);
CREATE INDEX ix_cases_parent_id ON public.cases USING btree (parent_id);
CREATE INDEX ix_cases_state_id ON public.cases USING btree (state, id);
CREATE INDEX ix_cases_use_case_partner ON public.cases USING btree (use_case, partner);
CREATE INDEX ix_command_steps_command_id ON public.command_steps USING btree (command_id);
CREATE INDEX ix_commands_is_open_box ON public.commands USING btree (is_open, box);
CREATE INDEX ix_commands_kind_box ON public.commands USING btree (kind, box);
CREATE INDEX ix_commands_location ON public.commands USING btree (location);
CREATE INDEX ix_configurations_location ON public.configurations USING btree (location);
CREATE INDEX ix_configurations_party ON public.configurations USING btree (party);
CREATE INDEX ix_deadline_watch_check_at ON public.deadline_watch USING btree (check_at);
CREATE INDEX ix_deliveries_answer_due ON public.deliveries USING btree (answer_due);
CREATE INDEX ix_deliveries_state_id ON public.deliveries USING btree (state, id);
CREATE INDEX ix_deliveries_state_partner_channel_id ON public.deliveries USING btree (state, partner, channel, id);
CREATE INDEX ix_gateway_certificates_gateway_id ON public.gateway_certificates USING btree (gateway_id);
CREATE INDEX ix_gateway_certificates_key_id ON public.gateway_certificates USING btree (key_id);
CREATE INDEX ix_gateway_certificates_point_id ON public.gateway_certificates USING btree (point_id);
CREATE INDEX ix_gateway_certificates_valid_until ON public.gateway_certificates USING btree (valid_until);
CREATE INDEX ix_inbox_reference_sender ON public.inbox USING btree (reference, sender);
CREATE INDEX ix_inbox_state ON public.inbox USING btree (state);
CREATE INDEX ix_locations_malo_id ON public.locations USING btree (malo_id);
CREATE INDEX ix_parked_topic_id ON public.parked USING btree (topic, id);
CREATE INDEX ix_received_calls_command_id ON public.received_calls USING btree (command_id);
CREATE INDEX ix_received_calls_key ON public.received_calls USING btree (key);
CREATE INDEX ix_rejects_meter ON public.rejects USING btree (meter);
CREATE INDEX ix_rejects_resolved_at ON public.rejects USING btree (resolved_at);
CREATE INDEX ix_resources_box_id ON public.resources USING btree (box_id);
CREATE INDEX ix_settlements_case_id ON public.settlements USING btree (case_id);
CREATE INDEX ix_settlements_location_id ON public.settlements USING btree (location_id);
