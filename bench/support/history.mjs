const DAYS = 90;
const ONE_FAILED_IN = 1000;
const RUNS_PER_BOOKING = 4;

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
    select n, at, (lpad(to_hex((extract(epoch from at) * 1000)::bigint), 12, '0') || '7000' || left(md5(n::text), 16))::uuid as id,
      'S' || abs(hashint4(n)) % ${accounts} as account, upper(left(md5(n::text), 14)) as confirmation,
      n % ${RUNS_PER_BOOKING} = 0 as books, n % ${ONE_FAILED_IN} = 0 as failed
    from generate_series(1, ${runs}) n, lateral (select now() - interval '${DAYS} days' * (1 - n / ${runs}.0) as at) moment;

    insert into runs (id, workflow, account, key, input, priority, state, attempt, problem, created_at, updated_at)
    select id, case when books then 'deliver-booking' else 'apply-ari' end, account, 'booking:' || confirmation,
      jsonb_build_object('confirmation', confirmation), 'live', case when failed then 'failed' else 'succeeded' end, 1,
      case when failed then '{"code": "apaleo_refused", "message": "Refused."}'::jsonb end, at, at
    from history;
    insert into run_attempts (run_id, number, started_at, ended_at, outcome, steps)
    select id, 1, at, at, 'succeeded', '[]' from history where at > now() - interval '1 day';

    insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, last_seq, current_seq,
      synced_seq, may_exist, run_id, last_departure, created_at)
    select confirmation, account, md5(account)::uuid, 'MUC', 'MUC', 'OLD-' || n, 'confirmed', 1, 1,
      (not failed)::int, false, id, at::date + 30, at
    from history where books;
    insert into booking_revisions (confirmation, seq, hash, content, guest_words, warnings, disposition)
    select confirmation, 1, sha256(confirmation::bytea), '{"status": "cancelled"}',
      array_to_tsvector(array[account || ' guest' || n]), '[]', 'applied'
    from history where books;
    drop table history`);
  await sql('vacuum analyze');
  await sql('checkpoint');
}
