export default `
-- What the front desk has done with a part in apaleo. "refunded" stays that of the channel's refunds.
alter table payment_parts
  add refunded_by_hotel numeric not null default 0,
  add moved numeric not null default 0,
  add moved_to text,
  add only_hotel_can_refund numeric not null default 0;
create index payment_parts_by_move on payment_parts (moved_to) where moved_to is not null;

-- The folios asked for nothing when the payment was to be captured.
alter table payments add nothing_owed boolean not null default false;

-- What the hotel was known to have refunded of the payment when the channel asked. Null from older versions.
alter table refunds add refunded_by_hotel_before numeric;
`;
