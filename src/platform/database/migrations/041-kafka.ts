export default `
-- adapters/kafka/tables.ts describes the columns.
create table kafka_consumers (
  group_id text primary key,
  channel_id uuid unique references channels on delete cascade,
  key_id uuid references api_keys on delete cascade,
  format text,
  workflow text references workflows on delete cascade,
  run_account text,
  topics text[] not null,
  start_at text not null check (start_at in ('earliest', 'latest')),
  dead_letter_topic text,
  updated_at timestamptz not null default now(),
  seen_at timestamptz,
  problem text,
  failing_since timestamptz,
  failed_at timestamptz,
  check (num_nonnulls(channel_id, key_id, format) = case when workflow is null then 3 else 0 end)
);

create table kafka_offsets (
  group_id text not null,
  topic text not null,
  partition integer not null,
  next_offset bigint not null,
  end_offset bigint not null,
  awaited_offset bigint not null,
  awaited_since timestamptz not null default now(),
  gap text,
  gap_at timestamptz,
  primary key (group_id, topic, partition)
);
`;
