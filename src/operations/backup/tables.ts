import type pg from 'pg';

export interface Table {
  name: string;
  /** The quoted column names, without generated columns. */
  columns: string[];
}

/**
 * These are not backed up. Migrating fills the first two, and the others describe processes and requests
 * that will be gone.
 */
const NOT_DATA = [
  'kysely_migration',
  'kysely_migration_lock',
  'processes',
  'account_pace',
  'rate_limits',
  'outages',
  'request_limits',
  'repeated_requests',
];

/** The gateway's tables, each after those that it refers to. BullMQ's are not needed: jobs are made again from runs. */
export async function tablesInOrder(client: pg.ClientBase): Promise<Table[]> {
  const { rows } = await client.query<Table & { parents: string[] }>(
    `select relname::text as name,
      array(select quote_ident(attname) from pg_attribute
        where attrelid = class.oid and attnum > 0 and not attisdropped and attgenerated = '' order by attnum) as columns,
      array(select parent.relname::text from pg_constraint join pg_class parent on parent.oid = confrelid
        where conrelid = class.oid and confrelid <> conrelid) as parents
    from pg_class class
    where relkind = 'r' and relnamespace = current_schema()::regnamespace and relname <> all($1)
      and not exists (select from pg_depend where objid = class.oid and deptype = 'e')
    order by 1`,
    [NOT_DATA],
  );
  const ordered = new Map<string, Table>();
  function visit(name: string, path: string[]): void {
    const table = rows.find((row) => row.name === name);
    if (!table || ordered.has(name) || path.includes(name)) return;
    for (const parent of table.parents) visit(parent, [...path, name]);
    ordered.set(name, { name, columns: table.columns });
  }
  for (const { name } of rows) visit(name, []);
  return [...ordered.values()];
}

/** The last value of each sequence that has been used. */
export async function sequenceValues(client: pg.ClientBase): Promise<Record<string, string>> {
  const { rows } = await client.query<{ name: string; value: string }>(
    `select sequencename as name, last_value::text as value from pg_sequences
    where schemaname = current_schema() and last_value is not null order by 1`,
  );
  return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
}

export async function lastMigration(client: pg.ClientBase): Promise<string> {
  return (await client.query('select max(name) as name from kysely_migration')).rows[0].name;
}

/**
 * Values are backed up as text, so backup and restore must use the same text formats, whatever the server's
 * settings.
 */
export async function settleSession(client: pg.ClientBase): Promise<void> {
  await client.query(`set local datestyle = 'ISO, YMD'; set local timezone = 'UTC'; set local bytea_output = 'hex';
    set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 0`);
}
