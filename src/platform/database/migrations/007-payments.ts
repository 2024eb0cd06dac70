export default `
-- The API key is kept with the secrets.
create table pay_accounts (
  account text primary key references accounts on delete cascade,
  client_key text not null,
  -- Null: Adyen's test platform.
  live_prefix text
);

create table pay_properties (
  account text not null references pay_accounts on delete cascade,
  property_id text not null,
  merchant_account text not null,
  sub_merchant_id text not null,
  primary key (account, property_id),
  foreign key (account, property_id) references properties on delete cascade
);

create table pay_channels (
  channel_id uuid primary key references channels on delete cascade,
  payments boolean not null,
  refunds boolean not null,
  return_origins text[] not null,
  hand_over text not null check (hand_over in ('folio', 'booking'))
);

create table payments (
  -- Random, because it is also the reference at Adyen, where all of apaleo's partners share one company.
  id uuid primary key,
  account text not null,
  channel_id uuid not null,
  hotel text not null,
  property_id text not null,
  -- Of the caller's Idempotency-Key, and of what the request asked for.
  key_hash bytea not null,
  request_hash bytea not null,
  adyen_key uuid not null,
  shopper_reference uuid not null,
  amount numeric not null check (amount >= 0),
  currency text not null,
  pre_auth boolean not null,
  return_url text not null,
  status text not null check (status in (
    'pending', 'action_required', 'refused', 'authorised', 'capturing', 'captured',
    'failed', 'expired', 'partly_refunded', 'refunded')),
  problem jsonb,
  psp_reference text,
  confirmation text references bookings on delete cascade,
  -- How it is handed to apaleo. Once set, the other way is closed.
  route text check (route in ('folio', 'booking')),
  card_stored boolean not null default false,
  -- While a request is calling Adyen for it.
  calling_until timestamptz,
  expires_at timestamptz not null,
  warned boolean not null default false,
  -- The next look for a chargeback or a late failure, in case its event was missed.
  review_at timestamptz,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (channel_id, key_hash),
  foreign key (channel_id, account) references channels (id, account) on delete cascade,
  constraint handed_over_for_a_booking check (route is null or (confirmation is not null and amount > 0))
);
create unique index payments_by_psp_reference on payments (account, psp_reference);
create index payments_by_booking on payments (confirmation) where confirmation is not null;
create index payments_by_account on payments (account, created_at, id);
create index payments_to_review on payments (review_at) where review_at is not null;
create index payments_in_their_window on payments (expires_at)
  where status in ('pending', 'action_required', 'authorised', 'capturing') and not card_stored;

-- A payment's share for one reservation's folio.
create table payment_parts (
  payment_id uuid not null references payments on delete cascade,
  position integer not null,
  reservation_id text not null,
  amount numeric not null check (amount > 0),
  folio_id text not null,
  apaleo_id text,
  state text not null check (state in ('planned', 'sending', 'pending', 'success', 'failure')),
  -- Until then, a call that got no answer may still show on the folio.
  settle_by timestamptz,
  -- Each definite refusal earns a new idempotency key.
  refusals integer not null default 0,
  -- Promised to refunds that have not failed.
  refunded numeric not null default 0,
  primary key (payment_id, position),
  constraint never_refunded_above_the_capture check (refunded between 0 and amount)
);
create index payment_parts_by_folio on payment_parts (folio_id);

create table refunds (
  id uuid primary key,
  payment_id uuid not null references payments on delete cascade,
  key_hash bytea not null,
  amount numeric not null check (amount > 0),
  status text not null check (status in ('pending', 'succeeded', 'failed')),
  problem jsonb,
  created_at timestamptz not null default now(),
  unique (payment_id, key_hash)
);

create table refund_parts (
  refund_id uuid not null references refunds on delete cascade,
  payment_id uuid not null,
  position integer not null,
  amount numeric not null check (amount > 0),
  apaleo_id text,
  state text not null check (state in ('planned', 'sending', 'pending', 'success', 'failure')),
  settle_by timestamptz,
  primary key (refund_id, position),
  foreign key (payment_id, position) references payment_parts on delete cascade
);
create index refund_parts_by_payment on refund_parts (payment_id);
`;
