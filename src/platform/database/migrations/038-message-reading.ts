export default `
alter table channels add rate_amounts text not null default 'unknown'
  check (rate_amounts in ('unknown', 'per-night', 'per-span'));
`;
