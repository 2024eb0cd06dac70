export default `
alter table payments
  -- The channel's own.
  add reference text,
  -- As Adyen was told. Null from older versions.
  add arrival date,
  add warnings jsonb not null default '[]';
create index payments_by_reference on payments (reference) where reference is not null;
`;
