export default `
-- What a person has answered about files with certain headings. It holds no guests' details.
create table file_layouts (
  channel_id uuid not null references channels on delete cascade,
  -- A hash of the headings.
  layout text not null,
  answers jsonb not null,
  primary key (channel_id, layout)
);

-- The answers that a checked file was read with. They are remembered once it is imported.
alter table imports add column layout_answers jsonb;

-- Exports name rooms as guests see them.
alter table rate_plans add column unit_group_name text;
`;
