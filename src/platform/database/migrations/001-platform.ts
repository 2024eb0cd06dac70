export default `
create table installation (
  id uuid primary key default gen_random_uuid()
);
insert into installation default values;

create table secrets (
  account text not null,
  name text not null,
  key_fingerprint text not null,
  sealed bytea not null,
  primary key (account, name)
);

create table operator_tokens (
  id uuid primary key,
  name text not null,
  token_hash bytea not null unique,
  created_at timestamptz not null default now(),
  expires_at timestamptz
);

create table audit_log (
  id bigint generated always as identity primary key,
  at timestamptz not null default now(),
  actor text not null,
  action text not null,
  account text,
  details jsonb not null
);
create index audit_log_by_account on audit_log (account, id);
`;
