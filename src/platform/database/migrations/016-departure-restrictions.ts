export default `
-- Whether no stay may end on this date. apaleo's own flag stays in "restrictions", on the night that it was pushed for.
alter table ari_nights add no_departure boolean not null default false;
create index ari_nights_with_departure_restriction on ari_nights (subscription_id)
  where no_departure or restrictions @> '{"closedOnDeparture": true}';

-- This is what channels have been told. watch-ari moves each flag to its right date, and tells them.
update ari_nights set no_departure = true where restrictions @> '{"closedOnDeparture": true}';
update schedules set next_at = 'epoch' where workflow = 'watch-ari';
`;
