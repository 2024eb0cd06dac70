const DAYS = 90;
const ONE_FAILED_IN = 1000;
const RUNS_PER_BOOKING = 4;
const ONE_HELD_IN = 100;

/** Rows for runs that were made at an even pace until now, each in some account. Ids begin with their time. */
const spread = (prefix, count, accounts, period) => `
  select n, at, (lpad(to_hex((extract(epoch from at) * 1000)::bigint), 12, '0') || '7000' || left(hash, 16))::uuid as id,
    'S' || abs(hashint4(n)) % ${accounts} as account, upper(left(hash, 14)) as confirmation, '${prefix}-' || n as number
  from generate_series(1, ${count}) n,
    lateral (select now() - interval '${period}' * (1 - n / ${count}.0) as at, md5('${prefix}' || n) as hash) moment`;

const storeBookings = (rows) => `
  insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, last_seq, current_seq,
    synced_seq, may_exist, run_id, last_departure, created_at)
  select confirmation, account, md5(account)::uuid, 'MUC', 'MUC', number, 'confirmed', 1, 1,
    synced::int, false, id, at::date + 30, at
  from ${rows};
  insert into booking_revisions (confirmation, seq, hash, content, guest_words, search_version, warnings, disposition)
  select confirmation, 1, sha256(confirmation::bytea), '{"status": "cancelled"}',
    array_to_tsvector(array[account || ' guest' || n, '~guest' || n]), 1, '[]', 'applied'
  from ${rows}`;

/**
 * Writes by SQL what the gateway would have after 90 days: accounts with a channel each, finished runs, one in
 * a thousand of them failed, a booking for every fourth, and the last day's attempts.
 */
export async function fillHistory({ sql }, accounts, runs) {
  await sql(`
    insert into accounts (code, name, status, client_type, client_id, token_issued_at, token_expires_at)
    select 'S' || n, 'Stored ' || n, 'connected', 'connect', 'stored', now(), now() from generate_series(0, ${accounts - 1}) n;
    insert into properties (account, id, name, time_zone, currency)
    select code, 'MUC', name, 'Europe/Berlin', 'EUR' from accounts where client_id = 'stored';
    insert into channels (id, account, name, channel_code, active, paused, pricing_type, advance_booking)
    select md5(code)::uuid, code, name, 'ChannelManager', true, false, 'BeforeTaxesWithVat', 'pass'
    from accounts where client_id = 'stored';
    insert into channel_hotels (channel_id, hotel, account, property_id)
    select md5(code)::uuid, 'MUC', code, 'MUC' from accounts where client_id = 'stored';

    create unlogged table history as
    select *, n % ${RUNS_PER_BOOKING} = 0 as books, n % ${ONE_FAILED_IN} = 0 as failed, n % ${ONE_FAILED_IN} > 0 as synced
    from (${spread('OLD', runs, accounts, `${DAYS} days`)}) moments;

    insert into runs (id, workflow, account, key, input, priority, state, attempt, problem, created_at, updated_at)
    select id, case when books then 'deliver-booking' else 'apply-ari' end, account, 'booking:' || confirmation,
      jsonb_build_object('confirmation', confirmation), 'live', case when failed then 'failed' else 'succeeded' end, 1,
      case when failed then '{"code": "apaleo_refused", "message": "Refused."}'::jsonb end, at, at
    from history;
    insert into run_attempts (run_id, number, started_at, ended_at, outcome, steps)
    select id, 1, at, at, 'succeeded', '[]' from history where at > now() - interval '1 day';

    ${storeBookings('history where books')};
    drop table history`);
  await sql('vacuum analyze');
  await sql('checkpoint');
}

/**
 * Adds the bookings of a two hours' outage at apaleo, over all accounts: runs that wait for a retry, one in a hundred
 * of them for a mapping instead, and the newest still queued. As in a real outage, nobody runs `analyze`.
 */
export async function fillBacklog({ sql }, accounts, waiting, queued) {
  // What is queued already is the same at every size, and would spoil the proportion.
  await sql("update runs set state = 'succeeded', due_at = null, sweep_at = null where state = 'queued'");
  await sql('vacuum runs');
  await sql(`
    create unlogged table backlog as
    select *, n <= ${waiting} as waits, n <= ${waiting} and n % ${ONE_HELD_IN} = 0 as held, false as synced
    from (${spread('NEW', waiting + queued, accounts, '2 hours')}) moments;

    insert into runs (id, workflow, account, key, input, priority, state, attempt, failures, problem, due_at, sweep_at,
      waiting_for, created_at, updated_at)
    select id, 'deliver-booking', account, 'booking:' || confirmation, jsonb_build_object('confirmation', confirmation),
      'live', case when waits then 'waiting' else 'queued' end, waits::int, (waits and not held)::int,
      case when held then '{"code": "unmapped_code", "message": "Not mapped."}'::jsonb
        when waits then '{"code": "apaleo_unavailable", "message": "apaleo answered 503."}' end,
      due, due, case when held then 'mapping:' || account end, at, at
    from backlog, lateral (select case when not waits then at when not held then now() + interval '1 hour' end as due) next;
    insert into run_attempts (run_id, number, started_at, ended_at, outcome, steps)
    select id, 1, at, at, case when held then 'waiting' else 'retrying' end, '[]' from backlog where waits;

    ${storeBookings('backlog')};
    drop table backlog`);
  await sql('checkpoint');
}
