import { firstCharacters } from '../../platform/text.ts';
import type { Warning } from './model.ts';

/**
 * Tells the channel and the front desk what delivery has left out, assumed or overwritten. `message` is a
 * clause without personal data. `forDesk` adds sentences that only the front desk reads.
 */
export type Tell = (field: string, message: string, forDesk?: string) => void;

export interface Note extends Warning {
  /** The line in apaleo's comment. */
  line: string;
  /** The room's position, unless the note is about the whole booking. */
  position?: number | undefined;
  /**
   * The revision that caused it. Such a note stays in the comment, since the front desk may read it only at
   * check-in. A note without one describes the room as last sent, and goes when the room is sent again.
   */
  seq?: number | undefined;
}

/** Two for each room of the largest booking. */
const MOST_NOTES = 400;
const MOST_WARNINGS = 100;
const LONGEST_NOTE = 500;

const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

export interface Subject extends Pick<Note, 'position' | 'seq'> {
  /** The room's place in the channel's list, and what the front desk calls it. */
  room?: { index: number; name: string };
}

export function tellInto(notes: Note[], { room, ...subject }: Subject): Tell {
  return (field, message, forDesk = '') => {
    const sentence = room ? `${room.name}: ${message}.` : `${capitalised(message)}.`;
    notes.push({
      ...subject,
      path: room ? `rooms.${room.index}.${field}` : field,
      message: firstCharacters(`${capitalised(message)}.`, LONGEST_NOTE),
      line: firstCharacters(`${sentence} ${forDesk}`.replace(/\s+/g, ' ').trim(), LONGEST_NOTE),
    });
  };
}

/** The newest notes, each once. */
export const newestNotes = (notes: Note[]): Note[] =>
  [...new Map(notes.map((note) => [note.line, note])).values()].slice(-MOST_NOTES);

/** What the channel is told about the revision `currentSeq`. */
export const warningsIn = (notes: Note[] | null, currentSeq: number): Warning[] =>
  (notes ?? [])
    .filter(({ seq = currentSeq }) => seq === currentSeq)
    .slice(0, MOST_WARNINGS)
    .map(({ path, message }) => ({ path, message }));
