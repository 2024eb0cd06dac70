export default `
-- Whether the channel may search apaleo's offers.
alter table channels add offers boolean not null default false;
`;
