export default `
-- What an OpenTravel message said about its place among the others: its action, times and token.
create table ota_stamps (
  confirmation text not null,
  seq integer not null,
  stamp jsonb not null,
  primary key (confirmation, seq),
  foreign key (confirmation, seq) references booking_revisions on delete cascade
);

-- A cancellation that named no hotel and found no booking. It waits for that number to come under one of the
-- channels of the key that sent it, so it outlives the rotation of that key.
create table ota_early_cancellations (
  number text not null,
  channel_id uuid not null references channels on delete cascade,
  -- Shared by the rows of one cancellation, which are used up together.
  cancellation_id uuid not null,
  stamp jsonb not null,
  received_at timestamptz not null default now(),
  primary key (number, channel_id)
);

-- The last reason why a key's reservation was refused, until a later message about it is applied.
create table ota_refusals (
  id bigint generated always as identity primary key,
  key_id uuid not null references api_keys on delete cascade,
  -- Empty for a message that was refused as a whole.
  number text not null,
  hotel text,
  reason text not null,
  at timestamptz not null default now(),
  unique (key_id, number)
);
`;
