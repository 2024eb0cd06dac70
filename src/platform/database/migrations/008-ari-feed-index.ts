export default `
-- Every version is above zero. The condition keeps this index to the feed, which names it: for a hotel that the
-- statistics do not know yet, Postgres would use it to find one night too, and read the whole rate plan each time.
drop index ari_nights_changed;
create index ari_nights_changed on ari_nights (subscription_id, rate_plan_id, version) where version > 0;
`;
