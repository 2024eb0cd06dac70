import { redactText } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';

/** The codes in capitals are Redis's own error codes. */
export const QUEUE_FAULTS = [
  'unreachable',
  'tls',
  'cluster',
  'refused',
  'READONLY',
  'OOM',
  'MISCONF',
  'NOREPLICAS',
  'NOPERM',
  'NOAUTH',
  'LOADING',
  'BUSY',
] as const;

/** Why the queue takes no work. */
export interface QueueFault {
  code: (typeof QUEUE_FAULTS)[number];
  summary: string;
  /** The summary and the server's error text. That text can name hosts and users, so show it only to operators. */
  reason: string;
  remedy: string;
}

export type Diagnosis = Omit<QueueFault, 'reason'>;

export function faultFrom({ code, summary, remedy }: Diagnosis, error: unknown): QueueFault {
  // Redis adds where in BullMQ's script it stopped.
  const words = redactText(messageOf(error)).replace(/ script: \w+, on @user_script.*/, '');
  return { code, summary, reason: `${summary}: ${words.replace(/\.$/, '')}.`, remedy };
}
