import type { Database } from '../../../platform/database/database.ts';
import type { Settings } from '../../../platform/settings.ts';
import { SCHEMA_REMEDY, unreadableInputs } from '../../../user-workflows/changed-schemas.ts';
import { loadAllWorkflows } from '../../gateway/wire-workflows.ts';
import { type Check, failedWith, ok, warning } from './report.ts';

/** Loads the files in `WORKFLOWS_DIR`, as start-up does. No check without that setting. */
export async function checkWorkflows(db: Database, settings: Settings | undefined): Promise<Check[]> {
  if (!settings?.WORKFLOWS_DIR) return [];
  const verdicts = await loadAllWorkflows(settings.WORKFLOWS_DIR).then(
    async ({ definitions }) => {
      const faults = await unreadableInputs(db, definitions.values());
      if (faults.length === 0)
        return [ok('The files load, and their schemas read all waiting runs and timers.')];
      return faults.map((fault) => warning(fault, SCHEMA_REMEDY));
    },
    (error) => [failedWith('Correct the file, or WORKFLOWS_DIR.')(error)],
  );
  return verdicts.map((verdict) => ({ name: 'workflows', ...verdict }));
}
