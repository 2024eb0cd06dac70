export default `
-- The events of apaleo's that a workflow waits for. Like those of its triggers, they need a subscription.
alter table workflows add awaited_events text[] not null default '{}';

create table workflow_settings (
  -- Empty for all accounts.
  account text not null,
  name text not null,
  value text not null,
  owner text generated always as (nullif(account, '')) stored references accounts on delete cascade,
  primary key (account, name)
);

-- A copy of each event, since a run may begin to wait for it long after it happened.
create table workflow_events (
  id uuid primary key default gen_random_uuid(),
  account text not null references accounts on delete cascade,
  type text not null,
  data jsonb not null,
  -- When its transaction began. A run that the event has started was created at the same time.
  began_at timestamptz not null default now(),
  committed_at timestamptz not null default clock_timestamp(),
  -- Given after the commit, by one process at a time. So no event appears behind one that a run has read.
  position bigint
);
create sequence workflow_event_positions;
create index workflow_events_by_type on workflow_events (account, type, committed_at);
create index workflow_events_new on workflow_events (committed_at) where position is null;

-- One row for each event name of a wait.
create table workflow_waits (
  run_id uuid not null references runs on delete cascade,
  step text not null,
  event text not null,
  account text not null,
  -- The fields that the event's data must have. One of them is also in "lookup", for the index.
  fields jsonb not null,
  lookup jsonb not null,
  -- The positions of the last event that had those fields, and of the last one that the run has read.
  matched bigint not null default 0,
  checked bigint not null default 0,
  primary key (run_id, step, event)
);
create index workflow_waits_by_event on workflow_waits (account, event, lookup);
create index workflow_waits_to_wake on workflow_waits (run_id) where matched > checked;

-- What runs have changed or started lately. It links a run to the run that caused it.
create table workflow_effects (
  run_id uuid not null references runs on delete cascade,
  subject text not null,
  account text not null,
  workflow text not null,
  -- The first run of the chain, and a link for each of its latest runs up to this one.
  first_run uuid not null,
  chain text[] not null,
  at timestamptz not null default now(),
  primary key (run_id, subject)
);
create index workflow_effects_by_subject on workflow_effects (account, subject, at);
create index workflow_effects_by_chain on workflow_effects (first_run, workflow);

create function copy_event_for_workflows() returns trigger language plpgsql as $$
begin
  if not exists (select from workflows) or current_setting('gateway.restoring', true) = 'on' then
    return null;
  elsif tg_table_name = 'channel_events' then
    insert into workflow_events (account, type, data)
    select account, new.type, new.data from channels where id = new.channel_id;
  elsif tg_table_name = 'apaleo_events' then
    insert into workflow_events (account, type, data)
    select code, 'apaleo.' || new.topic || '.' || new.type, jsonb_strip_nulls(jsonb_build_object(
      'id', new.id, 'topic', new.topic, 'type', new.type, 'propertyId', new.property_id, 'entityId', new.entity_id))
    from accounts where code = new.account;
  -- A failed refund is also a channel event.
  elsif new.type <> 'refund.failed' then
    insert into workflow_events (account, type, data)
    select code, new.type, new.data from accounts where code = new.account;
  end if;
  return null;
end $$;

-- They fire at the commit, so an event counts from then, however early its transaction began.
create constraint trigger copy_for_workflows after insert on channel_events
  deferrable initially deferred for each row execute function copy_event_for_workflows();
create constraint trigger copy_for_workflows after insert on apaleo_events
  deferrable initially deferred for each row execute function copy_event_for_workflows();
create constraint trigger copy_for_workflows after insert on events
  deferrable initially deferred for each row execute function copy_event_for_workflows();

-- An event that is stored nowhere else is inserted directly, and gets the time of its commit here.
create function stamp_workflow_event() returns trigger language plpgsql as $$
begin
  if current_setting('gateway.restoring', true) is distinct from 'on' then
    update workflow_events set committed_at = clock_timestamp() where id = new.id;
  end if;
  return null;
end $$;
create constraint trigger stamp_at_commit after insert on workflow_events
  deferrable initially deferred for each row when (pg_trigger_depth() = 0) execute function stamp_workflow_event();
`;
