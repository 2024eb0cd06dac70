import { freshDatabase, type Later, query } from './basics.ts';

const SQL_CLOCKS = ['now', 'clock_timestamp', 'statement_timestamp'];

/** A running clock that starts at `start`. Give it to `openWorld`, and the gateway, the sandbox and Postgres all follow it. */
export function movableClock(start: Date) {
  let offsetMs = +start - Date.now();
  let databaseUrl: string;
  return {
    now: () => new Date(Date.now() + offsetMs),

    /** Not migrated yet, so that the columns' defaults will use these functions too. */
    async newDatabase(later: Later) {
      databaseUrl = await freshDatabase({ migrated: false, later });
      const functions = SQL_CLOCKS.map(
        (name) => `create function public.${name}() returns timestamptz language sql stable
          as $$ select pg_catalog.${name}() + (select ms from public.clock_offset) * interval '1 millisecond' $$;`,
      );
      // Postgres looks in pg_catalog first, unless the search path names it later.
      await query(
        databaseUrl,
        `create table clock_offset as select ${offsetMs}::float8 as ms; ${functions.join('')}
        alter database ${databaseUrl.split('/').at(-1)} set search_path = public, pg_catalog`,
      );
      return databaseUrl;
    },

    async moveTo(time: Date) {
      offsetMs = +time - Date.now();
      await query(databaseUrl, 'update clock_offset set ms = $1', [offsetMs]);
    },
  };
}

export type MovableClock = ReturnType<typeof movableClock>;
