export default `
-- A paused timer stays active, with a next_at that never comes. So older versions do not fire or prune it, and can cancel it.
-- This column has the time at which it would fire, and is null unless it is paused.
alter table timers add column paused_next_at timestamptz;

-- Setting a paused timer again, in any version, changes its schedule and does not resume it.
create function keep_timer_paused() returns trigger language plpgsql as $$
begin
  if new.state <> 'active' then
    new.paused_next_at := null;
  elsif new.next_at <> '9999-01-01T00:00Z' then
    new.paused_next_at := new.next_at;
    new.next_at := '9999-01-01T00:00Z';
  end if;
  return new;
end $$;
create trigger keep_timer_paused before update on timers for each row
  when (new.paused_next_at is not null) execute function keep_timer_paused();

-- With a simple client nobody can sign in through apaleo, so each member has a key.
alter table members add column sign_in_key_hash bytea unique;

-- When the gateway last asked Adyen about this set-up, and why that proved nothing.
alter table pay_properties add column pay_checked_at timestamptz, add column pay_check_failure text;
`;
