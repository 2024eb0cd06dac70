import type { BookingFormat, Noting } from '../../../domain/bookings/intake/format.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { type Notice, readNotices } from '../reader/notices.ts';
import { decodeXml } from '../xml/encoding.ts';
import { unwrap } from '../xml/envelope.ts';
import { Fault } from '../xml/faults.ts';
import { maskXml } from '../xml/mask-xml.ts';
import { LARGEST_XML, XmlReader } from '../xml/xml.ts';
import { acceptIn, Refused } from './intake.ts';
import { noteOfReceipts, problemOf, refusalsOf, subjectsIn } from './log-notes.ts';

type Read = (Notice | Fault)[];

function refuse(error: unknown, read: Read, note: Noting): never {
  if (!(error instanceof Refused || error instanceof Fault)) throw error;
  const faults = error instanceof Refused ? error.faults : [error];
  const { code, detail } = problemOf(faults);
  note({ refusals: refusalsOf(faults, read) });
  throw new Refusal(code === 'bad_request' ? 400 : 422, code, detail);
}

async function readXml(bytes: Buffer, note: Noting): Promise<Read> {
  const reader = new XmlReader();
  await reader.read(decodeXml(bytes, undefined, false));
  const message = unwrap(reader.end());
  note({ maskedBody: () => maskXml(message) });
  const read = message.name === 'OTA_PingRQ' ? [] : await readNotices(message);
  note({ subjects: subjectsIn(read) });
  return read;
}

/** The body of `POST /v1/ota`. */
export const openTravelFormat = (_: Database, keyId: string): BookingFormat<Read> => ({
  largestBytes: LARGEST_XML,
  read: (bytes, note) => readXml(bytes, note).catch((error) => refuse(error, [], note)),
  async accept(work, messages) {
    const news: boolean[] = [];
    for (const { read, note } of messages) {
      const receipts = await acceptIn(work, { keyId, ignoresDecimalPlaces: false }, read).catch((error) =>
        refuse(error, read, note),
      );
      note(noteOfReceipts(receipts));
      news.push(receipts.some(({ isApplied }) => isApplied));
    }
    return news;
  },
});
