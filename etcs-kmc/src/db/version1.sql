-- An ID is its 32 bits; a key's ID is its issuer's, then 32 bits of serial number. Times are Unix
-- seconds. A share is a VALID-PERIOD and then the peers, as on the wire. What is "sealed" is under
-- the master key, and bound to its row.

CREATE TABLE format (version BIGINT NOT NULL);
INSERT INTO format VALUES (0);

CREATE TABLE centre (
    id BIGINT PRIMARY KEY,
    master_check BYTEA NOT NULL,
    last_serial BIGINT NOT NULL,
    last_number BIGINT NOT NULL, -- of commands, requests and operations
    audit_len BIGINT NOT NULL,
    audit_hash BYTEA NOT NULL,
    audit_seal BYTEA NOT NULL -- shows a log that has lost its end
);

-- Entities and foreign KMCs.
CREATE TABLE parties (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL,
    domain BIGINT NOT NULL,
    link TEXT NOT NULL,
    method TEXT NOT NULL,
    address TEXT NOT NULL,
    may_issue BIGINT NOT NULL,
    search TEXT NOT NULL, -- name and ID in lower case
    registered BIGINT NOT NULL,
    retired BIGINT NOT NULL DEFAULT 0,
    last_contact BIGINT,
    last_error TEXT,
    drift TEXT,
    probe BIGINT NOT NULL DEFAULT 0,
    sequence BIGINT NOT NULL DEFAULT 0, -- the last of SUBSET-114, or the last TNUM of SUBSET-038
    session BIGINT NOT NULL DEFAULT 0, -- only the latest on-line session may write
    due BIGINT, -- when to call, in Unix milliseconds
    failures BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX parties_due ON parties (due) WHERE due IS NOT NULL;
CREATE INDEX parties_search ON parties (search);

-- KTRANS, K-KMC and TLS pre-shared keys.
CREATE TABLE secrets (
    party BIGINT NOT NULL,
    kind TEXT NOT NULL,
    serial BIGINT NOT NULL,
    sealed BYTEA NOT NULL,
    PRIMARY KEY (party, kind, serial)
);

CREATE TABLE keys (
    id BIGINT PRIMARY KEY,
    onboard BIGINT NOT NULL,
    trackside BYTEA NOT NULL,
    period BYTEA NOT NULL,
    starts BIGINT NOT NULL,
    ends BIGINT NOT NULL,
    state TEXT NOT NULL,
    archived BIGINT NOT NULL DEFAULT 0,
    retirement TEXT,
    created BIGINT NOT NULL,
    retired BIGINT,
    report BIGINT NOT NULL, -- the K-STATUS that its issuer is still to get, or 0
    fingerprint BYTEA NOT NULL,
    sealed BYTEA -- gone once it is archived
);
CREATE INDEX keys_fingerprint ON keys (fingerprint);
CREATE INDEX keys_id ON keys (archived, id);
CREATE INDEX keys_onboard ON keys (archived, onboard, id);
CREATE INDEX keys_starts ON keys (archived, starts, id);
CREATE INDEX keys_ends ON keys (archived, ends, id);
CREATE INDEX keys_state ON keys (archived, state, id);

-- Each pair of entities that a key connects, the lower ID first.
CREATE TABLE relations (
    key_id BIGINT NOT NULL,
    low BIGINT NOT NULL,
    high BIGINT NOT NULL,
    starts BIGINT NOT NULL,
    ends BIGINT NOT NULL,
    active BIGINT NOT NULL,
    PRIMARY KEY (key_id, low, high)
);
CREATE INDEX relations_high ON relations (high, low, active, starts, ends);
CREATE INDEX relations_low ON relations (low);
CREATE INDEX relations_ends ON relations (active, ends, key_id, low, high);

CREATE TABLE compromised (fingerprint BYTEA NOT NULL, PRIMARY KEY (fingerprint));

-- The share of a key that a party should hold, and the one that it is known to hold.
CREATE TABLE holdings (
    party BIGINT NOT NULL,
    key_id BIGINT NOT NULL,
    wanted BYTEA,
    held BYTEA,
    unsure BIGINT NOT NULL, -- it may hold anything under this ID
    paused BIGINT NOT NULL, -- a command has failed or was cancelled
    reported BIGINT, -- the last K-STATUS from a foreign KMC
    PRIMARY KEY (party, key_id)
);
CREATE INDEX holdings_key ON holdings (key_id);

CREATE TABLE commands (
    id BIGINT PRIMARY KEY,
    party BIGINT NOT NULL,
    kind TEXT NOT NULL,
    key_id BIGINT,
    payload BYTEA,
    state TEXT NOT NULL,
    request BIGINT,
    detail TEXT NOT NULL,
    updated BIGINT NOT NULL
);
CREATE INDEX commands_party ON commands (party, state, kind, id);
CREATE INDEX commands_order ON commands (party, id, state);
CREATE INDEX commands_key ON commands (key_id, party);
CREATE INDEX commands_state ON commands (state, id);
CREATE INDEX commands_request ON commands (request) WHERE request IS NOT NULL;

-- Messages on media. The ID is the transaction number of SUBSET-114.
CREATE TABLE requests (
    id BIGINT PRIMARY KEY,
    party BIGINT NOT NULL,
    type BIGINT NOT NULL,
    sequence BIGINT NOT NULL,
    onboard BIGINT, -- of SUBSET-038
    created BIGINT NOT NULL,
    answered BIGINT NOT NULL,
    sealed BYTEA -- gone once it is no longer to be written
);
CREATE INDEX requests_party ON requests (party, id);
CREATE INDEX requests_onboard ON requests (onboard) WHERE onboard IS NOT NULL;

-- The SUBSET-038 messages that were taken, since nothing in them shows a replay.
CREATE TABLE answered (digest BYTEA NOT NULL, answer BYTEA, PRIMARY KEY (digest));

-- What foreign KMCs have asked for.
CREATE TABLE operations (
    id BIGINT PRIMARY KEY,
    domain BIGINT NOT NULL,
    wish BYTEA NOT NULL,
    state TEXT NOT NULL,
    received BIGINT NOT NULL
);

CREATE TABLE route_legs (
    plan BIGINT NOT NULL,
    key_id BIGINT NOT NULL,
    train BIGINT NOT NULL,
    derived BIGINT NOT NULL,
    PRIMARY KEY (plan, key_id)
);

CREATE INDEX route_legs_key ON route_legs (key_id);

CREATE TABLE users (
    id TEXT NOT NULL,
    role TEXT NOT NULL,
    created BIGINT NOT NULL,
    password TEXT NOT NULL, -- Argon2id, as a PHC string
    PRIMARY KEY (id)
);

CREATE TABLE logins (
    digest BYTEA NOT NULL,
    name TEXT NOT NULL,
    started BIGINT NOT NULL,
    used BIGINT NOT NULL,
    PRIMARY KEY (digest)
);

CREATE TABLE audit (
    id BIGINT PRIMARY KEY,
    time BIGINT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL,
    hash BYTEA NOT NULL
);
CREATE INDEX audit_subject ON audit (subject, id);
