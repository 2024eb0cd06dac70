import { redactText } from '../../../platform/log.ts';
import { messageOf } from '../../../platform/refusal.ts';
import { plainText } from '../../terminal/output.ts';

export interface Verdict {
  /** Only `failed` makes the command fail. `skipped` means that it could not be checked. */
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  detail: string;
  mend?: string;
}

export type Check = { name: string; account?: string } & Verdict;

export const ok = (detail: string): Verdict => ({ status: 'ok', detail });
export const warning = (detail: string, mend: string): Verdict => ({ status: 'warning', detail, mend });
export const failed = (detail: string, mend: string): Verdict => ({ status: 'failed', detail, mend });
export const skipped = (detail: string): Verdict => ({ status: 'skipped', detail });

/** For `.catch`: a check that throws has failed, and the others go on. */
export const failedWith = (mend: string) => (error: unknown) => failed(redactText(messageOf(error)), mend);

export function describeChecks(checks: Check[]): string {
  const label = ({ name, account }: Check) => (account ? `${account} ${name}` : name);
  const width = Math.max(...checks.map((check) => label(check).length));
  const indent = `\n${' '.repeat(width + 11)}`;
  const lines = checks.map((check) => {
    const text = [check.detail, ...(check.mend ? [`To mend: ${check.mend}`] : [])].join('\n');
    return `${check.status.padEnd(9)}${label(check).padEnd(width)}  ${text.replaceAll('\n', indent)}`;
  });
  const failures = checks.filter(({ status }) => status === 'failed').length;
  const summary = failures > 0 ? `${failures} of ${checks.length} checks failed.` : 'No check failed.';
  return plainText([...lines, '', summary].join('\n'));
}
