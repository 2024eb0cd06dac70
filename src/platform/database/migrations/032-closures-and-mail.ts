export default `
-- While this is set, the channel's endpoint is sent every night as closed, even if the channel is paused or off.
alter table channels add closed_since timestamptz;
alter table channel_hotels add closure_confirmed boolean not null default false;
-- The endpoint is kept only until it has confirmed that the rooms are closed.
alter table channel_endpoints add removing boolean not null default false;

-- Where a member gets mail, and about what.
create table mail_recipients (
  id uuid primary key,
  account text not null,
  subject text not null,
  address text not null,
  topics text[] not null,
  token_hash bytea unique,
  token_expires_at timestamptz,
  confirmed_at timestamptz,
  -- The mail server's answer, if it refused the last mail.
  refusal text,
  unique (account, subject),
  foreign key (account, subject) references members on delete cascade
);

-- The verdicts that a recipient has been told of, or is about to be.
create table mail_problems (
  recipient_id uuid not null references mail_recipients on delete cascade,
  key text not null,
  topic text not null,
  channel_id uuid,
  title text not null,
  seen_at timestamptz not null,
  told_at timestamptz,
  told_count integer not null,
  gone_since timestamptz,
  primary key (recipient_id, key)
);

-- A mail that asks to confirm an address has no content: its link is a secret, and is made when it is sent.
create table mails (
  id uuid primary key,
  recipient_id uuid not null references mail_recipients on delete cascade,
  content jsonb,
  created_at timestamptz not null default now(),
  deferrals integer not null default 0,
  -- Null once the mail server has taken it or refused it for good.
  due_at timestamptz default now()
);
create index mails_by_recipient on mails (recipient_id, id);
create index mails_unsent on mails (id) where due_at is not null;

-- These outlive the recipient, so that removing an address does not reset the limits on asking.
create table mail_confirmation_requests (
  account text not null references accounts on delete cascade,
  address_hash bytea not null,
  at timestamptz not null default now()
);
`;
