export default `
create table imports (
  id uuid primary key,
  account text not null,
  channel_id uuid not null,
  file_name text not null,
  -- Of the file's bytes and the options that it was read with.
  fingerprint bytea not null,
  via text not null check (via in ('command', 'console', 'folder')),
  overwrite boolean not null,
  state text not null check (state in ('checking', 'checked', 'importing', 'done', 'stopped')),
  -- What the check expects, and once the import has ended, what came of it.
  report jsonb check ((report is null) = (state = 'checking')),
  created_at timestamptz not null default now(),
  foreign key (channel_id, account) references channels (id, account) on delete cascade
);
create index imports_by_channel on imports (channel_id, created_at);

-- The checked bookings of a file, until its import has ended.
create table import_bookings (
  import_id uuid not null references imports on delete cascade,
  line integer not null,
  hotel text not null,
  message jsonb,
  outcome text,
  skipped_because text,
  primary key (import_id, line),
  check ((message is null) <> (outcome is null))
);

-- The last revision of a booking that came from a file. Any after it is the channel's own word.
create table imported_revisions (
  confirmation text primary key references bookings on delete cascade,
  seq integer not null,
  -- When that file was checked.
  file_at timestamptz not null
);

-- Bulk work waits for apaleo's rate limit in a line of its own.
alter table account_pace add column next_bulk_return_at timestamptz;
`;
