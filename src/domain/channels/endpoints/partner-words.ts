import { type Credentials, withoutSecrets } from '../../../clients/partners/credentials.ts';
import type { PartnerAnswer } from '../../../clients/partners/partner-http.ts';
import { maskBody, maskReason } from '../messages/masking.ts';

const LONGEST_WORDS = 500;

/** A partner's words as they may be stored. It may quote what we sent, credentials included. */
export const maskWords = (words: string, credentials: Credentials) =>
  maskReason(withoutSecrets(words, credentials), LONGEST_WORDS);

/** The answer's body, masked. Empty if it is not text, as when it is compressed. */
export function answerText({ body }: PartnerAnswer, credentials: Credentials): string {
  if (!body || body.includes(0)) return '';
  return maskBody(withoutSecrets(body.toString(), credentials));
}

/** What the body of a refusal says. Of an error page, that is its text. */
export function wordsOfRefusal(answer: PartnerAnswer, credentials: Credentials): string | undefined {
  if ((answer.status ?? 0) < 400) return undefined;
  const text = answerText(answer, credentials).trim();
  const isPage = /^<(!doctype html|html)/i.test(text);
  const words = isPage ? text.replace(/<(style|script)\b.*?(<\/\1>|$)|<[^<>]*>/gis, ' ') : text;
  return words.trim() || undefined;
}
