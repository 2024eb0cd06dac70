export default `
-- Which list of scopes the flow asked for. The default is the list that version 0.3 asks for.
alter table connect_attempts add scope_list text not null default 'legacy';

-- While this lies ahead, a process has sent the refresh token and waits for the answer. No other may send it.
alter table accounts add refresh_until timestamptz;
`;
