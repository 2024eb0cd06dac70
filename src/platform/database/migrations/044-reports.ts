export default `
-- The source, dates and amounts of the channel's last version, kept for reports when the revisions are erased.
alter table bookings add column erased_stay jsonb;
`;
