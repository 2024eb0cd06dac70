import { sql } from 'kysely';
import { z } from 'zod';
import { type Database, json } from '../../platform/database/database.ts';

/** The booking or channel that a run works on. */
export interface Subject {
  confirmation: string | null;
  /** The channel's own. */
  number: string | null;
  channelId: string;
  channelName: string;
}

const id = z.guid().optional().catch(undefined);

/** What the inputs of the built-in workflows name. A user's workflow may have any input. */
const named = z
  .object({
    confirmation: z.string().optional().catch(undefined),
    confirmations: z.tuple([z.string()]).optional().catch(undefined),
    channelId: id,
    paymentId: id,
    refundId: id,
    eventId: id,
    id,
  })
  .catch({});

/** By the run's id. A run that works on neither is left out. */
export async function subjectsOf(db: Database, runs: { id: string; workflow: string; input: unknown }[]) {
  const wanted = runs.map(({ id: runId, workflow, input }) => {
    const { confirmation, confirmations, id, ...ids } = named.parse(input);
    return {
      runId,
      ...ids,
      booking: confirmation ?? confirmations?.[0],
      importId: workflow === 'import-bookings' ? id : undefined,
      holdId: workflow === 'end-room-hold' ? id : undefined,
    };
  });
  const { rows } = await sql<Subject & { runId: string }>`
    select "runId" as run_id, bookings.confirmation, coalesce(shared_number, number) as number,
      channels.id as channel_id, channels.name as channel_name
    from json_to_recordset(${json(wanted)}) as run("runId" uuid, booking text, "channelId" uuid, "paymentId" uuid,
      "refundId" uuid, "eventId" uuid, "importId" uuid, "holdId" uuid)
    left join payments on payments.id = coalesce("paymentId", (select payment_id from refunds where id = "refundId"))
    left join channel_events event on event.id = "eventId"
    left join bookings on bookings.confirmation = coalesce(run.booking, payments.confirmation, event.booking)
    join channels on channels.id = coalesce(bookings.channel_id, payments.channel_id, event.channel_id, "channelId",
      (select channel_id from imports where id = "importId"), (select channel_id from checkout_holds where id = "holdId"))
  `.execute(db);
  return new Map<string, Subject>(rows.map((row) => [row.runId, row]));
}
