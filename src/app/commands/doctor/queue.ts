import { queueOutage } from '../../../engine/queue/processes.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Check, failed } from './report.ts';

/** What the running processes report, which may differ from what this machine sees. Nothing while all is well. */
export async function checkQueue(db: Database): Promise<Check[]> {
  const outage = await queueOutage(db);
  if (!outage) return [];
  const who =
    outage.processes === 1 ? 'A running process reports' : `${outage.processes} running processes report`;
  return [{ name: 'queue', ...failed(`${who}: ${outage.reason}`, outage.remedy) }];
}
