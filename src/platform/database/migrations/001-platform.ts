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

-- What is wrong, by cause, and what the operator has been told of it.
create table alerts (
  cause text primary key,
  title text not null,
  since timestamptz not null default now(),
  gone_since timestamptz,
  told_at timestamptz,
  told_count integer not null default 0,
  told_newest timestamptz
);

-- Deleted once the operator's webhook has taken them.
create table alert_messages (
  id uuid primary key,
  alerts jsonb not null,
  created_at timestamptz not null default now()
);

create table operator_sessions (
  token_hash bytea primary key,
  -- Opened either with an operator token, or at an OpenID Connect provider.
  operator_token_id uuid references operator_tokens on delete cascade,
  identity jsonb,
  expires_at timestamptz not null,
  check ((operator_token_id is null) <> (identity is null))
);

create table operator_links (
  token_hash bytea primary key,
  operator_token_id uuid not null references operator_tokens on delete cascade,
  expires_at timestamptz not null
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
