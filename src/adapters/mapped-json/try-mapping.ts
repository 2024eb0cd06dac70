import { z } from 'zod';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { Database } from '../../platform/database/database.ts';
import { partnerCode, uuid } from '../../platform/fields.ts';
import { withholdSecrets } from '../../platform/withhold.ts';
import { evaluate } from './expressions/evaluate.ts';
import { MappingFault } from './expressions/faults.ts';
import { getKept } from './kept.ts';
import { expressionField, getMapping } from './mappings.ts';
import { mapMessage, readBookings } from './translate.ts';

export const trialRequest = z
  .strictObject({
    expression: expressionField.optional().describe("Default: the channel's own"),
    sample: z.unknown().optional().describe('A message as the partner would post it'),
    run: uuid.optional().describe('In place of a sample: the message that is kept with this run'),
    hotel: partnerCode.optional().describe('As in the URL that the partner posts to'),
  })
  .refine(({ sample, run }) => (sample === undefined) !== (run === undefined), {
    path: ['sample'],
    error: 'or a run is required, but not both',
  });

export const trialSchema = z
  .object({
    bookings: z.array(z.unknown()).describe('What the mapping gives, as `POST /v1/bookings` bodies'),
    warnings: z
      .array(z.object({ path: z.string(), message: z.string() }))
      .describe('What would be mended or left out'),
    problem: z.string().optional().describe('Why such a message would be kept and not booked'),
  })
  .meta({ id: 'JsonMappingTrial' });

/** Maps and checks a message as intake would, and stores nothing. */
export async function tryMapping(
  db: Database,
  channel: Channel,
  request: z.output<typeof trialRequest>,
): Promise<z.output<typeof trialSchema>> {
  const expression = request.expression ?? (await getMapping(db, channel.id)).expression;
  const { message, ...reach } = request.run
    ? await getKept(db, request.run)
    : { message: request.sample, channelIds: [channel.id], hotel: request.hotel ?? null };
  // This refuses a sample that is nested too deeply, as intake does, before other code recurses into it.
  withholdSecrets(message);

  let bookings: unknown[] = [];
  try {
    if (request.expression) await evaluate('operator', { expression });
    bookings = await mapMessage(db, 'operator', reach, expression, JSON.stringify(message));
    const warnings = (await readBookings(db, reach, bookings)).flatMap(({ message }, index) =>
      message.warnings.map((warning) => ({
        ...warning,
        path: [index, warning.path].join(warning.path ? '.' : ''),
      })),
    );
    return { bookings, warnings };
  } catch (error) {
    if (!(error instanceof MappingFault)) throw error;
    return { bookings, warnings: [], problem: error.message };
  }
}
