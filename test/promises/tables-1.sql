CREATE SCHEMA IF NOT EXISTS "stored";

-- The keys of what has been handled. The id is a digest of queue, method, user and key.
CREATE TABLE IF NOT EXISTS "stored".rpc_inbox (
  id uuid PRIMARY KEY,
  queue text NOT NULL,
  method text NOT NULL,
  user_id text,
  key text NOT NULL,
  fingerprint uuid NOT NULL,
  outcome text,
  expires_at timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS rpc_inbox_expiry ON "stored".rpc_inbox (expires_at);

-- Locks a key for this transaction. Returns 'busy' if another has it, or else any record's fingerprint and outcome.
CREATE OR REPLACE FUNCTION "stored".rpc_claim(uuid, bigint) RETURNS text LANGUAGE plpgsql AS $body$
BEGIN
  IF NOT pg_try_advisory_xact_lock($2) THEN RETURN 'busy'; END IF;
  -- Where a search could miss a record or cause conflicts, a write decides. It also fails early on a replica.
  IF current_setting('transaction_isolation') <> 'read committed'
      OR current_setting('transaction_read_only') = 'on' THEN
    BEGIN
      INSERT INTO "stored".rpc_inbox (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
      VALUES ($1, '', '', NULL, '', $1, NULL, '-infinity') ON CONFLICT DO NOTHING;
      IF FOUND THEN RETURN NULL; END IF;
      RETURN (SELECT replace(fingerprint::text, '-', '') || coalesce(outcome, '')
      FROM "stored".rpc_inbox WHERE id = $1 AND expires_at >= now());
    EXCEPTION WHEN serialization_failure THEN RETURN 'busy';
    END;
  END IF;
  RETURN (SELECT replace(fingerprint::text, '-', '') || coalesce(outcome, '')
      FROM "stored".rpc_inbox WHERE id = $1 AND expires_at >= now());
END $body$;

-- Writes a record, over an expired one if need be.
CREATE OR REPLACE FUNCTION "stored".rpc_record(uuid, text, text, text, text, uuid, text, bigint)
RETURNS void LANGUAGE plpgsql AS $body$
BEGIN
  INSERT INTO "stored".rpc_inbox (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
    VALUES ($1, $2, $3, $4, $5, $6, $7, now() + $8 * interval '1 ms')
    ON CONFLICT DO NOTHING;
  IF FOUND THEN RETURN; END IF;
  INSERT INTO "stored".rpc_inbox AS kept (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
    VALUES ($1, $2, $3, $4, $5, $6, $7, now() + $8 * interval '1 ms')
    ON CONFLICT (id) DO UPDATE SET (queue, method, user_id, key, fingerprint, outcome, expires_at)
      = ($2, $3, $4, $5, $6, $7, excluded.expires_at) WHERE kept.expires_at < now();
  IF NOT FOUND THEN RAISE serialization_failure; END IF;
END $body$;

-- Messages that are due.
CREATE TABLE IF NOT EXISTS "stored".rpc_outbox (
  id bigint GENERATED ALWAYS AS IDENTITY,
  namespace text NOT NULL,
  kind text NOT NULL,
  service text NOT NULL,
  method text NOT NULL,
  message_id text NOT NULL,
  caller text NOT NULL,
  body text NOT NULL,
  waits_for_service boolean NOT NULL,
  due_at timestamptz NOT NULL,
  transaction_id bigint,
  failures integer NOT NULL DEFAULT 0,
  error text,
  retry_at timestamptz,
  PRIMARY KEY (namespace, id)
);
CREATE INDEX IF NOT EXISTS rpc_outbox_retries ON "stored".rpc_outbox (namespace, retry_at) WHERE retry_at IS NOT NULL;

-- Messages for later, apart so that they cost the relay nothing.
CREATE TABLE IF NOT EXISTS "stored".rpc_scheduled (
  id bigint GENERATED ALWAYS AS IDENTITY,
  namespace text NOT NULL,
  kind text NOT NULL,
  service text NOT NULL,
  method text NOT NULL,
  message_id text NOT NULL,
  caller text NOT NULL,
  body text NOT NULL,
  waits_for_service boolean NOT NULL,
  due_at timestamptz NOT NULL,
  PRIMARY KEY (namespace, due_at, id)
);

-- Messages that could not be published.
CREATE TABLE IF NOT EXISTS "stored".rpc_parked (
  id bigint NOT NULL,
  namespace text NOT NULL,
  kind text NOT NULL,
  service text NOT NULL,
  method text NOT NULL,
  message_id text NOT NULL,
  caller text NOT NULL,
  body text NOT NULL,
  waits_for_service boolean NOT NULL,
  due_at timestamptz NOT NULL,
  transaction_id bigint,
  failures integer NOT NULL,
  error text NOT NULL,
  parked_at timestamptz NOT NULL,
  PRIMARY KEY (namespace, id)
);

-- A release works on these tables if its own version is at least oldest_reader.
CREATE TABLE IF NOT EXISTS "stored".rpc_version (
  version integer PRIMARY KEY,
  oldest_reader integer NOT NULL
);
INSERT INTO "stored".rpc_version
  SELECT 1, 1 WHERE NOT EXISTS (SELECT FROM "stored".rpc_version);

INSERT INTO "stored".rpc_inbox (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
  VALUES ('5a28bac9-50a4-f028-c3cd-913800bf48ce', 'amqp-remoting-stored-tables', 'pay', 'guest', 'paid', '9b6f8ba9-a4d0-e7b8-6bdb-6b14209fd56d', '{"result":{"number":1,"at":"1970-01-01T00:00:00.005Z"}}', '2999-01-01 00:00:00+00');
INSERT INTO "stored".rpc_inbox (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
  VALUES ('46559dee-db02-7eb2-3474-fe13911b04fe', 'amqp-remoting-stored-tables', 'pay', 'guest', 'refused', 'ae747028-c04f-0228-3b0a-c24d2da570c0', '{"thrown":{"type":"Overdrawn","name":"Error","message":"short by 7","fields":{"shortBy":"7"}}}', '2999-01-01 00:00:00+00');
INSERT INTO "stored".rpc_inbox (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
  VALUES ('d37cd942-f27a-5991-2478-e58d75d26ec3', 'amqp-remoting-stored-tables', 'refund', 'guest', 'void', 'f7555cd1-906a-6f7d-8633-23f8eee79050', NULL, '2999-01-01 00:00:00+00');
INSERT INTO "stored".rpc_outbox (namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at, transaction_id, failures, error, retry_at)
  VALUES ('', 'oneway', 'amqp-remoting-stored-tables', 'file', 'ddfcf3586317c03f-2', 'shop', '{"jsonrpc":"2.0","method":"file","params":["due é"],"meta":{"v":1,"idempotencyKey":"due"}}', 'f', '2026-12-24 20:02:19.848849+00', '1194669', '0', NULL, NULL);
INSERT INTO "stored".rpc_scheduled (namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at)
  VALUES ('', 'oneway', 'amqp-remoting-stored-tables', 'file', 'ddfcf3586317c03f-3', 'shop', '{"jsonrpc":"2.0","method":"file","params":["scheduled é"],"meta":{"v":1,"idempotencyKey":"scheduled"}}', 'f', '2026-12-24 20:02:19.852691+00');
INSERT INTO "stored".rpc_parked (id, namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at, transaction_id, failures, error, parked_at)
  VALUES ('1', '', 'oneway', 'amqp-remoting-stored-tables', 'file', 'ddfcf3586317c03f-1', 'shop', '{"jsonrpc":"2.0","method":"file","params":["parked é"],"meta":{"v":1,"idempotencyKey":"parked"}}', 'f', '2026-12-24 20:02:19.799474+00', '1194667', '1', 'the broker has no queue "amqp-remoting-stored-tables" for this service. Start a node that exports it, check the name, the namespace and the vhost, or pass waitForService: true.', '2026-12-24 20:02:19.802701+00');
