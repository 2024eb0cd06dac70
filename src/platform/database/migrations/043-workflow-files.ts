export default `
-- The parts of a file that a run builds over several steps. Their content is on disk, under the name in "part".
create table run_file_parts (
  run_id uuid not null references runs on delete cascade,
  position bigint generated always as identity,
  step text not null,
  path text not null,
  part text not null,
  primary key (run_id, position)
);

-- Where a run masked a card number in what it stored outside itself, such as the workflows' state.
create table run_maskings (
  run_id uuid not null references runs on delete cascade,
  place text not null,
  path text not null,
  primary key (run_id, place, path)
);
`;
