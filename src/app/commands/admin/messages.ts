import type { Command } from 'commander';
import { OMISSION_WORDS } from '../../../domain/channels/messages/omissions.ts';
import {
  getMessage,
  type LoggedMessage,
  listMessages,
  operatorMessageQuery,
} from '../../../domain/channels/messages/read.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { firstCharacters } from '../../../platform/text.ts';
import { facts, plainText, table, withNextPage } from '../../terminal/output.ts';
import { paged, withDatabase } from '../context.ts';

const NUMBERS_IN_A_LIST = 3;
const CHARACTERS_IN_A_LIST = 100;

const numbersOf = ({ bookingNumbers: numbers }: LoggedMessage) =>
  numbers.slice(0, NUMBERS_IN_A_LIST).join(', ') + (numbers.length > NUMBERS_IN_A_LIST ? ', …' : '');

export function messageCommands(messages: Command): void {
  withDatabase(
    paged(messages.command('list', { isDefault: true }))
      .description('list messages, newest first')
      .option('--account <code>', "only this account's")
      .option('--channel <id>', "only this channel's")
      .option('--hotel <code>', 'only those that name this hotel code')
      .option('--booking-number <number>', "only those about this number of the partner's")
      .option('--direction <direction>', 'in: from the partner; out: to it')
      .option('--failed', 'only refused requests and failed deliveries'),
    async ({ db }, _, { failed, ...options }) => {
      const query = parseInput(operatorMessageQuery, { ...options, failed: failed ? 'true' : undefined });
      const page = await listMessages(db, 'operator', query);
      const text = table(
        page.items,
        {
          id: (message) => message.id,
          at: (message) => message.at,
          direction: (message) => message.direction,
          type: (message) => message.type,
          hotel: (message) => message.hotel,
          bookings: numbersOf,
          status: (message) => message.status,
          problem: ({ error, warning }) =>
            firstCharacters(error ?? (warning ? `Warning: ${warning}` : ''), CHARACTERS_IN_A_LIST),
        },
        'No message.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withDatabase(
    messages.command('show <id>').description('show a message with its answer'),
    async ({ db }, [id = '']) => {
      const message = await getMessage(db, 'operator', id);
      const { request, response, omitted, bookingNumbers, messageId, durationMs, ...rest } = message;
      const parts = [
        facts({
          ...rest,
          bookings: bookingNumbers.join(', ') || null,
          'message id': messageId,
          took: `${durationMs} ms`,
        }),
        request && `Request:\n${request}`,
        response && `Answer:\n${response}`,
        omitted && OMISSION_WORDS[omitted],
      ];
      return { data: message, text: plainText(parts.filter(Boolean).join('\n\n')) };
    },
  );
}
