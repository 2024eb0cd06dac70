export default `
create table runs (
  id uuid primary key,
  workflow text not null,
  account text,
  key text,
  input jsonb not null,
  priority text not null check (priority in ('urgent', 'live', 'bulk')),
  state text not null check (state in ('queued', 'running', 'waiting', 'succeeded', 'failed', 'discarded')),
  -- Counts claims. Every write of a worker names the claim that it holds.
  attempt integer not null default 0,
  -- Counts against the retry policy. Waiting for a condition or a rate limit adds nothing.
  failures integer not null default 0,
  due_at timestamptz,
  waiting_for text,
  -- When the sweeper next looks: the end of a running attempt's lease, or the time to check for a job.
  sweep_at timestamptz,
  problem jsonb,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  constraint runs_are_never_forgotten
    check (state not in ('queued', 'running', 'waiting') or sweep_at is not null or waiting_for is not null),
  constraint runs_say_why check (state not in ('waiting', 'failed', 'discarded') or problem is not null)
);
create unique index runs_one_per_key on runs (key) where state = 'running';
create index runs_unfinished_by_key on runs (key, state, id) where state in ('queued', 'waiting', 'failed');
create index runs_to_sweep on runs (sweep_at) where sweep_at is not null;
create index runs_by_condition on runs (waiting_for) where waiting_for is not null;
create index runs_by_state on runs (state, id) where state <> 'succeeded';
create index runs_by_account on runs (account, id);
-- Leaves out the one workflow that intake writes, which is common enough to be found without an index.
create index runs_by_workflow on runs (workflow, id) where workflow <> 'deliver-booking';

create table run_steps (
  run_id uuid not null references runs on delete cascade,
  name text not null,
  result jsonb,
  finished_at timestamptz not null default now(),
  primary key (run_id, name)
);

create table run_attempts (
  run_id uuid not null references runs on delete cascade,
  number integer not null,
  started_at timestamptz not null,
  ended_at timestamptz not null default now(),
  outcome text not null,
  problem jsonb,
  steps jsonb not null,
  calls jsonb not null default '[]',
  primary key (run_id, number)
);
-- Rows arrive in this order, so a block range index finds the last day's at almost no cost to a write.
create index run_attempts_by_end on run_attempts using brin (ended_at) with (pages_per_range = 32, autosummarize = on);

-- A replay by filter. Its audit entry says who asked and for what, and takes it along when an account is purged.
create table replays (
  id uuid primary key,
  audit_id bigint not null references audit_log on delete cascade,
  matched integer not null
);

create table replayed_runs (
  replay_id uuid not null references replays on delete cascade,
  -- No foreign key: it would need an index of its own, and a run may be pruned before its replay is.
  run_id uuid not null,
  primary key (replay_id, run_id)
);

create table schedules (
  workflow text primary key,
  next_at timestamptz not null
);
`;
