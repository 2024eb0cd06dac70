import { z } from 'zod';
import { defineTimer } from '../engine/timers/request.ts';
import { scheduleFields } from '../engine/timers/schedule.ts';
import { kafkaName } from '../platform/fields.ts';
import { checkInput, messageOf } from '../platform/refusal.ts';
import { describeErrors } from './arguments.ts';
import type { TimerTrigger, WorkflowDefinition } from './definition.ts';
import { eventName } from './event-names.ts';
import { folderPath } from './folder-path.ts';
import { aFunction } from './retry-policy.ts';

const accountCode = z.string().regex(/^[^\sa-z*]+$/, 'must be an account code in capitals');

const TRIGGERS = {
  event: z.strictObject({ event: eventName, filter: aFunction().optional() }),
  http: z.strictObject({
    http: z.literal(true),
    caller: z.enum(['operator', 'channel']).optional(),
    body: z.enum(['json', 'text', 'form']).optional(),
  }),
  folder: z.strictObject({
    folder: folderPath,
    account: accountCode.optional(),
    encoding: z.string().optional(),
  }),
  topic: z
    .strictObject({
      topic: kafkaName,
      groupId: kafkaName.optional(),
      startAt: z.enum(['earliest', 'latest']).optional(),
      deadLetterTopic: kafkaName.optional(),
      account: accountCode.optional(),
    })
    .refine(
      ({ topic, deadLetterTopic }) => topic !== deadLetterTopic,
      'must not be its own dead-letter topic',
    ),
  timer: z.strictObject({
    timer: z.strictObject(scheduleFields),
    name: z.string().optional(),
    account: z
      .string()
      .regex(/^(\*|[^\sa-z*]+)$/, 'must be an account code in capitals, or *')
      .optional(),
    payload: z.unknown().optional(),
  }),
};

// A zod union is not used, because its error would not say what is wrong with the intended kind of trigger.
const trigger = z
  .looseObject({}, 'must be an object such as { http: true }')
  .superRefine((given, context) => {
    const [, schema] = Object.entries(TRIGGERS).find(([kind]) => kind in given) ?? [];
    if (!schema) return context.addIssue('must have one of event, folder, http, topic and timer');
    for (const { path, message } of schema.safeParse(given).error?.issues ?? [])
      context.addIssue({ code: 'custom', path, message });
  });

const definitionSchema = z.strictObject({
  name: z
    .string()
    .max(100)
    .regex(/^[a-z][a-z\d-]*$/, 'must be lower-case letters, digits and hyphens, starting with a letter'),
  description: z.string().optional(),
  input: z.instanceof(z.ZodType, { error: 'must be a zod 4 schema, such as z.object({})' }),
  triggers: z.array(trigger).optional(),
  run: aFunction(),
});

export const eventTriggers = ({ triggers = [] }: WorkflowDefinition) =>
  triggers.filter((trigger) => 'event' in trigger);

export const timerTriggers = ({ triggers = [] }: WorkflowDefinition) =>
  triggers.filter((trigger) => 'timer' in trigger);

export const topicTriggers = ({ triggers = [] }: WorkflowDefinition) =>
  triggers.filter((trigger) => 'topic' in trigger);

export const folderTriggers = ({ triggers = [] }: WorkflowDefinition) =>
  triggers.filter((trigger) => 'folder' in trigger);

export const timerNameOf = ({ name = 'schedule' }: TimerTrigger) => name;

/** The timers that a file declares, in a group named after its workflow. */
export const declaredTimers = (definition: WorkflowDefinition) =>
  timerTriggers(definition).map((trigger) => ({
    ...trigger.timer,
    group: definition.name,
    name: timerNameOf(trigger),
    payload: trigger.payload ?? {},
    account: trigger.account === '*' ? undefined : trigger.account,
  }));

function checkTimers(definition: WorkflowDefinition): void {
  const names = new Set<string>();
  for (const timer of declaredTimers(definition)) {
    try {
      if (names.has(timer.name))
        throw new Error('another timer has that name; give each a `name` of its own');
      names.add(timer.name);
      const { payload } = defineTimer({ ...timer, workflow: definition.name });
      const { errors } = checkInput(definition.input, payload);
      if (errors.length > 0) throw new Error(describeErrors(errors, 'payload'));
    } catch (error) {
      throw new Error(`its timer "${timer.name}": ${messageOf(error)}`);
    }
  }
}

/** Checks what a workflow's file exports, and throws for any error that can be found before it runs. */
export function readDefinition(exported: unknown): WorkflowDefinition {
  if (typeof exported !== 'object' || exported === null)
    throw new Error(
      'it needs "export default defineWorkflow({ … })". If it is only a helper, start its name with an underscore',
    );
  const { errors } = checkInput(definitionSchema, exported);
  if (errors.length > 0) throw new Error(describeErrors(errors));
  const definition = exported as WorkflowDefinition;
  checkTimers(definition);
  return definition;
}
