export default `
-- These two are written all the time and worthless after a crash, so they skip the write-ahead log.
create unlogged table rate_limits (
  name text primary key,
  account text not null,
  interval_ms float8 not null default 0,
  next_call_at timestamptz not null default 'epoch',
  -- From a Retry-After.
  paused_until timestamptz not null default 'epoch',
  -- The runs that have been released will have had their calls by this time.
  next_release_at timestamptz not null default 'epoch'
);

-- A destination that is down, or is being opened again.
create unlogged table outages (
  destination text primary key,
  rate_limit text not null references rate_limits on delete cascade,
  problem jsonb not null,
  -- How many runs may try it at a time. None while it is down.
  allowed integer not null default 0 check (allowed >= 0),
  since timestamptz not null default now(),
  failed_at timestamptz not null default now(),
  probe_at timestamptz not null,
  -- From a Retry-After. Until then not even a probe or a person calls it.
  paused_until timestamptz not null default 'epoch'
);
create index outages_by_rate_limit on outages (rate_limit);

insert into rate_limits (name, account, paused_until)
select 'apaleo:' || account, account, paused_until from account_pace where paused_until > now()
union all
select 'partner:' || channel_id, account, next_call_at
from channel_endpoints join channels on channels.id = channel_id where next_call_at > now();

alter table runs
  -- What a waiting run is parked for, or a queued or running one has been released for.
  add destination text,
  add parked_at timestamptz,
  -- Among parked runs of one priority, the earliest goes first.
  add deadline timestamptz;
create index runs_parked on runs (state, destination, priority desc, deadline, id)
  where destination is not null and state in ('queued', 'running', 'waiting');
create index runs_parked_by_age on runs (destination, priority, id)
  where destination is not null and state = 'waiting';

update runs set priority = 'urgent' where workflow = 'push-ari' and state in ('queued', 'waiting', 'failed');
`;
