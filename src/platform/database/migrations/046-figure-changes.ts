export default `
-- changed_at also moves when a push differs from the last one, although the figure then stays that of the last read.
alter table room_counts add figure_changed_at timestamptz;

create function stamp_figure() returns trigger language plpgsql as $$
begin
  new.figure_changed_at := now();
  return new;
end $$;
create trigger stamp_figure before update on room_counts for each row
  when (old.figure is distinct from new.figure) execute function stamp_figure();
`;
