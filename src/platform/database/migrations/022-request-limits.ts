export default `
-- Written for each limited request and worthless after a minute, so it skips the write-ahead log.
-- rate-limiter-flexible sets the names and the order of the columns.
create unlogged table request_limits (
  key text primary key,
  points integer not null,
  -- In milliseconds since 1970.
  expire bigint not null
);
`;
