import { lackingFor } from '../../../clients/apaleo/scopes.ts';
import { availabilityOfProperty, presentAvailability } from '../../../domain/accounts/availability-source.ts';
import type { Database } from '../../../platform/database/database.ts';
import { ok, type Verdict, warning } from './report.ts';

/** `scopesAskedFor` are those of the next connect, and `reconnect` says how to make one. */
export async function checkAvailability(
  db: Database,
  account: string,
  scopesAskedFor: string[],
  reconnect: string,
): Promise<Verdict> {
  const rows = await db
    .selectFrom('properties')
    .select(['id', availabilityOfProperty.as('availability')])
    .where('account', '=', account)
    .orderBy('id')
    .execute();
  const properties = rows.flatMap(({ id, availability }) => {
    const source = presentAvailability(availability);
    return source ? [{ id, ...source }] : [];
  });
  if (properties.length === 0) return ok('No channel needs it yet.');

  const isAskedFor = lackingFor(scopesAskedFor, 'availability').length === 0;
  const words = {
    scope_missing: {
      why: 'the app may not read its availability',
      mend: isAskedFor
        ? `See that the app has availability.read at apaleo. ${reconnect}`
        : `Add availability.read to APALEO_SCOPES. ${reconnect}`,
    },
    reads_failing: { why: 'reads fail', mend: "Check apaleo's status. Reads are tried again by themselves." },
    pushes_lower: {
      why: 'they stay below what reads give',
      mend: 'Run "verify", which says whether APALEO_AVAILABILITY_COUNT is right.',
    },
  };
  const lines = properties.map(({ id, reason, problem = '' }) =>
    reason
      ? `${id} goes by apaleo's pushes, which are minutes late, because ${words[reason].why}. ${problem}`.trim()
      : `${id} is read from apaleo.`,
  );
  const remedies = new Set(properties.flatMap(({ reason }) => (reason ? words[reason].mend : [])));
  return remedies.size > 0 ? warning(lines.join('\n'), [...remedies].join(' ')) : ok(lines.join('\n'));
}
