export default `
alter table payments
  -- Whether a payment above zero keeps its card too. One of zero always does.
  add column store_card boolean not null default false,
  -- Null until apaleo has answered the call that stores the card.
  add column card_state text check (card_state in ('pending', 'stored', 'failed', 'unconfirmed')),
  add column card_problem jsonb,
  add column payment_account_id text,
  -- Each definite refusal earns a new idempotency key.
  add column card_refusals integer not null default 0,
  -- PSP references that may be this payment's. None counts until apaleo's record of it names the payment.
  add column psp_candidates text[] not null default '{}';
`;
