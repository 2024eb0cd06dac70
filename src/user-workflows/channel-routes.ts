import { sql } from 'kysely';
import { z } from 'zod';
import { maskBody } from '../domain/channels/messages/masking.ts';
import { noteForLog } from '../domain/channels/messages/request-note.ts';
import { channelsToList } from '../domain/channels/partner.ts';
import type { Engine } from '../engine/work.ts';
import type { Database } from '../platform/database/database.ts';
import { line, uuid } from '../platform/fields.ts';
import type { App } from '../platform/http/app.ts';
import { invalidInput, notFound, parseInput, Refusal } from '../platform/refusal.ts';
import type { WorkflowDefinition } from './definition.ts';
import {
  describeStart,
  forEachTrigger,
  inputOf,
  readRun,
  type StartedRun,
  startAndWait,
  startedRun,
} from './http-trigger.ts';
import { withoutCards } from './mask.ts';

const querystring = z.strictObject({
  hotel: line(64).optional().describe('One of your hotels. Needed if your key serves several channels'),
});

async function callingChannel(db: Database, keyId: string, hotel: string | undefined) {
  const [id, another] = await channelsToList(db, keyId, hotel);
  if (!id) throw new Refusal(403, 'channel_inactive', 'The hotel has switched this channel off.');
  if (another)
    throw invalidInput([{ path: 'hotel', message: 'is needed, because this key serves several channels' }]);
  return db.selectFrom('channels').select(['id', 'account']).where('id', '=', id).executeTakeFirstOrThrow();
}

/** Another channel's run is treated as unknown, also within one account. */
async function requireOwnRun(db: Database, keyId: string, workflow: string, id: string): Promise<void> {
  const callers = db
    .selectFrom('apiKeyChannels')
    .select(sql<string>`'channel:' || channel_id`.as('caller'))
    .where('keyId', '=', keyId);
  const own = db
    .selectFrom('runs')
    .select('id')
    .where((eb) => eb.and({ id, workflow }))
    .where(sql<string>`trigger ->> 'caller'`, 'in', callers);
  if (!uuid.safeParse(id).success || !(await own.executeTakeFirst())) throw notFound(`run ${id}`);
}

/** A problem's own message is for operators: it can name the hotel's other systems. */
const forPartner = ({ problem, ...run }: StartedRun): StartedRun => ({
  ...run,
  problem: problem && { code: problem.code, message: "The gateway's operator can see the details." },
});

/** The routes of each workflow that has an HTTP trigger for channels. */
export function channelWorkflowRoutes(
  app: App,
  engine: Engine,
  definitions: Iterable<WorkflowDefinition>,
  stopping: AbortSignal,
) {
  const { db } = engine;
  forEachTrigger(app, definitions, 'channel', (routes, definition, trigger) => {
    const workflow = definition.name;
    const path = `/v1/workflows/${workflow}/runs`;
    const schema = { ...describeStart(definition, trigger, path), querystring };
    routes.post(path, { schema, config: { logsBodies: true } }, async (request, reply) => {
      const { hotel } = request.query;
      const given = inputOf(request, trigger);
      noteForLog(request, { subjects: [{ hotel }] });
      if (typeof given === 'string') noteForLog(request, { maskedBody: () => maskBody(given) });
      const channel = await callingChannel(db, request.apiKeyId, hotel);
      // A partner cannot change its ids, so one that looks like a card is masked and not refused.
      const input = withoutCards(given);
      parseInput(definition.input, input);
      const caller = `channel:${channel.id}`;
      const run = await startAndWait(engine, stopping, reply, {
        workflow,
        account: channel.account,
        input,
        trigger: { type: 'http', caller },
        keyScope: caller,
      });
      return reply.header('location', `runs/${run.id}`).send(forPartner(run));
    });

    routes.get(
      `${path}/:id`,
      {
        schema: {
          tags: ['Workflows'],
          summary: `Read a run of ${workflow} that you started`,
          params: z.object({ id: line(64) }),
          response: { 200: startedRun },
        },
      },
      async ({ apiKeyId, params: { id } }) => {
        await requireOwnRun(db, apiKeyId, workflow, id);
        return forPartner(await readRun(db, id));
      },
    );
  });
}
