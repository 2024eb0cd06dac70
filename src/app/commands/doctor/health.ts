import { needingAttention, reasonWithDetail } from '../../../operations/health/health.ts';
import { verdictsOf } from '../../../operations/health/verdict.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Check, failed, warning } from './report.ts';

/** The checks `token` and `availability` report these. */
const HAVE_OWN_CHECK = ['must_reconnect', 'availability_fallback'];

/** One check for each verdict, so it shows only while something is wrong. */
export async function checkHealth(db: Database): Promise<Check[]> {
  const verdicts = needingAttention(await verdictsOf(db)).filter(
    ({ cause }) => !HAVE_OWN_CHECK.includes(cause),
  );
  return verdicts.map((verdict) => {
    const { account, status, since, meaning, who, advice } = verdict;
    const detail = `${reasonWithDetail(verdict).replaceAll('\n', ' ')}\nSince ${since.toISOString()}. ${meaning}`;
    return {
      name: 'health',
      account,
      ...(status === 'failing' ? failed : warning)(detail, `For the ${who}: ${advice}`),
    };
  });
}
