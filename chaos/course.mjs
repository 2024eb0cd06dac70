import { API_KILLED, FROZEN, WORKER_KILLED } from './storm.mjs';

/** What the gateway promises for work that one fault has hit. */
const PROMISED_SECONDS = 180;

/**
 * For work that a worker lost or whose call failed unclearly: the longest time from the start of that attempt to the
 * end of its run. Only the gateway knows what a worker held, so this figure alone comes from its own records.
 */
export function longestSettling(sql) {
  return sql(`
    with hit as (
      select coalesce(run.key, run.id::text) as work, run.id, run.workflow, run.account, attempt.outcome,
        attempt.problem ->> 'code' as code, extract(epoch from
          case when run.state in ('queued', 'running', 'waiting') then now() else run.updated_at end - attempt.started_at
        )::float8 as seconds
      from run_attempts attempt join runs run on run.id = attempt.run_id
      where attempt.outcome in ('lost', 'interrupted')
        or attempt.problem ->> 'code' in ('apaleo_no_answer', 'apaleo_unavailable', 'unexpected_error', 'must_reconnect')
    ), counted as (
      select *, case when count(*) over (partition by work) > 1 then 'again' when outcome in ('lost', 'interrupted') then 'lost' else 'unclear' end as cause
      from hit
    )
    select distinct on (cause) cause, count(*) over (partition by cause)::int as times, seconds, id, workflow, account
    from counted where code is distinct from 'must_reconnect' order by cause, seconds desc`);
}

/** The faults that have not struck as often as planned, and the kinds of call that had to meet one and have not. */
export function unmet(faults, { mustMeetFaults }) {
  const met = Object.values(faults).flatMap(({ calls }) => calls);
  return [
    ...Object.keys(faults).filter((name) => faults[name].times < faults[name].wanted),
    ...mustMeetFaults.filter((call) => !met.includes(call)).map((call) => `any, on ${call}`),
  ];
}

/** What is wrong with the run itself, apart from what the checker finds. */
export function* checkCourse({ faults, lostGrants, settling }, form) {
  for (const subject of unmet(faults, form))
    yield { kind: 'fault missed', subject, detail: 'it did not strike as often as planned' };
  // apaleo replaces a refresh token when it is used, so a process that is stopped just then takes the grant with it.
  const stops = [WORKER_KILLED, API_KILLED, FROZEN].reduce((sum, name) => sum + faults[name].times, 0);
  if (lostGrants.length > stops)
    yield {
      kind: 'grants lost',
      subject: lostGrants.join(' '),
      detail: `with only ${stops} processes stopped`,
    };
  for (const { cause, seconds, account, workflow, id } of settling) {
    if (cause !== 'again' && seconds > PROMISED_SECONDS)
      yield {
        kind: 'settled late',
        subject: `${account} ${workflow} ${id}`,
        detail: `${Math.round(seconds)} s`,
      };
  }
}
