export default `
alter table pay_channels add charges boolean not null default false;

alter table payments
  -- apaleo itself takes a charge on a stored card, and a payment by link. Neither has an authorisation of ours.
  add kind text not null default 'authorisation' check (kind in ('authorisation', 'charge', 'link')),
  -- A charge is not sent after this, and a link can no longer be paid.
  add open_until timestamptz,
  add link jsonb,
  add link_url text,
  -- The booking in apaleo that has the card. Null from older versions.
  add card_booking_id text,
  -- Versions up to 0.4 take every payment for an authorisation. They expire it at "expires_at", and capture it if
  -- it is authorised. So the other kinds never reach that time or those statuses.
  add constraint only_authorisations_are_handed_over check (kind = 'authorisation' or (
    status not in ('action_required', 'authorised', 'capturing') and expires_at > '9000-01-01'
    and confirmation is not null and open_until is not null and amount > 0)),
  add constraint links_have_details check ((kind = 'link') = (link is not null));

-- These are for the parts of charges and links. No name is also in payments, which older versions join.
alter table payment_parts
  add charged_account_id text,
  -- The folio's payments from before the call. None of them can be this part.
  add earlier_ids text[],
  -- Each part is a transaction of its own at Adyen.
  add own_psp_reference text,
  add failure jsonb;
create index payment_parts_by_psp_reference on payment_parts (own_psp_reference) where own_psp_reference is not null;

-- A payment's card on a further booking in apaleo, which a reinstatement has made.
create table card_copies (
  payment_id uuid not null references payments on delete cascade,
  apaleo_booking_id text not null,
  payment_account_id text not null,
  primary key (payment_id, apaleo_booking_id)
);
`;
