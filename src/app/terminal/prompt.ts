import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { aborted } from '../gateway/lifetime.ts';
import { plainText } from './output.ts';

/** Reads answers line by line, also from a pipe. There is none after the end of the input, or after Ctrl-C. */
export function openPrompt(input: Readable & { isTTY?: boolean }, output: Writable, signal: AbortSignal) {
  const reader = createInterface({ input, terminal: false });
  const lines = reader[Symbol.asyncIterator]();
  let unread = 0;
  reader.on('line', () => (unread += 1));
  return {
    async ask(question: string): Promise<string | undefined> {
      // An Enter that was pressed during a long wait must not answer a question that nobody has read.
      for (; input.isTTY && unread > 0; unread--) await lines.next();
      output.write(plainText(question));
      const line = await Promise.race([lines.next(), aborted(signal)]);
      if (line?.done !== false || !input.isTTY) output.write('\n');
      if (line?.done !== false) return undefined;
      unread -= 1;
      return line.value.trim();
    },
    close: () => reader.close(),
  };
}
