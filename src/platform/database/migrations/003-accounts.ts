export default `
create table accounts (
  code text primary key,
  name text not null,
  status text not null check (status in ('connected', 'must_reconnect', 'disconnecting', 'disconnected')),
  -- Goes up whenever the grant is replaced or erased, which tells every process to drop its cached token.
  connection integer not null default 1,
  client_type text not null check (client_type in ('connect', 'simple')),
  -- The app that the grant was given to.
  client_id text not null,
  -- Null where apaleo does not list them, as for a fine-grained client.
  scopes text[],
  token_issued_at timestamptz not null,
  token_expires_at timestamptz not null,
  sources text[],
  -- When a look-up by external id was first seen to find a booking of ours.
  lookup_proven_at timestamptz,
  connected_at timestamptz not null default now()
);
alter table secrets add foreign key (account) references accounts on delete cascade;

-- Written on every call to apaleo and worthless after a crash, so it skips the write-ahead log.
create unlogged table account_pace (
  account text primary key,
  next_call_at timestamptz not null,
  paused_until timestamptz not null,
  next_return_at timestamptz not null
);

create table properties (
  account text not null references accounts on delete cascade,
  id text not null,
  name text not null,
  time_zone text not null,
  currency text not null,
  -- False once apaleo stops listing it. The row stays for the channels and bookings that name it.
  listed boolean not null default true,
  -- Whether accepted bookings lower the published availability before apaleo's next push.
  hold_rooms boolean not null default true,
  primary key (account, id)
);

create table rate_plans (
  account text not null,
  property_id text not null,
  id text not null,
  code text not null,
  name text not null,
  unit_group_id text not null,
  unit_group_code text not null,
  channel_codes text[] not null,
  primary key (account, property_id, id),
  foreign key (account, property_id) references properties on delete cascade
);

create table members (
  account text not null references accounts on delete cascade,
  subject text not null,
  name text,
  joined_at timestamptz not null default now(),
  primary key (account, subject)
);

create table sessions (
  token_hash bytea primary key,
  account text not null,
  subject text not null,
  expires_at timestamptz not null,
  foreign key (account, subject) references members on delete cascade
);

create table invitations (
  token_hash bytea primary key,
  account text not null references accounts on delete cascade,
  invited_by text not null,
  expires_at timestamptz not null
);

create table connect_attempts (
  state_hash bytea primary key,
  -- The PKCE verifier lives in the browser's cookie, which binds the attempt to that browser.
  verifier_hash bytea not null,
  nonce text not null,
  purpose text not null check (purpose in ('connect', 'sign-in')),
  invitation_hash bytea,
  expires_at timestamptz not null
);

create table event_subscriptions (
  account text primary key references accounts on delete cascade,
  token_hash bytea not null unique,
  apaleo_id text
);

create table apaleo_events (
  account text not null references accounts on delete cascade,
  id text not null,
  topic text not null,
  type text not null,
  property_id text,
  entity_id text,
  received_at timestamptz not null default now(),
  primary key (account, id)
);
create index apaleo_events_by_age on apaleo_events (received_at);

create table events (
  id bigint generated always as identity primary key,
  account text not null references accounts on delete cascade,
  type text not null,
  data jsonb not null,
  at timestamptz not null default now()
);
create index events_by_account on events (account, id);
create index events_by_age on events (at);
`;
