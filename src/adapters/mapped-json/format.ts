import type { BookingFormat } from '../../domain/bookings/intake/format.ts';
import { maskJson } from '../../domain/channels/messages/masking.ts';
import { guessSubjects } from '../../domain/channels/messages/subjects.ts';
import type { Database } from '../../platform/database/database.ts';
import { LARGEST_JSON_BODY } from '../../platform/http/json-body.ts';
import { parsePartnerJson } from './expressions/parse.ts';
import { acceptOwnJson, hasNews, type OwnJson, readOwnJson } from './receive.ts';

/** The body of `POST /v1/own-json`. */
export const ownJsonFormat = (db: Database, keyId: string): BookingFormat<OwnJson> => ({
  largestBytes: LARGEST_JSON_BODY,
  read(bytes, note) {
    const body = parsePartnerJson(bytes);
    if (typeof body === 'object')
      note({ subjects: guessSubjects(body, undefined), maskedBody: () => maskJson(body) });
    return readOwnJson(db, keyId, undefined, body, note);
  },
  async accept(work, messages) {
    const news: boolean[] = [];
    for (const { read } of messages) news.push(hasNews(await acceptOwnJson(work, read)));
    return news;
  },
});
