export default `
-- 0: guest_words has only the terms of releases up to 0.5, and index-bookings has yet to add the others.
alter table booking_revisions add column search_version smallint not null default 0;
create index booking_revisions_to_index on booking_revisions (received_at)
  where search_version = 0 and guest_words is not null;

-- What apaleo had when a person accepted that it differs from the channel's version.
alter table reservations add column accepted_stay jsonb;

-- For a booking's page. Unfinished runs have an index on their key already.
create index runs_finished_by_key on runs (key)
  where state in ('succeeded', 'discarded')
    and (key like 'booking:%' or key like 'payment:%' or key like 'charges:%' or key like 'card:%');
create index audit_log_by_booking on audit_log ((details ->> 'confirmation')) where action = 'booking.resolved';
`;
