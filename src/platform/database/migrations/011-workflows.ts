export default `
-- Users' workflows, so that a process which lacks a file still starts its runs.
create table workflows (
  name text primary key,
  folder text not null,
  events text[] not null
);

-- Counted before an attempt begins, so that one which ends in a crash counts too.
create table step_attempts (
  run_id uuid not null references runs on delete cascade,
  step text not null,
  begun integer not null,
  primary key (run_id, step)
);

-- Idempotency keys of runs that were started over HTTP or by another workflow.
create table run_keys (
  workflow text not null,
  account text not null,
  key text not null,
  input_hash bytea not null,
  run_id uuid not null unique references runs on delete cascade deferrable initially deferred,
  primary key (workflow, account, key)
);

-- Here and in secrets, an empty account stands for the installation. Any other row goes with its account.
create table workflow_state (
  account text not null,
  key text not null,
  value jsonb not null,
  expires_at timestamptz,
  owner text generated always as (nullif(account, '')) stored references accounts on delete cascade,
  primary key (account, key)
);
create index workflow_state_by_expiry on workflow_state (expires_at) where expires_at is not null;

alter table secrets
  drop constraint secrets_account_fkey,
  add column owner text generated always as (nullif(account, '')) stored references accounts on delete cascade;
`;
