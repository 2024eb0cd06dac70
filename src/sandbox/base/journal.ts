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

/** A row's new value; without one, its removal. */
const entrySchema = z.object({ table: z.string(), key: z.string(), row: z.unknown().optional() });
export type Entry = z.infer<typeof entrySchema>;

export function readJournal(file: string): Entry[] {
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  if (text === '') return [];
  const [header, ...lines] = text.split('\n');
  if (header !== HEADER) throw new Error(`${file} is not a state file of this sandbox. Name another file.`);
  // What follows the last newline is empty, or a write that was cut short and so never answered.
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

  /** Synchronous, so that no answer can overtake it. Outliving a killed process takes no fsync. */
  append(entry: Entry): void {
    if (this.#descriptor === undefined) throw new Error('The sandbox is closed.');
    writeFileSync(this.#descriptor, `${JSON.stringify(entry)}\n`);
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
