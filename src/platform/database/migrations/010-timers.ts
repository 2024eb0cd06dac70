export default `
alter table runs
  -- What started the run, where that was not the gateway's own code.
  add column trigger jsonb,
  add column result jsonb,
  -- New work was left to this run while it waited, so another run's success must not close it.
  add column relied_on boolean not null default false;

create table timers (
  "group" text not null,
  name text not null,
  workflow text not null,
  account text,
  -- Each account has names of its own, and so have the timers without one. A key cannot hold null.
  owner text generated always as (coalesce(account, '')) stored,
  payload jsonb not null,
  schedule jsonb not null,
  -- By a workflow's file, which then also changes and removes it.
  declared boolean not null,
  -- Recognises a repeat of the call that set it.
  set_by text,
  state text not null check (state in ('active', 'fired', 'cancelled', 'failed')),
  next_at timestamptz,
  last_turn jsonb,
  skipped_turns integer not null default 0,
  problem jsonb,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  primary key ("group", name, owner),
  constraint timers_are_never_forgotten check ((state = 'active') = (next_at is not null)),
  constraint timers_say_why check ((state = 'failed') = (problem is not null))
);
create index timers_by_owner on timers (owner, "group", name);
create index timers_due on timers (next_at) where next_at is not null;
create index timers_by_workflow on timers (workflow, next_at) where next_at is not null;
create index timers_failed on timers (updated_at) where state = 'failed';

-- A row outlives its process for a while, so that jobs wait in the right queue during a restart.
create table processes (
  id uuid primary key,
  host text not null,
  pid integer not null,
  version text not null,
  tag text,
  roles text[] not null,
  -- The workflows that it has loaded, and those of them that it runs.
  loaded text[] not null,
  workflows text[] not null,
  -- Where it takes jobs from. Null without the worker role.
  queue text,
  started_at timestamptz not null default now(),
  seen_at timestamptz not null default now(),
  stopped boolean not null default false
);
`;
