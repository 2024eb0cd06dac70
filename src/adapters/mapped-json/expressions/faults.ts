import { maskCards } from '../../../platform/card-masking.ts';
import { redactText } from '../../../platform/log.ts';
import { storableText } from '../../../platform/text.ts';
import type { Answer } from './evaluator.ts';
import { LIMITS } from './limits.ts';

const MAX_WORDS = 500;

/** Why a mapping cannot turn a message into bookings, worded for the person who fixes the mapping. */
export class MappingFault extends Error {
  /** The message without the partner's values. Logs, runs and alerts are kept longer than a guest's data may be. */
  readonly withoutValues: string;

  constructor(message: string, withoutValues = message) {
    super(message);
    this.withoutValues = withoutValues;
  }
}

/** No process became free for the mapping in time. The message itself may be fine. */
export class MappingBusy extends MappingFault {}

const BROKEN_LIMITS: Record<string, string> = {
  D1011: `The mapping goes more than ${LIMITS.depth} levels deep`,
  D2014: `The mapping makes a list of more than ${LIMITS.sequence} items`,
  D2015: `The mapping makes a list of more than ${LIMITS.sequence} items`,
};

/** The codes of `$error` and `$assert`. Their text can contain a value from the message anywhere. */
const OWN_TEXT_CODES = ['D3137', 'D3141'];
const WORD = /[\p{L}\p{M}\p{N}]+/gu;
/** JSONata writes a value as JSON. Its end may have been cut off. */
const VALUE = /"(?:[^"\\]|\\.)*"?|\d{4,}/g;

/** Blanks out words that are not in the mapping, because they come from the partner's message. */
function blankValues(text: string, code: string, expression: string): string {
  const own = new Set(expression.match(WORD));
  const blank = (part: string) => part.replace(WORD, (word) => (own.has(word) ? word : '…'));
  const blanked = OWN_TEXT_CODES.includes(code) ? blank(text) : text.replace(VALUE, blank);
  return blanked.replace(/…(?:[^\p{L}\p{N}"]*…)+/gu, '…');
}

export function toFault(
  { message, code = '', position }: NonNullable<Answer['fault']>,
  expression: string,
): MappingFault {
  const line = position === undefined ? '' : `, at line ${expression.slice(0, position).split('\n').length}`;
  const sentence = (text: string) => `${text.replace(/\p{Cc}+/gu, ' ').replace(/\.$/, '')}${line}.`;
  const limit = BROKEN_LIMITS[code];
  if (limit) return new MappingFault(sentence(limit));
  const text = storableText(maskCards(redactText(message)).slice(0, MAX_WORDS));
  return new MappingFault(sentence(text), sentence(blankValues(text, code, expression)));
}
