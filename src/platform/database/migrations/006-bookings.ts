export default `
create table bookings (
  confirmation text primary key,
  account text not null,
  channel_id uuid not null,
  hotel text not null,
  property_id text not null,
  -- The channel's own id for the booking.
  number text not null,
  status text not null check (status in ('confirmed', 'cancelled')),
  -- The highest of each that the channel has sent.
  revision bigint,
  modified_at timestamptz,
  -- Positions in booking_revisions: the last stored, the one in force, the one that apaleo matches,
  -- and one that waits for a person. Zero: none.
  last_seq integer not null,
  current_seq integer not null,
  synced_seq integer not null default 0,
  held_seq integer not null default 0,
  -- It first reached us as a change or a cancellation, so apaleo may have it already.
  may_exist boolean not null,
  -- The booker, comments and source as last sent.
  sent jsonb,
  -- An operator's ruling on a conflict with the front desk, or on a cancellation that apaleo refused.
  ruling jsonb,
  -- What the channel was last told by a booking.held event.
  announced text,
  run_id uuid,
  last_departure date,
  erased_at timestamptz,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (channel_id, hotel, number),
  foreign key (channel_id, account) references channels (id, account) on delete cascade
);
create index bookings_by_account on bookings (account, created_at, confirmation);
create index bookings_by_number on bookings (account, lower(number) text_pattern_ops);
create index bookings_not_synced on bookings (account, created_at, confirmation) where held_seq > 0 or synced_seq <> current_seq;
create index bookings_to_erase on bookings (last_departure) where erased_at is null;

create table booking_revisions (
  confirmation text not null references bookings on delete cascade,
  seq integer not null,
  revision bigint,
  modified_at timestamptz,
  -- Of the content. It outlives the content, so a repeat is known after the guest's details are erased.
  hash bytea not null,
  content jsonb,
  -- The guests' names for searching, each word behind the account's code. Erased with the content.
  guest_words tsvector check (content is not null or guest_words is null),
  warnings jsonb not null,
  disposition text not null check (disposition in ('applied', 'outdated', 'held')),
  received_at timestamptz not null default now(),
  primary key (confirmation, seq),
  unique (confirmation, revision)
);
create index booking_revisions_by_guest on booking_revisions using gin (guest_words);

create table reservations (
  confirmation text not null references bookings on delete cascade,
  position integer not null,
  account text not null,
  apaleo_id text not null,
  apaleo_booking_id text not null,
  external_id text not null,
  state text not null check (state in ('live', 'cancelling', 'cancelled')),
  -- The channel's room, and what it became for apaleo, when last sent. No room: it was linked, not sent.
  room jsonb,
  sent jsonb not null,
  -- What later updates sent, of which it is not known whether they went through.
  maybe_sent jsonb not null,
  -- Services that an update left out, until apaleo is seen to have dropped them.
  dropped_services text[] not null default '{}',
  -- What apaleo was last known to hold.
  seen jsonb not null,
  updated_at timestamptz not null default now(),
  primary key (confirmation, position),
  constraint a_reservation_has_one_booking unique (account, apaleo_id)
);
create index reservations_by_apaleo_booking on reservations (account, apaleo_booking_id);

-- A call to apaleo, committed before it is made.
create table booking_intents (
  id bigint generated always as identity primary key,
  confirmation text not null references bookings on delete cascade,
  seq integer not null,
  -- Null once erased.
  change jsonb,
  idempotency_key text not null,
  state text not null check (state in ('open', 'confirmed', 'refused', 'absent')),
  -- apaleo answered 2xx but named no ids.
  accepted boolean not null default false,
  send_again boolean not null default false,
  problem jsonb,
  send_by timestamptz not null,
  settle_by timestamptz not null,
  created_at timestamptz not null default now()
);
create unique index one_open_intent_per_booking on booking_intents (confirmation) where state = 'open';
create index booking_intents_by_booking on booking_intents (confirmation);

create table discrepancies (
  account text not null references accounts on delete cascade,
  property_id text not null,
  confirmation text not null references bookings on delete cascade,
  reservation_id text not null,
  kind text not null check (kind in ('missing', 'doubled', 'different')),
  message text not null,
  found_at timestamptz not null default now(),
  primary key (account, reservation_id)
);
`;
