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

-- Inserts a record and returns its place, or returns NULL and locks the one that is there. It waits
-- for another run only briefly, since PostgreSQL would not notice its caller giving up.
CREATE OR REPLACE FUNCTION "stored".rpc_claim(uuid, text, text, text, text, uuid, bigint) RETURNS tid
LANGUAGE plpgsql SET lock_timeout = '1s' AS $body$
DECLARE place tid;
BEGIN
  INSERT INTO "stored".rpc_inbox AS kept (id, queue, method, user_id, key, fingerprint, expires_at)
    VALUES ($1, $2, $3, $4, $5, $6, now() + $7 * interval '1 ms')
    ON CONFLICT DO NOTHING RETURNING ctid INTO place;
  IF FOUND THEN RETURN place; END IF;
  INSERT INTO "stored".rpc_inbox AS kept (id, queue, method, user_id, key, fingerprint, expires_at)
    VALUES ($1, $2, $3, $4, $5, $6, now() + $7 * interval '1 ms')
    ON CONFLICT (id) DO UPDATE SET outcome = NULL, fingerprint = $6, expires_at = excluded.expires_at
    WHERE kept.expires_at < now() RETURNING ctid INTO place;
  RETURN place;
END $body$;

-- Adds the outcome. A search for the record would make serializable handlers conflict with each other.
CREATE OR REPLACE PROCEDURE "stored".rpc_record(tid, text)
LANGUAGE plpgsql SET enable_seqscan = off AS $body$
BEGIN
  UPDATE "stored".rpc_inbox SET outcome = $2 WHERE ctid = $1;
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
  VALUES ('', 'oneway', 'amqp-remoting-stored-tables', 'file', '46c4e15d3e57a993-2', 'shop', '{"jsonrpc":"2.0","method":"file","params":["due é"],"meta":{"v":1,"idempotencyKey":"due"}}', 'f', '2026-12-24 19:32:20.704925+00', '287536', '0', NULL, NULL);
INSERT INTO "stored".rpc_scheduled (namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at)
  VALUES ('', 'oneway', 'amqp-remoting-stored-tables', 'file', '46c4e15d3e57a993-3', 'shop', '{"jsonrpc":"2.0","method":"file","params":["scheduled é"],"meta":{"v":1,"idempotencyKey":"scheduled"}}', 'f', '2026-12-24 19:32:20.707452+00');
INSERT INTO "stored".rpc_parked (id, namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at, transaction_id, failures, error, parked_at)
  VALUES ('1', '', 'oneway', 'amqp-remoting-stored-tables', 'file', '46c4e15d3e57a993-1', 'shop', '{"jsonrpc":"2.0","method":"file","params":["parked é"],"meta":{"v":1,"idempotencyKey":"parked"}}', 'f', '2026-12-24 19:32:20.681117+00', '287534', '1', 'the broker has no queue "amqp-remoting-stored-tables" for this service. Start a node that exports it, check the name, the namespace and the vhost, or pass waitForService: true.', '2026-12-24 19:32:20.683672+00');
