import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';

/** Extra time after the deadline for running work, to save a token refresh and to close connections. */
const CLOSING_MS = 10_000;

/** Aborted by the first Ctrl-C or SIGTERM. More are ignored, because npm passes a Ctrl-C on a second time. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => controller.abort());
  // A closed terminal or log pipe must not cut the shutdown short.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  return controller.signal;
}

export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve()),
  );
}

/** Ends the process once `stop` is done, and in any case soon after the deadline. */
export async function shutDown(
  log: Logger,
  deadlineSeconds: number,
  stop: () => Promise<unknown>,
): Promise<never> {
  log.info('stopping');
  const inTime = await endsWithin(deadlineSeconds * 1000 + CLOSING_MS, stop());
  if (inTime) log.info('stopped');
  else log.error('shutdown overran its deadline; other workers will take over the unfinished runs');
  process.exit(inTime ? 0 : 1);
}
