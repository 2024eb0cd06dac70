import type { Database } from '../../../platform/database/database.ts';
import { type Check, warning } from './report.ts';

/** It shows only while "verify" is running, or has left something behind. */
export async function checkVerifications(db: Database): Promise<Check[]> {
  const rows = await db
    .selectFrom('verifications')
    .select(['account', 'propertyId'])
    .distinct()
    .orderBy('account')
    .execute();
  return rows.map(({ account, propertyId }) => ({
    name: 'verify',
    account,
    ...warning(
      `A run of "verify" has not ended, so ${propertyId} may have test bookings.`,
      `Unless it is still running, run "verify --account ${account} --property ${propertyId}" to clear up.`,
    ),
  }));
}
