import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Started late, one of these would keep the run going alone. */
const SLOWEST = [
  'test/engine/redis-refusals.test.ts',
  'test/operations/verification/switches.test.ts',
  'test/app/demo.test.ts',
  'test/operations/verification/command.test.ts',
  'test/adapters/kafka/channel.test.ts',
  'test/engine/outages.test.ts',
  'test/app/serve.test.ts',
  'test/domain/bookings/convergence.test.ts',
  'test/domain/accounts/slow-refresh.test.ts',
];

/** In a fresh checkout vitest knows no durations, and goes by the size of a file. */
export class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const paths = SLOWEST.map((path) => join(this.ctx.config.root, path));
    const gone = paths.find((path) => !existsSync(path));
    if (gone) throw new Error(`${gone} is gone. Change the list in test/support/slowest-first.ts.`);
    const slowest = SLOWEST.flatMap((path) => files.filter(({ moduleId }) => moduleId.endsWith(path)));
    return [...new Set([...slowest, ...(await super.sort(files))])];
  }
}
