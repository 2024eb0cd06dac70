import { type Clock, utcDate } from '../../../platform/clock.ts';
import type { PartnerReference } from '../../../platform/http/openapi.ts';
import {
  type Examples,
  type Operation,
  operationsOf,
  schemaRef,
} from '../../../platform/http/reference/document.ts';
import { pascalCase } from '../../../platform/http/reference/names.ts';
import { WEBHOOK_MESSAGES } from '../event-schemas.ts';
import { EXAMPLE_NOTES, type Example, type ExampleValues, examplesOn, LINKS } from './examples.ts';

/** Generated clients have these names, so a released one must not change. */
const OPERATION_IDS = {
  'POST /v1/bookings': 'saveBooking',
  'POST /v1/ota': 'sendOpenTravel',
  'POST /v1/own-json': 'sendOwnJson',
  'GET /v1/ari': 'listAri',
  'POST /v1/payments/methods': 'listPaymentMethods',
  'POST /v1/payments/{id}/details': 'submitPaymentDetails',
  'POST /v1/bookings/{confirmation}/charges': 'createCharge',
  'POST /v1/bookings/{confirmation}/payment-links': 'createPaymentLink',
  'DELETE /v1/bookings/{confirmation}/payment-links/{id}': 'withdrawPaymentLink',
};

const FIRST_STEPS = `## First steps

1. Press **Authorize** and paste your API key. The hotel gives you one, and the demo prints one.
2. \`GET /v1/hotels\` lists your hotels, with the room types and rate plans to map.
3. \`GET /v1/ari\` gives availability, rates and restrictions (ARI).
4. \`POST /v1/bookings\` creates, changes or cancels a booking. Send it again until you get a 2xx: a repeat does no harm.
5. \`GET /v1/feed\` tells you what has changed in all your hotels. Or set a URL with \`PUT /v1/endpoint\`, and get webhooks.
6. \`GET /v1/bookings?sync=held\` lists the bookings that need attention.

The examples work in the demo as they stand. This page copies the ids from an answer into the calls that need them.
**Outside the demo, what you send is real.**

Errors are RFC 9457 problems with a stable \`code\`. An unknown query parameter gets 422, or on older routes a
\`Warning\` header and an entry in \`warnings\`. Ignore fields that you do not know.`;

const TAGS = {
  Hotels: 'What you sell',
  ARI: 'Availability, rates and restrictions',
  Bookings: 'Send them, and compare them with apaleo',
  Feeds: 'Poll for what has changed',
  Endpoint: 'Manage your URL for webhooks, if the hotel allows it',
  Offers: 'For booking sites',
  Payments: 'For booking sites',
  Messages: 'Your own log',
};

const SIGNATURE_HEADERS = Object.entries({
  'webhook-id': "The message's `id`",
  'webhook-timestamp': 'When it was sent, in seconds since 1970',
  'webhook-signature':
    '`v1,` and the base64 HMAC-SHA256 of `<id>.<timestamp>.<body>`. Several are separated by spaces',
}).map(([name, description]) => ({
  name,
  in: 'header',
  required: true,
  description,
  schema: { type: 'string' },
}));

function webhookOf(message: (typeof WEBHOOK_MESSAGES)[number]) {
  const type = message.shape.type.value;
  const post = {
    operationId: `on${pascalCase(type)}`,
    summary: message.description,
    description: 'Signed as Standard Webhooks. It can arrive twice, and out of order.',
    security: [],
    parameters: SIGNATURE_HEADERS,
    requestBody: {
      required: true,
      content: { 'application/json': { schema: schemaRef(message.meta()?.id ?? '') } },
    },
    responses: {
      '2XX': { description: 'You have stored it. Any other answer, or none in 15 seconds, is retried' },
    },
  };
  return [type, { post }];
}

function listed(examples: Example[], valueIn: (example: Example) => unknown): Examples {
  return Object.fromEntries(
    examples.map((example) => [
      pascalCase(example.summary ?? 'example'),
      { summary: example.summary, value: valueIn(example) },
    ]),
  );
}

function addExamples({ parameters = [], requestBody }: Operation, examples: Example[]): void {
  for (const parameter of parameters) {
    const valueIn = (example: Example) => example.parameters?.[parameter.name];
    const values = new Set(examples.map(valueIn));
    if (values.size > 1) parameter.examples = listed(examples, valueIn);
    else [parameter.example] = values;
  }
  if (examples.some(({ body }) => body !== undefined))
    for (const media of Object.values(requestBody?.content ?? {}).slice(0, 1))
      media.examples = listed(examples, ({ body }) => body);
}

function addLinks({ responses }: Operation, targets: (typeof LINKS)[string]): void {
  const links = Object.entries(targets).map(([operationId, parameters]) => [
    operationId,
    { operationId, parameters },
  ]);
  for (const [status, response] of Object.entries(responses))
    if (status.startsWith('2')) response.links = Object.fromEntries(links);
}

export function partnerReference(
  clock: Clock,
  demoValues: () => ExampleValues | undefined,
): PartnerReference {
  return {
    operationIds: OPERATION_IDS,
    front: {
      info: { title: 'apaleo-gateway for partners', description: FIRST_STEPS },
      tags: Object.entries(TAGS).map(([name, description]) => ({ name, description })),
    },
    complete(document) {
      const examples = examplesOn(utcDate(clock), demoValues());
      for (const { operation } of operationsOf(document)) {
        const { operationId: id = '', description } = operation;
        addExamples(operation, examples[id] ?? []);
        if (LINKS[id]) addLinks(operation, LINKS[id]);
        if (EXAMPLE_NOTES[id]) operation.description = [description, EXAMPLE_NOTES[id]].join('\n\n').trim();
      }
      return { ...document, webhooks: Object.fromEntries(WEBHOOK_MESSAGES.map(webhookOf)) };
    },
  };
}
