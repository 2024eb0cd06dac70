import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { messageOf } from '../../../platform/refusal.ts';

export interface Finding {
  /** `differs`: apaleo does it another way. `failed`: it could not be done at all. */
  result: 'as_assumed' | 'differs' | 'skipped' | 'failed';
  seen: string;
  /** What a person has to do. Absent when the gateway is right either way. */
  advice?: string | undefined;
  setting?: string | undefined;
}

export interface Check {
  id: string;
  assumed: string;
  run(): Promise<Finding>;
}

export type CheckResult = Finding & { id: string; assumed: string; detail: string };

export const REPORT_IT = 'No setting covers this. Report it, with the folder that --record writes.';

export const asAssumed = (seen: string): Finding => ({ result: 'as_assumed', seen });

/** apaleo does it another way, for which the gateway is built too. */
export const differsSafely = (seen: string): Finding => ({ result: 'differs', seen });

export const differs = (seen: string, advice: string, setting?: string): Finding => ({
  result: 'differs',
  seen,
  advice,
  setting,
});

export const failed = (seen: string, advice?: string, setting?: string): Finding => ({
  result: 'failed',
  seen,
  advice,
  setting,
});

/** For behaviour that a setting describes: `found` is the value that fits what was seen. */
export const compareSetting = (seen: string, setting: string, current: string, found: string) =>
  found === current ? asAssumed(seen) : differs(seen, `Set ${setting}=${found}.`, setting);

/** Thrown by a check that cannot be made here. */
export class Skip extends Error {}

export const seconds = (ms: number) => `${(ms / 1000).toFixed(ms < 10_000 ? 1 : 0)} s`;

/** Work that several checks share. If it fails, the first of them reports that and the others are skipped. */
export function shared<Value>(what: string, make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => {
    if (made)
      return made.catch((error) => {
        throw error instanceof Skip ? error : new Skip(`It needs ${what}, which failed above.`);
      });
    made = make();
    return made;
  };
}

export function describeError(error: unknown): string {
  const trackingId = error instanceof ApaleoError && error.trackingId;
  return messageOf(error) + (trackingId ? ` (tracking id ${trackingId})` : '');
}

const NOTHING_TO_DO = {
  as_assumed: 'Nothing needs changing.',
  differs: 'The gateway is right either way, so nothing needs changing.',
  skipped: '',
  failed: 'Mend that, and run verify again.',
};

export async function runCheck({ id, assumed, run }: Check, signal?: AbortSignal): Promise<CheckResult> {
  let finding: Finding;
  try {
    signal?.throwIfAborted();
    finding = await run();
  } catch (error) {
    if (signal?.aborted) finding = { result: 'skipped', seen: 'The run was interrupted.' };
    else if (error instanceof Skip) finding = { result: 'skipped', seen: error.message };
    else finding = failed(describeError(error));
  }
  const { result, seen, advice = NOTHING_TO_DO[result] } = finding;
  const detail = `Assumed: ${assumed} ${result === 'skipped' ? 'Not checked' : 'Seen'}: ${seen} ${advice}`;
  return { id, assumed, ...finding, detail: detail.trim() };
}
