export default `
alter table channels add self_service boolean not null default false;
alter table channel_endpoints add rotation_key_hash bytea;
create index audit_log_of_partners on audit_log (account, id) where actor like 'partner:%';

-- Existing rows get zero, and later ones the next version.
alter table api_key_channels add joined_version bigint not null default 0;
alter table api_key_channels alter joined_version set default nextval('ari_version');

-- Null until the catalog is next read from apaleo.
alter table rate_plans add max_persons integer, add included_services jsonb;

-- An index on this needs no column, which older versions would leave out of date.
create function first_arrival(content jsonb) returns text language plpgsql immutable strict parallel safe as $$
declare
  earliest text := content #>> '{rooms,0,arrival}';
begin
  for room in 1 .. coalesce(jsonb_array_length(content -> 'rooms'), 0) - 1 loop
    earliest := least(earliest, content -> 'rooms' -> room ->> 'arrival');
  end loop;
  return earliest;
end $$;
create index booking_revisions_by_arrival on booking_revisions (first_arrival(content));
-- The rooms of linked and erased bookings, whose revisions have no content.
create index reservations_by_arrival on reservations ((seen ->> 'arrival')) where room is null;
create index reservations_by_change on reservations (updated_at);
create index bookings_by_change on bookings (updated_at);
create index bookings_cancelled on bookings (channel_id, hotel, number) where status = 'cancelled';
create index payments_by_channel on payments (channel_id, created_at, id);
`;
