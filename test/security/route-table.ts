import type { Access } from '../../src/platform/http/app.ts';
import { payment } from '../domain/payments/support.ts';
import { day } from '../support/basics.ts';
import { booking, room } from '../support/world.ts';

/** What one account owns. Both have a property and a hotel called MUC. */
export interface Tenant {
  account: string;
  channelId: string;
  apiKey: string;
  confirmation: string;
  /** A captured payment. */
  paymentId: string;
  /** One that no booking names. */
  openPaymentId: string;
  holdId: string;
  /** A booking that waits for its amount in the hotel's currency. */
  inDollars: string;
  /** A payment link that has been withdrawn. */
  linkId: string;
  /** A hotel code that only this account's channel has. */
  ownHotel: string;
  /** Of its MUC. */
  propertyName: string;
  keyId: string;
  /** In the message log. */
  messageId: string;
  /** A file that has been checked. */
  importId: string;
  partnerUrl: string;
  /** A second member. */
  colleague: string;
  invitationId: string;
  session: string;
  formToken: string;
  hookTokens: { ari: string; events: string; verify: string };
}

export interface Probe {
  params?: Record<string, string>;
  query?: Record<string, string>;
  body?: object;
  /** Uploaded, with the body as the form's other fields. */
  file?: string;
}

export const CANCELLING_FILE = 'id,hotel,status\nFILED,MUC,cancelled\n';

/**
 * How a route keeps accounts apart.
 * - `names`: a request can name something of an account. Its owner gets a success, and anyone else `refused`.
 * - `shows`: the credential alone picks the account. The answer has the caller's `shows`, and nobody else's.
 * - `changes`: the same, for an action with this body. It is tried last, and must leave the other account as it was.
 */
export type Isolation =
  | { names: (owner: Tenant) => Probe; refused: number }
  | { shows: (owner: Tenant) => string; probe?: Probe }
  | { changes: object };

const ofHotel: Isolation = { names: ({ ownHotel }) => ({ query: { hotel: ownHotel } }), refused: 422 };
const withHotel: Isolation = { names: ({ ownHotel }) => ({ body: { hotel: ownHotel } }), refused: 422 };
const ofChannel = (probe?: Probe): Isolation => ({
  names: ({ channelId }) => ({ ...probe, params: { id: channelId } }),
  refused: 404,
});
const ofKey = (body?: object): Isolation => ({
  names: ({ channelId, keyId }) => ({ params: { id: channelId, key: keyId }, body }),
  refused: 404,
});
const ofImport: Isolation = {
  names: ({ channelId, importId }) => ({ params: { id: channelId, import: importId } }),
  refused: 404,
};
const ofBooking = (body?: object): Isolation => ({
  names: ({ confirmation }) => ({ params: { confirmation }, body }),
  refused: 404,
});
const ofPayment = (body?: object): Isolation => ({
  names: ({ paymentId }) => ({ params: { id: paymentId }, body }),
  refused: 404,
});

const MAPPING = {
  property: 'MUC',
  'row.0': 'plan',
  'roomType.0': 'DBL',
  'ratePlan.0': 'FLEX',
  'ratePlanId.0': 'MUC-FLEX-DBL',
};

/** Every route that belongs to an account. A new one fails the walk until it is listed. */
export const TENANT_ROUTES: Partial<Record<Access, Record<string, Isolation>>> = {
  channel: {
    'POST /v1/bookings': {
      names: ({ ownHotel }) => ({ body: booking({ hotel: ownHotel, id: 'WALK', status: 'cancelled' }) }),
      refused: 422,
    },
    'POST /v1/room-holds': {
      names: ({ ownHotel }) => ({ body: { hotel: ownHotel, rooms: [room()] } }),
      refused: 422,
    },
    'DELETE /v1/room-holds/:id': { names: ({ holdId }) => ({ params: { id: holdId } }), refused: 404 },
    'POST /v1/own-json': ofHotel,
    'GET /v1/bookings/:confirmation': {
      names: ({ confirmation }) => ({ params: { confirmation } }),
      refused: 404,
    },
    'GET /v1/bookings/:confirmation/balance': ofBooking(),
    'POST /v1/bookings/:confirmation/charges': ofBooking({ amount: '1.00' }),
    'POST /v1/bookings/:confirmation/payment-links': ofBooking({ amount: '1.00' }),
    'DELETE /v1/bookings/:confirmation/payment-links/:id': {
      names: ({ confirmation, linkId }) => ({ params: { confirmation, id: linkId } }),
      refused: 404,
    },
    'GET /v1/bookings': { shows: ({ confirmation }) => confirmation, probe: { query: { hotel: 'MUC' } } },
    'GET /v1/events': { shows: ({ confirmation }) => confirmation, probe: { query: { hotel: 'MUC' } } },
    'GET /v1/feed': { shows: ({ confirmation }) => confirmation },
    'GET /v1/payments': { shows: ({ paymentId }) => paymentId },
    'GET /v1/messages': { shows: ({ channelId }) => channelId },
    'GET /v1/messages/:id': { names: ({ messageId }) => ({ params: { id: messageId } }), refused: 404 },
    'GET /v1/hotels': { shows: ({ ownHotel }) => ownHotel },
    'GET /v1/offers': {
      names: ({ ownHotel }) => ({
        query: { hotel: ownHotel, arrival: day(10), departure: day(11), adults: '1' },
      }),
      refused: 422,
    },
    'GET /v1/ari': ofHotel,
    'GET /v1/ari/changes': ofHotel,
    'POST /v1/ari/resync': { names: ({ ownHotel }) => ({ body: { hotel: ownHotel } }), refused: 422 },
    'PUT /v1/endpoint': {
      names: ({ ownHotel, partnerUrl }) => ({ body: { hotel: ownHotel, url: partnerUrl, ari: false } }),
      refused: 422,
    },
    'GET /v1/endpoint': ofHotel,
    'POST /v1/endpoint/test': withHotel,
    'POST /v1/endpoint/rotate-secret': withHotel,
    'POST /v1/endpoint/resync': withHotel,
    'POST /v1/payments/methods': { names: ({ ownHotel }) => ({ body: { hotel: ownHotel } }), refused: 422 },
    'POST /v1/payments': { names: ({ ownHotel }) => ({ body: payment({ hotel: ownHotel }) }), refused: 422 },
    'GET /v1/payments/:id': ofPayment(),
    'POST /v1/payments/:id/cancel': {
      names: ({ openPaymentId }) => ({ params: { id: openPaymentId } }),
      refused: 404,
    },
    'POST /v1/payments/:id/details': ofPayment({ details: { redirectResult: 'late' } }),
    'POST /v1/payments/:id/refunds': ofPayment({ amount: '1.00' }),
  },
  member: {
    'GET /console': { shows: ({ channelId }) => channelId },
    'GET /console/account': { shows: ({ colleague }) => colleague },
    'GET /console/mail': { shows: ({ account }) => account },
    'GET /console/disconnect': { shows: ({ account }) => account },
    'GET /console/bookings': { shows: ({ confirmation }) => confirmation, probe: { query: { q: 'booker' } } },
    'GET /console/bookings/:confirmation': ofBooking(),
    'POST /console/bookings/:confirmation/resolve': ofBooking({ action: 'set-source', source: 'Other' }),
    'GET /console/differences': { shows: ({ account }) => account },
    'POST /console/differences': { changes: {} },
    'POST /console/bookings/:confirmation/source': ofBooking({ source: 'Other' }),
    'POST /console/bookings/:confirmation/amount': {
      names: ({ inDollars }) => ({ params: { confirmation: inDollars }, body: { amount: '200' } }),
      refused: 404,
    },
    'POST /console/verdicts/dismiss': { changes: { key: 'failed_payments', upTo: '2100-01-01T00:00:00Z' } },
    'POST /console/free-nights': { changes: { property: 'MUC', ratePlan: 'MUC-FLEX-DBL', allowed: 'true' } },
    'GET /console/calendar': {
      names: ({ channelId }) => ({ query: { view: `${channelId}:MUC` } }),
      refused: 404,
    },
    'GET /console/reports': {
      shows: ({ confirmation }) => confirmation,
      probe: { query: { from: day(0), to: day(60) } },
    },
    'GET /console/channels': { shows: ({ channelId }) => channelId },
    'GET /console/channels/new': { shows: ({ propertyName }) => propertyName },
    'GET /console/channels/proposal': {
      shows: ({ propertyName }) => propertyName,
      probe: { query: { name: 'New', property: 'MUC' } },
    },
    'GET /console/channels/:id': ofChannel(),
    'GET /console/channels/:id/messages': ofChannel(),
    'GET /console/channels/:id/mapping': ofChannel({ query: { property: 'MUC' } }),
    'POST /console/channels/:id/mapping': ofChannel({ body: MAPPING }),
    'GET /console/channels/:id/keys/:key/rotate': ofKey(),
    'POST /console/channels/:id/keys/:key/rotate': ofKey({ overlapSeconds: '3600' }),
    'POST /console/channels/:id/keys/:key/revoke': ofKey(),
    'GET /console/channels/:id/endpoint': ofChannel(),
    'POST /console/channels/:id/endpoint': {
      names: ({ channelId, partnerUrl }) => ({
        params: { id: channelId },
        body: { url: partnerUrl, events: 'on' },
      }),
      refused: 404,
    },
    'POST /console/channels/:id/endpoint/test': ofChannel(),
    'POST /console/channels/:id/endpoint/rotate-secret': ofChannel(),
    'POST /console/channels/:id/endpoint/remove': ofChannel(),
    'GET /console/channels/:id/imports': ofChannel(),
    'POST /console/channels/:id/imports': {
      names: ({ channelId }) => ({ params: { id: channelId }, file: CANCELLING_FILE }),
      refused: 404,
    },
    'GET /console/channels/:id/imports/:import': ofImport,
    'POST /console/channels/:id/imports/:import/confirm': ofImport,
    'POST /console/channels/:id/imports/:import/stop': ofImport,
    'GET /console/channels/:id/pay': ofChannel(),
    'POST /console/channels/:id/pay': ofChannel(),
    'POST /console/channels/:id/resync': ofChannel(),
    'POST /console/channels/:id/allow-offers': ofChannel(),
    'POST /console/channels/:id/stop-offers': ofChannel(),
    'POST /console/channels/:id/allow-self-service': ofChannel(),
    'POST /console/channels/:id/stop-self-service': ofChannel(),
    'POST /console/channels/:id/pause': ofChannel(),
    'POST /console/channels/:id/resume': ofChannel(),
    'POST /console/channels/:id/deactivate': ofChannel(),
    'POST /console/channels/:id/activate': ofChannel(),
    'GET /console/channels/:id/import-template': ofChannel(),
    'POST /console/channels/:id/rate-amounts': ofChannel({ body: { rateAmounts: 'unknown' } }),
    'GET /console/channels/:id/name': ofChannel(),
    'POST /console/channels/:id/name': ofChannel({ body: { name: 'Renamed' } }),
    'GET /console/channels/:id/hotel-code': ofChannel({ query: { property: 'MUC' } }),
    'POST /console/channels/:id/hotel-code': ofChannel({ body: { property: 'MUC', hotel: 'MUC' } }),
    'POST /console/channels/:id/unmap-extra': ofChannel({ body: { property: 'MUC', code: 'NONE' } }),
    // With a form's id, these two only ask.
    'POST /console/channels/:id/take-off': ofChannel({ body: { property: 'MUC', formId: 'x'.repeat(16) } }),
    'POST /console/channels/:id/remove': ofChannel({ body: { formId: 'x'.repeat(16) } }),
    'GET /console/pay': { shows: ({ channelId }) => channelId },
    'POST /console/members/:subject/remove': {
      names: ({ colleague }) => ({ params: { subject: colleague } }),
      refused: 404,
    },
    'POST /console/invitations/:invitation/withdraw': {
      names: ({ invitationId }) => ({ params: { invitation: invitationId } }),
      refused: 404,
    },
    'POST /console/channels': { changes: { ...MAPPING, name: 'New', hotel: 'MUC' } },
    'POST /console/pay': { changes: { clientKey: 'test_other' } },
    'POST /console/pay/check': { changes: {} },
    'POST /console/account/sign-in-key': { changes: {} },
    'POST /console/pay/remove': { changes: {} },
    'POST /console/account/sync': { changes: {} },
    'POST /console/mail': { changes: { address: 'walk@hotel.example', bookings: 'on' } },
    'POST /console/mail/resend': { changes: {} },
    'POST /console/mail/remove': { changes: {} },
    'POST /console/invitations': { changes: {} },
    'POST /console/disconnect': { changes: {} },
    'POST /console/sign-out': { changes: {} },
  },
  apaleo: {
    'POST /hooks/ari/:token': {
      names: ({ account }) => ({ body: { accountId: account, propertyId: 'MUC', timeSlices: [] } }),
      refused: 403,
    },
    'POST /hooks/events/:token': {
      names: ({ account }) => ({ body: { id: 'walk', topic: 'unit', type: 'changed', accountId: account } }),
      refused: 403,
    },
  },
};

/** Routes that belong to no account: the public ones, and the operators', who see every account. */
export const OTHER_ROUTES: Partial<Record<Access, string[]>> = {
  anyone: [
    'GET /',
    'GET /assets/copy.js',
    'GET /assets/self-update.js',
    'GET /assets/style.css',
    'GET /sign-in',
    'POST /sign-in',
    'POST /join',
    'GET /connect',
    'GET /connect/callback',
    'GET /mail/confirm',
    'POST /mail/confirm',
    'GET /console/operator/sign-in',
    'POST /console/operator/sign-in',
    'GET /console/operator/link',
    'POST /console/operator/link',
    'GET /console/operator/oidc',
    'GET /console/operator/oidc/callback',
    'GET /payments/return/:id',
    'GET /healthz',
    'GET /readyz',
    'GET /openapi.json',
    'GET /docs',
    'GET /docs/partner',
    'GET /assets/reference.js',
    'GET /assets/reference.css',
    'GET /docs/json',
    'GET /docs/yaml',
    'GET /docs/static/*',
    'GET /docs/static/index.html',
    'GET /docs/static/swagger-initializer.js',
  ],
  // They store what comes for the one verification whose token is in the URL.
  apaleo: ['POST /hooks/verify/ari/:token', 'POST /hooks/verify/events/:token'],
  // It refuses another's hotel under HTTP 200, so test/opentravel has its isolation.
  channel: ['POST /v1/ota'],
  'signed-in operator': [
    'GET /console/operator',
    'GET /console/operator/bookings',
    'GET /console/operator/bookings/:id',
    'POST /console/operator/bookings/:id/resolve',
    'GET /console/operator/causes',
    'GET /console/operator/channels',
    'GET /console/operator/channels/:id',
    'GET /console/operator/discrepancies',
    'POST /console/operator/discrepancies',
    'GET /console/operator/health',
    'GET /console/operator/held',
    'GET /console/operator/processes',
    'GET /console/operator/replay',
    'POST /console/operator/replay',
    'GET /console/operator/replays',
    'GET /console/operator/replays/:id',
    'GET /console/operator/reports',
    'GET /console/operator/runs',
    'GET /console/operator/runs/:id',
    'POST /console/operator/runs/:id/cancel',
    'POST /console/operator/runs/:id/discard',
    'POST /console/operator/runs/:id/replay',
    'POST /console/operator/sign-out',
    'GET /console/operator/timers',
    'GET /console/operator/timers/:group/:name',
    'POST /console/operator/timers/:group/:name/cancel',
    'POST /console/operator/timers/:group/:name/pause',
    'POST /console/operator/timers/:group/:name/resume',
    'POST /console/operator/timers/:group/:name/run',
    'GET /console/operator/workflows',
    'GET /console/operator/workflows/:name',
    'POST /console/operator/workflows/:name/runs',
  ],
  operator: [
    'GET /admin/v1/accounts',
    'DELETE /admin/v1/accounts/:code',
    'GET /admin/v1/accounts/:code',
    'POST /admin/v1/accounts/:code/disconnect',
    'POST /admin/v1/accounts/:code/invitations',
    'DELETE /admin/v1/accounts/:code/members/:subject',
    'DELETE /admin/v1/accounts/:code/pay',
    'GET /admin/v1/accounts/:code/pay',
    'PUT /admin/v1/accounts/:code/pay',
    'PATCH /admin/v1/accounts/:code/properties/:property',
    'GET /admin/v1/accounts/:code/properties/:property/rate-plans',
    'POST /admin/v1/accounts/:code/reconcile',
    'POST /admin/v1/accounts/:code/sync',
    'GET /admin/v1/api-keys',
    'POST /admin/v1/api-keys',
    'DELETE /admin/v1/api-keys/:id',
    'PATCH /admin/v1/api-keys/:id',
    'POST /admin/v1/api-keys/:id/rotate',
    'GET /admin/v1/audit',
    'GET /admin/v1/bookings',
    'GET /admin/v1/bookings/:confirmation',
    'POST /admin/v1/bookings/:confirmation/resolve',
    'GET /admin/v1/causes',
    'GET /admin/v1/channels',
    'POST /admin/v1/channels',
    'DELETE /admin/v1/channels/:id',
    'GET /admin/v1/channels/:id',
    'PATCH /admin/v1/channels/:id',
    'GET /admin/v1/channels/:id/deliveries',
    'DELETE /admin/v1/channels/:id/endpoint',
    'PUT /admin/v1/channels/:id/endpoint',
    'POST /admin/v1/channels/:id/endpoint/rotate-secret',
    'POST /admin/v1/channels/:id/endpoint/test',
    'POST /admin/v1/channels/:id/events/:eventId/redeliver',
    'DELETE /admin/v1/channels/:id/hotels/:hotel',
    'PATCH /admin/v1/channels/:id/hotels/:hotel',
    'PUT /admin/v1/channels/:id/hotels/:hotel',
    'POST /admin/v1/channels/:id/hotels/:hotel/link-bookings',
    'POST /admin/v1/channels/:id/hotels/:hotel/resync',
    'DELETE /admin/v1/channels/:id/json-mapping',
    'GET /admin/v1/channels/:id/json-mapping',
    'PUT /admin/v1/channels/:id/json-mapping',
    'POST /admin/v1/channels/:id/json-mapping/try',
    'DELETE /admin/v1/channels/:id/kafka',
    'GET /admin/v1/channels/:id/kafka',
    'PUT /admin/v1/channels/:id/kafka',
    'GET /admin/v1/channels/:id/pay',
    'PUT /admin/v1/channels/:id/pay',
    'GET /admin/v1/discrepancies',
    'GET /admin/v1/events',
    'GET /admin/v1/verdicts',
    'POST /admin/v1/accounts/:code/verdicts/:key/dismiss',
    'GET /admin/v1/messages',
    'GET /admin/v1/messages/:id',
    'GET /admin/v1/ota-refusals',
    'GET /admin/v1/overview',
    'GET /admin/v1/payments',
    'GET /admin/v1/processes',
    'GET /admin/v1/replays',
    'GET /admin/v1/replays/:id',
    'GET /admin/v1/reports/bookings',
    'GET /admin/v1/runs',
    'GET /admin/v1/runs/:id',
    'POST /admin/v1/runs/:id/cancel',
    'POST /admin/v1/runs/:id/discard',
    'GET /admin/v1/runs/:id/message',
    'POST /admin/v1/runs/:id/replay',
    'POST /admin/v1/runs/replay',
    'GET /admin/v1/settings',
    'DELETE /admin/v1/settings/:name',
    'PUT /admin/v1/settings/:name',
    'GET /admin/v1/timers',
    'POST /admin/v1/timers',
    'DELETE /admin/v1/timers/:group/:name',
    'GET /admin/v1/timers/:group/:name',
    'POST /admin/v1/timers/:group/:name/pause',
    'POST /admin/v1/timers/:group/:name/resume',
    'POST /admin/v1/timers/:group/:name/run',
    'GET /metrics',
  ],
};
