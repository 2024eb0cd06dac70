import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { z } from 'zod';

const HEADER = '{"format":"apaleo-gateway-sandbox","version":1}';

/** An entry holds the new value of a row. An entry without `row` deletes the row. */
const entrySchema = z.object({ table: z.string(), key: z.string(), row: z.unknown().optional() });
export type Entry = z.infer<typeof entrySchema>;

export function readJournal(file: string): Entry[] {
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  if (text === '') return [];
  const [header, ...lines] = text.split('\n');
  if (header !== HEADER) throw new Error(`${file} is not a state file of this sandbox. Name another file.`);
  // The text after the last newline is empty or an interrupted write. No client got a response for such a
  // write, so it is safe to drop.
  lines.pop();
  return lines.map((line, index) => {
    try {
      return entrySchema.parse(JSON.parse(line));
    } catch {
      // The parser's error is left out because it quotes the line, which may hold a token.
      throw new Error(`${file} is damaged at line ${index + 2}. Delete the file to start afresh.`);
    }
  });
}

export class Journal {
  #descriptor: number | undefined;

  /** Replaces the file with the given entries in one step, and keeps it open for appending. */
  constructor(file: string, entries: Entry[]) {
    const draft = `${file}.tmp`;
    mkdirSync(dirname(file), { recursive: true });
    rmSync(draft, { force: true });
    this.#descriptor = openSync(draft, 'ax', 0o600);
    writeFileSync(
      this.#descriptor,
      `${[HEADER, ...entries.map((entry) => JSON.stringify(entry))].join('\n')}\n`,
    );
    fsyncSync(this.#descriptor);
    renameSync(draft, file);
  }

  /**
   * The write is synchronous, so no response is sent before its change is in the file. There is no fsync,
   * because the data only has to survive a killed process, not a power cut.
   */
  append(entry: Entry): void {
    if (this.#descriptor === undefined) throw new Error('The sandbox is closed.');
    writeFileSync(this.#descriptor, `${JSON.stringify(entry)}\n`);
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
