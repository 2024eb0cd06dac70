import { z } from 'zod';
import { ENDPOINT_AUTHS } from '../../../clients/partners/credentials.ts';
import { line, partnerCode } from '../../../platform/fields.ts';
import { FORMAT_RULES } from '../format-rules.ts';
import { ENDPOINT_FORMATS, type EndpointFormat } from '../tables.ts';

// OpenTravel's schema allows no more.
const MAX_REQUESTOR_ID = 32;
const MAX_MESSAGE_PASSWORD = 16;

const isSoap = (format: EndpointFormat) => format.startsWith('opentravel-soap');

const fields = z.strictObject({
  url: line(2000),
  format: z.enum(ENDPOINT_FORMATS).default('json').describe('`opentravel-soap` is SOAP 1.1'),
  events: z
    .boolean()
    .optional()
    .describe(
      'Send booking results and what the hotel does to bookings. Only as JSON, where it is the default',
    ),
  ari: z.boolean().default(true).describe('Send ARI changes'),
  username: line(200).optional(),
  password: line(500).optional(),
  auth: z
    .enum(ENDPOINT_AUTHS)
    .nullish()
    .describe('Where the user name and password go. Default: `ws-security` in SOAP, else `basic`'),
  requestorId: line(MAX_REQUESTOR_ID).nullish().describe("OpenTravel: the partner's code for this gateway"),
  callsPerMinute: z.int().min(1).max(60_000).nullable().default(null),
  maxBytes: z
    .int()
    .min(4096)
    .max(2 ** 24)
    .default(2 ** 18)
    .describe('An ARI push is split to stay under this'),
});

function withDefaults({ events, auth, requestorId = null, ...request }: z.output<typeof fields>) {
  const { format, username, password } = request;
  const usualAuth = isSoap(format) ? 'ws-security' : 'basic';
  return {
    ...request,
    requestorId,
    events: events ?? FORMAT_RULES[format].hasEvents,
    auth: auth ?? (username || password ? usualAuth : null),
  };
}

export type EndpointRequest = ReturnType<typeof withDefaults>;

function* faultsOf(request: EndpointRequest): Generator<[field: string, message: string]> {
  const { url, format, events, auth, username = '', password = '', requestorId } = request;
  const { hasEvents, isOpenTravel } = FORMAT_RULES[format];
  if (events && !hasEvents)
    yield ['events', 'cannot be sent as OpenTravel; the partner can poll /v1/events for them'];
  if (requestorId && !isOpenTravel) yield ['requestorId', 'is only for OpenTravel'];
  if (auth && !username) yield ['username', 'is required in order to sign in'];
  if (auth && !password) yield ['password', 'is required in order to sign in'];
  if (auth === 'ws-security' && !isSoap(format)) yield ['auth', 'needs a SOAP format'];
  if (auth === 'basic') {
    if (username.includes(':')) yield ['username', 'must not contain a colon in HTTP Basic'];
    if (URL.canParse(url) && new URL(url).username) yield ['url', 'must not hold a second user name'];
  }
  if (auth === 'message-password') {
    if (!isOpenTravel) yield ['auth', 'needs an OpenTravel format'];
    if (requestorId)
      yield ['requestorId', 'must be left out: with a MessagePassword, the user name takes its place'];
    if (username.length > MAX_REQUESTOR_ID)
      yield ['username', `must have at most ${MAX_REQUESTOR_ID} characters as a RequestorID`];
    if (password.length > MAX_MESSAGE_PASSWORD)
      yield ['password', `must have at most ${MAX_MESSAGE_PASSWORD} characters as a MessagePassword`];
  }
}

function complete(stated: z.output<typeof fields>, context: z.RefinementCtx) {
  const request = withDefaults(stated);
  for (const [field, message] of faultsOf(request))
    context.addIssue({ code: 'custom', path: [field], message });
  return request;
}

export const endpointRequest = fields.transform(complete);

/** Says which of a key's channels a partner means. */
export const channelChoice = z.strictObject({
  hotel: partnerCode
    .optional()
    .describe('Any hotel of the channel. Needed only if your key covers several channels'),
});

export const ownEndpointRequest = fields
  .extend(channelChoice.shape)
  .transform(({ hotel, ...stated }, context) => ({ hotel, request: complete(stated, context) }));
