export class TimedOut extends Error {}

/** Rejects at the time-out or when `outer` is aborted, even if `action` ignores its signal. */
export async function within(
  timeoutMs: number,
  outer: AbortSignal,
  action: (signal: AbortSignal) => unknown,
) {
  outer.throwIfAborted();
  const controller = new AbortController();
  const { signal } = controller;
  const letGo = () => controller.abort(outer.reason);
  const timer = setTimeout(
    () => controller.abort(new TimedOut(`It did not finish within ${timeoutMs} ms.`)),
    timeoutMs,
  );
  outer.addEventListener('abort', letGo);
  try {
    return await new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      (async () => action(signal))().then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    outer.removeEventListener('abort', letGo);
  }
}
