export default `
-- Why the queue takes no work from this process. Null while it does.
alter table processes add queue_fault jsonb;
`;
