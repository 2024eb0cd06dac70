export default `
-- An account's runs wait while it has a row here. All runs wait while the empty account has one.
create table pauses (
  account text primary key,
  owner text generated always as (nullif(account, '')) stored references accounts on delete cascade
);

-- The last time that this database was restored.
create table recovery (
  only_row boolean primary key default true check (only_row),
  started_at timestamptz not null,
  -- The restored database knows nothing of what came after this.
  known_until timestamptz not null
);

create table recovery_findings (
  account text not null references accounts on delete cascade,
  -- A booking's confirmation, or the id of a payment or a refund.
  subject text not null,
  kind text not null,
  message text not null,
  primary key (account, subject)
);

-- Made by a gateway, for a booking that the restored database cannot place under one of its channels.
create table stray_reservations (
  account text not null references accounts on delete cascade,
  apaleo_id text not null,
  property_id text not null,
  -- As in the external id, which cuts a long one short.
  number text not null,
  primary key (account, apaleo_id)
);
create index stray_reservations_by_number on stray_reservations (account, property_id, number);

alter table bookings
  -- A restored revision, since which apaleo has changed in other ways.
  add overtaken_seq integer,
  -- It may have been sent after the backup, and no look-up can tell.
  add may_be_sent boolean not null default false;
`;
