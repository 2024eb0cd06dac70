import type { Command } from 'commander';
import { dismissVerdict } from '../../../operations/health/dismiss.ts';
import { type PublicVerdict, presentVerdict } from '../../../operations/health/health.ts';
import { verdictsOf } from '../../../operations/health/verdict.ts';
import { facts } from '../../terminal/output.ts';
import { done, withDatabase } from '../context.ts';

export const describeVerdicts = (verdicts: PublicVerdict[] = []): string[] =>
  verdicts.map(({ account, key, status, reason, detail, since, meaning, who, advice }) =>
    facts({
      [status]: reason,
      answer: detail,
      since,
      meaning,
      [`for the ${who}`]: advice,
      verdict: `${account} ${key}`,
    }),
  );

export function healthCommands(health: Command): void {
  withDatabase(
    health
      .command('list', { isDefault: true })
      .description('list all that is wrong with accounts and channels')
      .option('--account <code>', 'an apaleo account'),
    async ({ db }, _, { account }) => {
      const items = (await verdictsOf(db, typeof account === 'string' ? account : undefined)).map(
        presentVerdict,
      );
      return {
        data: { items, next: null },
        text: describeVerdicts(items).join('\n\n') || 'Nothing is wrong.',
      };
    },
  );

  withDatabase(
    health
      .command('dismiss <account> <key>')
      .description('mark a verdict as dealt with; a new case brings it back'),
    async ({ db, actor }, [account = '', key = '']) => {
      await dismissVerdict(db, actor, account, key);
      return done('Dismissed.');
    },
  );
}
