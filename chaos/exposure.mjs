import { setTimeout as sleep } from 'node:timers/promises';
import { roomsInApaleo } from './evidence.mjs';

const LOOK_EVERY_MS = 1000;

/**
 * Times each spell in which a channel has more rooms of a night on sale than apaleo.
 * Returns how to stop, which gives the spells' lengths in seconds.
 */
export function timeExposure(sandbox, inboxes) {
  const [since, lengths] = [new Map(), []];
  let isWatching = true;
  function end(night) {
    lengths.push((Date.now() - since.get(night)) / 1000);
    since.delete(night);
  }
  async function look(account, { ari }) {
    for (const [key, rooms] of Object.entries(await roomsInApaleo(sandbox, account))) {
      const [night, isTooHigh] = [`${account} ${key}`, ari[key]?.available > rooms];
      if (isTooHigh && !since.has(night)) since.set(night, Date.now());
      if (!isTooHigh && since.has(night)) end(night);
    }
  }
  const watching = (async () => {
    while (isWatching) {
      await Promise.all(Object.entries(inboxes).map(([account, inbox]) => look(account, inbox)));
      await sleep(LOOK_EVERY_MS);
    }
  })();
  // It is thrown when the watch is stopped.
  watching.catch(() => {});
  return async () => {
    isWatching = false;
    await watching;
    for (const night of since.keys()) end(night);
    return lengths;
  };
}
