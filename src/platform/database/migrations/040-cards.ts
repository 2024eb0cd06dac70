export default `
-- The newest card that the channel has sent, and how far it has come. Its tokens are in secrets.
alter table bookings add column channel_card jsonb;
`;
