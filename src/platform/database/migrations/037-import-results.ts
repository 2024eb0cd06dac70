export default `
-- A row now outlives its import's end, without its message, so that the result can follow the booking into apaleo.
alter table import_bookings
  add column confirmation text,
  -- What the check expects of the booking. It goes with the message.
  add column forecast jsonb;

-- When the file was found to have been written to after its import.
alter table imports add column grown_at timestamptz;
create index imports_grown on imports (grown_at) where grown_at is not null;
`;
