import type { Generated } from 'kysely';
import { type Database, type Json, json } from './database.ts';

declare module './database.ts' {
  interface Tables {
    auditLog: {
      id: Generated<number>;
      at: Generated<Date>;
      actor: string;
      action: string;
      account: string | null;
      details: Json<Record<string, unknown>>;
    };
  }
}

/**
 * Who acted: `operator:<token name>`, `member:<apaleo user id>`, `cli:<login name>`, `folder:<channel id>` or
 * `partner:<API key id>`.
 */
export type Actor = `${'operator' | 'member' | 'cli' | 'folder' | 'partner'}:${string}`;

/** Call it in the transaction of the action, so that neither is stored without the other. Returns the entry's id. */
export async function audit(
  db: Database,
  actor: Actor,
  action: string,
  account: string | null,
  details: Record<string, unknown> = {},
): Promise<number> {
  const entry = await db
    .insertInto('auditLog')
    .values({ actor, action, account, details: json(details) })
    .returning('id')
    .executeTakeFirstOrThrow();
  return entry.id;
}
