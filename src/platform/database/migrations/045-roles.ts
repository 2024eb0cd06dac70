export default `
alter table operator_tokens add role text not null default 'admin'
  check (role in ('metrics', 'viewer', 'operator', 'admin'));
`;
