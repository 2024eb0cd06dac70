/** What the gateway promises for work that one fault has hit. */
export const PROMISED_SECONDS = 180;

/** The story of each run that did not succeed at once. The database goes with the rig, so this is kept for diagnosis. */
export const troubledAttempts = (sql) =>
  sql(`
    select run.id, run.account, run.workflow, run.key, attempt.started_at, attempt.ended_at, attempt.outcome, attempt.problem, attempt.calls
    from run_attempts attempt join runs run on run.id = attempt.run_id
    where run.attempt > 1 or run.state <> 'succeeded' order by attempt.started_at`);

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
