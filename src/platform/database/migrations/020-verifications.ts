export default `
-- A run of "verify" that may have left something in apaleo. The row goes when all of that has been cleared up.
create table verifications (
  id uuid primary key,
  account text not null references accounts on delete cascade,
  property_id text not null,
  -- Of the token in its subscriptions' URLs.
  token_hash bytea not null unique,
  reservation_ids text[] not null default '{}',
  paid_booking_ids text[] not null default '{}',
  -- Calls that may have booked rooms whose ids are not above, and when the last of them began.
  unanswered_calls integer not null default 0,
  last_call_at timestamptz,
  started_at timestamptz not null default now()
);

create table verification_pushes (
  id bigint generated always as identity primary key,
  verification_id uuid not null references verifications on delete cascade,
  kind text not null check (kind in ('ari', 'events')),
  body bytea not null,
  received_at timestamptz not null default now()
);
create index verification_pushes_in_order on verification_pushes (verification_id, id);
`;
