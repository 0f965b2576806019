CREATE FUNCTION public.audit_refuse() RETURNS trigger
    LANGUAGE plpgsql
    AS $$BEGIN RAISE 'the audit log is append-only'; END$$;
CREATE TABLE public.answered (
    digest bytea NOT NULL,
    answer bytea
);
CREATE TABLE public.audit (
    id bigint NOT NULL,
    "time" bigint NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    subject text NOT NULL,
    detail text NOT NULL,
    hash bytea NOT NULL
);
CREATE TABLE public.centre (
    id bigint NOT NULL,
    master_check bytea NOT NULL,
    last_serial bigint NOT NULL,
    last_number bigint NOT NULL,
    audit_len bigint NOT NULL,
    audit_hash bytea NOT NULL,
    audit_seal bytea NOT NULL
);
CREATE TABLE public.commands (
    id bigint NOT NULL,
    party bigint NOT NULL,
    kind text NOT NULL,
    key_id bigint,
    payload bytea,
    state text NOT NULL,
    request bigint,
    detail text NOT NULL,
    updated bigint NOT NULL
);
CREATE TABLE public.compromised (
    fingerprint bytea NOT NULL
);
CREATE TABLE public.format (
    version bigint NOT NULL
);
CREATE TABLE public.holdings (
    party bigint NOT NULL,
    key_id bigint NOT NULL,
    wanted bytea,
    held bytea,
    unsure bigint NOT NULL,
    paused bigint NOT NULL,
    reported bigint
);
CREATE TABLE public.keys (
    id bigint NOT NULL,
    onboard bigint NOT NULL,
    trackside bytea NOT NULL,
    period bytea NOT NULL,
    starts bigint NOT NULL,
    ends bigint NOT NULL,
    state text NOT NULL,
    archived bigint DEFAULT 0 NOT NULL,
    retirement text,
    created bigint NOT NULL,
    retired bigint,
    report bigint NOT NULL,
    fingerprint bytea NOT NULL,
    sealed bytea
);
CREATE TABLE public.logins (
    digest bytea NOT NULL,
    name text NOT NULL,
    started bigint NOT NULL,
    used bigint NOT NULL
);
CREATE TABLE public.operations (
    id bigint NOT NULL,
    domain bigint NOT NULL,
    wish bytea NOT NULL,
    state text NOT NULL,
    received bigint NOT NULL
);
CREATE TABLE public.parties (
    id bigint NOT NULL,
    name text NOT NULL,
    domain bigint NOT NULL,
    link text NOT NULL,
    method text NOT NULL,
    address text NOT NULL,
    may_issue bigint NOT NULL,
    search text NOT NULL,
    registered bigint NOT NULL,
    retired bigint DEFAULT 0 NOT NULL,
    last_contact bigint,
    last_error text,
    drift text,
    probe bigint DEFAULT 0 NOT NULL,
    sequence bigint DEFAULT 0 NOT NULL,
    session bigint DEFAULT 0 NOT NULL,
    due bigint,
    failures bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.relations (
    key_id bigint NOT NULL,
    low bigint NOT NULL,
    high bigint NOT NULL,
    starts bigint NOT NULL,
    ends bigint NOT NULL,
    active bigint NOT NULL
);
CREATE TABLE public.requests (
    id bigint NOT NULL,
    party bigint NOT NULL,
    type bigint NOT NULL,
    sequence bigint NOT NULL,
    onboard bigint,
    created bigint NOT NULL,
    answered bigint NOT NULL,
    sealed bytea
);
CREATE TABLE public.route_legs (
    plan bigint NOT NULL,
    key_id bigint NOT NULL,
    train bigint NOT NULL,
    derived bigint NOT NULL
);
CREATE TABLE public.secrets (
    party bigint NOT NULL,
    kind text NOT NULL,
    serial bigint NOT NULL,
    sealed bytea NOT NULL
);
CREATE TABLE public.users (
    id text NOT NULL,
    role text NOT NULL,
    created bigint NOT NULL,
    password text NOT NULL
);
INSERT INTO public.audit VALUES (1, 1797874804, 'kmc', 'create KMC', '05000001', '', '\xd961ec1c745f6260e498f96224204a164af89ca226ec646a5c0208f6fe3a9e10');
INSERT INTO public.audit VALUES (2, 1797874804, 'command line (sample)', 'add entity', '02000001', '"Unit 1", offline , domain 05000001, method single', '\x8a67abf00902c0adefd3fe71b55e510e1936997a739e0aa8f062eb09b0871c0d');
INSERT INTO public.audit VALUES (3, 1797874805, 'command line (sample)', 'add entity', '01000001', '"", offline , domain 05000001, method all', '\xc25bf20abe48953223245b0299d06cf1858acbff88a6d486d009e457663d9f3f');
INSERT INTO public.audit VALUES (4, 1797874805, 'command line (sample)', 'add entity', '01000002', '"", online rbc.example:7912, domain 05000001, method single', '\xf12951238408f30c0f383fc7cf17bcc79503d68b09bae365b7de02749a60204c');
INSERT INTO public.audit VALUES (5, 1797874805, 'command line (sample)', 'add domain', '05000002', '"", offline , may issue: false', '\x7b7c942fdce1f0df8209ff69ed6b50cd21ed2f603587f929ad6757b03c24883e');
INSERT INTO public.audit VALUES (6, 1797874805, 'command line (sample)', 'add entity', '02000002', '"", offline , domain 05000002, method single', '\xd41b17d3f91401d4fef2ae57f8d414dd5ca7ad5e4208eb4782aba434322f4207');
INSERT INTO public.audit VALUES (7, 1797874805, 'command line (sample)', 'set K-KMC', '05000002', 'check value A85717', '\x6c0c3326fa3a6507261825aa85b588a8bd584c87909c7533146ed766b86b8c50');
INSERT INTO public.audit VALUES (8, 1797874805, 'command line (sample)', 'make pre-shared key', '01000002', '', '\x783ee424390e76bccb578784de8c1f23d453418db19313819b1da4d55b4693da');
INSERT INTO public.audit VALUES (9, 1797874805, 'command line (sample)', 'add user', 'admin', 'administrator', '\x5da32af3449f060311b99d32ac50818b26bf58e937b7839771db4f67d9597e0a');
INSERT INTO public.audit VALUES (10, 1797874805, 'command line (sample)', 'enter key', '05000001/1', '02000001 with 01000001 01000002, 2020-01-01T00:00Z to 2090-01-01T00:00Z', '\xe5349bc36da65fba514d214275157d66771b93518314dd8d18e305eca6e07893');
INSERT INTO public.audit VALUES (11, 1797874805, 'command line (sample)', 'issue key', '05000001/2', '02000001 with 01000001, 2090-01-01T00:00Z onwards', '\x5bbf377830970f2293ac15632f0a7fe0d1e8d08d31496be7e03afafe28d9a14b');
INSERT INTO public.audit VALUES (12, 1797874805, 'command line (sample)', 'declare compromised', '05000001/2', '', '\xec385805f8718e112cff159f754834b22e946fcbb7c0f0abff08f9dae15d8c29');
INSERT INTO public.audit VALUES (13, 1797874805, 'command line (sample)', 'retire key', '05000001/2', 'compromised', '\x2db7f24775259c74ed06db727097f76c5192293e5116d399cdeb3da887d07473');
INSERT INTO public.audit VALUES (14, 1797874805, 'command line (sample)', 'archive key', '05000001/2', '', '\x24869834a33535b093d563ca5173912dee6434ecf6b76571c24a3021746b6dff');
INSERT INTO public.audit VALUES (15, 1797874805, 'command line (sample)', 'issue key', '05000001/3', '02000001 with 01000001, 2090-01-01T00:00Z onwards', '\x7d5eb7683b892040eb28f1542c8b4aaef15a643fa5fece851bf34da7bce19e7b');
INSERT INTO public.audit VALUES (16, 1797874805, 'command line (sample)', 'export transport key', '01000001', '1, numbered 5 to 5', '\xc208f664e1e2224ec23f86781bebf4de5fd8fb27c28070b403ceb2f19a48f03b');
INSERT INTO public.audit VALUES (17, 1797874805, 'command line (sample)', 'export transport key', '02000001', '1, numbered 2 to 2', '\x82341f5b6d2e07fe8c0a28604b521df12abde638facf578b8631938d1e0ef70b');
INSERT INTO public.audit VALUES (18, 1797874806, 'command line (sample)', 'export requests', '01000001', '1, numbered 14 to 14', '\x51c6e56ca58c9bdf8d3af9bff70e10ead941eb87d6fbef5946427303fbcfc21a');
INSERT INTO public.audit VALUES (19, 1797874806, 'command line (sample)', 'export requests', '02000001', '2, numbered 15 to 16', '\xcd4a64c5a9742fd46d5e9786064e15bad9c4a3d60d3707525a50de4a8a61da14');
INSERT INTO public.audit VALUES (20, 1797874806, 'command line (sample)', 'command done', '01000001', '6: install-transport-key', '\x43eb237dfbaf6161afe072a2fedae10a1846268e9b4d11497dd6913eef8f5070');
INSERT INTO public.audit VALUES (21, 1797874806, 'command line (sample)', 'command done', '02000001', '3: install-transport-key', '\x1064acfade1b2857c58119cabc1eb93af8a2b1e8b192451f1c951adaaab0b74b');
INSERT INTO public.audit VALUES (22, 1797874806, 'command line (sample)', 'command done', '01000001', '7: add 05000001/1', '\x7c4880ca7b1d798206ca6287ee9fb89e5895b46aac9c76b8ad06dcce5c2aaa85');
INSERT INTO public.audit VALUES (23, 1797874806, 'command line (sample)', 'command done', '01000001', '12: add 05000001/3', '\x2ecd66afac26053d41e28be083445bdc429a8dd80394a7e0b8a07eaf443418e4');
INSERT INTO public.audit VALUES (24, 1797874806, 'command line (sample)', 'command done', '02000001', '9: add 05000001/1', '\x2dc1785ee1b7082fb35ff43dd0d350950e831fe666c4117ba36b396edf41282b');
INSERT INTO public.audit VALUES (25, 1797874806, 'command line (sample)', 'command done', '02000001', '13: add 05000001/3', '\xd5928254cae5c01157f2c5594aea276851b3aab436ae65dbd01f0b1e46a14905');
INSERT INTO public.audit VALUES (26, 1797874806, 'command line (sample)', 'change key', '05000001/3', '02000001 with 01000001, 2090-01-01T00:00Z to 2095-01-01T00:00Z', '\x2f134aaea9dd5e5b2f9cdc630510ecdb208b84142aae0261d2fe3bb45bfece04');
INSERT INTO public.audit VALUES (27, 1797874806, 'command line (sample)', 'export requests', '01000001', '1, numbered 19 to 19', '\x6312b8580543d9a8eaa1904444b0a72c473c35cc888af1062c3d580b2cb2cd3b');
INSERT INTO public.audit VALUES (28, 1797874806, 'command line (sample)', 'export requests', '02000001', '1, numbered 20 to 20', '\x6e9e432a92d397b053ed8cdd7f4a025fcb65907646624533bfcec0c3a5198e59');
INSERT INTO public.audit VALUES (29, 1797874806, 'command line (sample)', 'issue key', '05000001/4', '02000002 with 01000002, 2020-01-01T00:00Z onwards', '\x45bdd4afddd6c2f3532c521e164ed7f103aa54f230cf5b39eacb36164bdb325d');
INSERT INTO public.audit VALUES (30, 1797874807, 'command line (sample)', 'back up', '05000001', '', '\xcd0794b5ded93ed0bbbef6abec0d941be1f84da15abbc2e43d2a1b2933c1e062');
INSERT INTO public.audit VALUES (31, 1797874813, 'command line (sample)', 'probe', '01000002', '', '\x8182148b4db5b92639c924fda68cdd5d5422c7e0ed8799d331e202b6649d1016');
INSERT INTO public.audit VALUES (32, 1797874813, 'command line (sample)', 'restore', '05000001', '', '\x1763a0e17ceffac27ea68520a3508bd72d9b200bc09b3e9b1736a28e703c168e');
INSERT INTO public.centre VALUES (83886081, '\x4574a88ed0dcfddf750772c19f129e9c9a53663b32efee25e3c1375f6d3d457d', 250004, 5000022, 32, '\x1763a0e17ceffac27ea68520a3508bd72d9b200bc09b3e9b1736a28e703c168e', '\x06d77c7bc05166dc5092099e9b3abdc688e235e60491c8a9f9e5a59d1ab1f58d');
INSERT INTO public.commands VALUES (3, 33554433, 'install-transport-key', NULL, NULL, 'done', 2, '', 1797874806);
INSERT INTO public.commands VALUES (6, 16777217, 'install-transport-key', NULL, NULL, 'done', 5, '', 1797874806);
INSERT INTO public.commands VALUES (7, 16777217, 'add', 360287974484606977, '\x000101200001019002000001', 'done', 14, '', 1797874806);
INSERT INTO public.commands VALUES (8, 16777218, 'add', 360287974484606977, '\x000101200001019002000001', 'queued', NULL, '', 1797874805);
INSERT INTO public.commands VALUES (9, 33554433, 'add', 360287974484606977, '\x00010120000101900100000101000002', 'done', 15, '', 1797874806);
INSERT INTO public.commands VALUES (12, 16777217, 'add', 360287974484606979, '\x00010190ffffffff02000001', 'done', 14, '', 1797874806);
INSERT INTO public.commands VALUES (13, 33554433, 'add', 360287974484606979, '\x00010190ffffffff01000001', 'done', 16, '', 1797874806);
INSERT INTO public.commands VALUES (17, 16777217, 'update-period', 360287974484606979, '\x000101900001019502000001', 'sent', 19, '', 1797874806);
INSERT INTO public.commands VALUES (18, 33554433, 'update-period', 360287974484606979, '\x000101900001019501000001', 'sent', 20, '', 1797874806);
INSERT INTO public.commands VALUES (21, 16777218, 'add', 360287974484606980, '\x00010120ffffffff02000002', 'queued', NULL, '', 1797874806);
INSERT INTO public.commands VALUES (22, 83886082, 'add', 360287974484606980, '\x00010120ffffffff01000002', 'queued', NULL, '', 1797874806);
INSERT INTO public.compromised VALUES ('\xe19b5292288a09c4d641156edb5cb10c1c3967940e56012b08aafa8387511a30');
INSERT INTO public.format VALUES (1);
INSERT INTO public.holdings VALUES (16777217, 360287974484606977, '\x000101200001019002000001', '\x000101200001019002000001', 0, 0, NULL);
INSERT INTO public.holdings VALUES (16777218, 360287974484606977, '\x000101200001019002000001', NULL, 0, 0, NULL);
INSERT INTO public.holdings VALUES (33554433, 360287974484606977, '\x00010120000101900100000101000002', '\x00010120000101900100000101000002', 0, 0, NULL);
INSERT INTO public.holdings VALUES (16777217, 360287974484606979, '\x000101900001019502000001', '\x00010190ffffffff02000001', 0, 0, NULL);
INSERT INTO public.holdings VALUES (33554433, 360287974484606979, '\x000101900001019501000001', '\x00010190ffffffff01000001', 0, 0, NULL);
INSERT INTO public.holdings VALUES (16777218, 360287974484606980, '\x00010120ffffffff02000002', NULL, 0, 0, NULL);
INSERT INTO public.holdings VALUES (83886082, 360287974484606980, '\x00010120ffffffff01000002', NULL, 0, 0, NULL);
INSERT INTO public.keys VALUES (360287974484606977, 33554433, '\x0100000101000002', '\x0001012000010190', 1577836800, 3786912000, 'active', 0, NULL, 1797874805, NULL, 0, '\x96ce13fa854e86e65e33a92fc730edca695980be28d14c8eb505e6b55dded52b', '\x1c26374520720101ecbba4d44bb2f1b248e911901d200263292b757b74a0283e3931f0147dc9b1c59446772196798c5913a3c662');
INSERT INTO public.keys VALUES (360287974484606978, 33554433, '\x01000001', '\x00010190ffffffff', 3786912000, 9223372036854775807, 'archived', 1, 'compromised', 1797874805, 1797874805, 0, '\xe19b5292288a09c4d641156edb5cb10c1c3967940e56012b08aafa8387511a30', NULL);
INSERT INTO public.keys VALUES (360287974484606979, 33554433, '\x01000001', '\x0001019000010195', 3786912000, 3944678400, 'active', 0, NULL, 1797874805, NULL, 0, '\x5d58d008e6c33de009de1cf786aff38cb900e589efbfa2b11b1b6038e7679634', '\x29d3b1eb65a9dc81aa2900c493e536d5679d6b84a19c2cf4dcc78a9a1e4c3323cae7af796bd6ecfc2191944a92b632059970ad35');
INSERT INTO public.keys VALUES (360287974484606980, 33554434, '\x01000002', '\x00010120ffffffff', 1577836800, 9223372036854775807, 'active', 0, NULL, 1797874806, NULL, 0, '\x95fba13f7cb7d5f95518c5729d113c3b1576b144be4d274a65c1fa46828c3a61', '\xba6077ba3f46a97b0937f86c98402dfbaffd0c904707231fa0466ecf58c68b0222077990b0ca276b08caf97a4d637999153744ee');
INSERT INTO public.parties VALUES (16777217, '', 83886081, 'offline', 'all', '', 0, ' 01000001', 1797874805, 0, 1797874806, NULL, NULL, 0, 3, 0, NULL, 0);
INSERT INTO public.parties VALUES (33554433, 'Unit 1', 83886081, 'offline', 'single', '', 0, 'unit 1 02000001', 1797874804, 0, 1797874806, NULL, NULL, 0, 4, 0, NULL, 0);
INSERT INTO public.parties VALUES (33554434, '', 83886082, 'offline', 'single', '', 0, ' 02000002', 1797874805, 0, NULL, NULL, NULL, 0, 0, 0, NULL, 0);
INSERT INTO public.parties VALUES (83886082, '', 83886082, 'offline', 'single', '', 0, ' 05000002', 1797874805, 0, NULL, NULL, NULL, 0, 0, 0, NULL, 0);
INSERT INTO public.parties VALUES (16777218, '', 83886081, 'online', 'single', 'rbc.example:7912', 0, ' 01000002', 1797874805, 0, NULL, NULL, NULL, 1, 0, 0, 0, 0);
INSERT INTO public.relations VALUES (360287974484606977, 16777217, 33554433, 1577836800, 3786912000, 1);
INSERT INTO public.relations VALUES (360287974484606977, 16777218, 33554433, 1577836800, 3786912000, 1);
INSERT INTO public.relations VALUES (360287974484606978, 16777217, 33554433, 3786912000, 9223372036854775807, 0);
INSERT INTO public.relations VALUES (360287974484606979, 16777217, 33554433, 3786912000, 3944678400, 1);
INSERT INTO public.relations VALUES (360287974484606980, 16777218, 33554434, 1577836800, 9223372036854775807, 1);
INSERT INTO public.requests VALUES (2, 33554433, 9, 1, NULL, 1797874804, 1, NULL);
INSERT INTO public.requests VALUES (5, 16777217, 9, 1, NULL, 1797874805, 1, NULL);
INSERT INTO public.requests VALUES (14, 16777217, 1, 2, NULL, 1797874806, 1, NULL);
INSERT INTO public.requests VALUES (15, 33554433, 3, 2, NULL, 1797874806, 1, NULL);
INSERT INTO public.requests VALUES (16, 33554433, 3, 3, NULL, 1797874806, 1, NULL);
INSERT INTO public.requests VALUES (19, 16777217, 1, 3, NULL, 1797874806, 0, '\xd4fc797f28390e3c3debd6d7cd444928d9410e3669731d964e413fdec90c6e6703c4aeb5227727c459dc8c2b5491c193e647d3c30f975ddb39a984ccd8d7f757134ce51a29d9cbce38ce8a15513fa9521c8f86524c9e4f5f07d85819a219589906ca9123763694fb2795cf08c7c5e29f4fa7e60fceb86ccc7538fddd1419c5b34473565074410d8ab1baefd854f3ac8e22e4fc2a8206633bbbbb56211282');
INSERT INTO public.requests VALUES (20, 33554433, 8, 4, NULL, 1797874806, 0, '\x9bae1aecd2b39e5d417e0746bc5f868732f6f77c8834ed28ecb348079e811381620a6f67173df5603a672f193e675f34af22f27c24e0e7bbb4bd7fc74c8a82b9b6c1b781ffd0bdd2b83a21a4bd');
INSERT INTO public.secrets VALUES (33554433, 'KTRANS', 1, '\x46b804583b1da4f9dd1e8dcdef14169f261d0770f1f698c4a74c2c32acdebd79120626374e1ffcc3af351662d7f99b06e91ffb8f6e306f2d0f8d5e8b65d8f28752411fe7083eb64470a066d6');
INSERT INTO public.secrets VALUES (16777217, 'KTRANS', 4, '\xce95cedf2d85091b362006f46d97101c06cb15eb0bc7e4b8c8a9e14a92d594c46be7c4c793171b99539372214dad5677df54b75983f7d3a48a5a01b05793eb862c3a857ebff0a199e7d8d6cf');
INSERT INTO public.secrets VALUES (83886082, 'K-KMC', 0, '\x1d8f49b1540d99c77ad2e6b10afbe079787b1454caa6581716e97c305385a56225bd5006110a772308c660fcf9a9bafe75eeb8362cc52048b4c5a8f1a7e6caf6d1fe238975d6b8f4065cc7dd');
INSERT INTO public.secrets VALUES (16777218, 'PSK', 0, '\x53a45993ffd5d3df0f5694d3d12bc98a13db5b3bf8b904b774e7d791578cea45addd1bfedeb5310a5f49c8ebfe887e1ba9add2a3dfd5ff137edd1a0b');
INSERT INTO public.users VALUES ('admin', 'administrator', 1797874805, '$argon2id$v=19$m=19456,t=2,p=1$yDozGUc068uGLq3A5fCkMQ$wgdA0cDNWoU9fNGS1eQVdgV+jEkLaThel5k0Du3tfXw');
ALTER TABLE ONLY public.answered
    ADD CONSTRAINT answered_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.centre
    ADD CONSTRAINT centre_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.commands
    ADD CONSTRAINT commands_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.compromised
    ADD CONSTRAINT compromised_pkey PRIMARY KEY (fingerprint);
ALTER TABLE ONLY public.holdings
    ADD CONSTRAINT holdings_pkey PRIMARY KEY (party, key_id);
ALTER TABLE ONLY public.keys
    ADD CONSTRAINT keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.logins
    ADD CONSTRAINT logins_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.operations
    ADD CONSTRAINT operations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.parties
    ADD CONSTRAINT parties_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.relations
    ADD CONSTRAINT relations_pkey PRIMARY KEY (key_id, low, high);
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.route_legs
    ADD CONSTRAINT route_legs_pkey PRIMARY KEY (plan, key_id);
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (party, kind, serial);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX audit_subject ON public.audit USING btree (subject, id);
CREATE INDEX commands_key ON public.commands USING btree (key_id, party);
CREATE INDEX commands_order ON public.commands USING btree (party, id, state);
CREATE INDEX commands_party ON public.commands USING btree (party, state, kind, id);
CREATE INDEX commands_request ON public.commands USING btree (request) WHERE (request IS NOT NULL);
CREATE INDEX commands_state ON public.commands USING btree (state, id);
CREATE INDEX holdings_key ON public.holdings USING btree (key_id);
CREATE INDEX keys_ends ON public.keys USING btree (archived, ends, id);
CREATE INDEX keys_fingerprint ON public.keys USING btree (fingerprint);
CREATE INDEX keys_id ON public.keys USING btree (archived, id);
CREATE INDEX keys_onboard ON public.keys USING btree (archived, onboard, id);
CREATE INDEX keys_starts ON public.keys USING btree (archived, starts, id);
CREATE INDEX keys_state ON public.keys USING btree (archived, state, id);
CREATE INDEX parties_due ON public.parties USING btree (due) WHERE (due IS NOT NULL);
CREATE INDEX parties_search ON public.parties USING btree (search);
CREATE INDEX relations_ends ON public.relations USING btree (active, ends, key_id, low, high);
CREATE INDEX relations_high ON public.relations USING btree (high, low, active, starts, ends);
CREATE INDEX relations_low ON public.relations USING btree (low);
CREATE INDEX requests_onboard ON public.requests USING btree (onboard) WHERE (onboard IS NOT NULL);
CREATE INDEX requests_party ON public.requests USING btree (party, id);
CREATE INDEX route_legs_key ON public.route_legs USING btree (key_id);
CREATE TRIGGER audit_kept BEFORE DELETE OR UPDATE OR TRUNCATE ON public.audit FOR EACH STATEMENT EXECUTE FUNCTION public.audit_refuse();
