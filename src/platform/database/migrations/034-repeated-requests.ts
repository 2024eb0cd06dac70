export default `
-- A form or an admin call that is being carried out, or has been. Only its answer is not a hash, and that is encrypted.
create table repeated_requests (
  id bytea primary key,
  sender bytea not null,
  fingerprint bytea not null,
  started_at timestamptz not null default now(),
  -- Renewed while a process works on the request.
  lease_until timestamptz not null,
  -- What the request edits, while it runs.
  editing bytea unique,
  answered_at timestamptz,
  status smallint,
  key_fingerprint text,
  sealed bytea
);
create index on repeated_requests (sender, started_at);
`;
