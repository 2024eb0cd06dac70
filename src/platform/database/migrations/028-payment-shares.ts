export default `
alter table payments
  -- The channel's own.
  add reference text,
  -- As Adyen was told. Null from older versions.
  add arrival date,
  add warnings jsonb not null default '[]',
  -- It pays for bookings in several hotels. Its shares name them, and each is captured on its own folios.
  add has_shares boolean not null default false,
  add constraint shares_name_the_bookings check (not has_shares or (confirmation is null and route is distinct from 'booking')),
  drop constraint handed_over_for_a_booking,
  add constraint handed_over_for_a_booking check (route is null or ((confirmation is not null or has_shares) and amount > 0));
create index payments_by_reference on payments (reference) where reference is not null;

-- An older version would give the whole amount to the first booking that names it. Its update finds no row instead.
create function skip_row() returns trigger language plpgsql as 'begin return null; end';
create trigger no_booking_takes_every_share before update of confirmation on payments
  for each row when (new.has_shares and new.confirmation is not null) execute function skip_row();

-- What a payment has for one booking at one hotel.
create table payment_shares (
  payment_id uuid not null references payments on delete cascade,
  position integer not null,
  channel_id uuid not null references channels on delete cascade,
  hotel text not null,
  property_id text not null,
  amount numeric not null check (amount > 0),
  confirmation text references bookings on delete cascade,
  -- Kept in line with the payment and its parts whenever the payment moves.
  status text not null,
  problem jsonb,
  nothing_owed boolean not null default false,
  primary key (payment_id, position),
  unique (payment_id, channel_id, hotel),
  unique (confirmation, payment_id)
);

-- Set if the part belongs to a share. Named as in payments, it would make older versions' joins ambiguous.
alter table payment_parts
  add share_booking text,
  add foreign key (share_booking, payment_id) references payment_shares (confirmation, payment_id) on delete cascade;
`;
