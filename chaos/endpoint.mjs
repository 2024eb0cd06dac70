import { Webhook } from 'standardwebhooks';
import { serveBodies } from './listen.mjs';

const DAY_MS = 86_400_000;

function applyAri(inbox, { timestamp, data }) {
  if (timestamp < inbox.ariAt) return;
  inbox.ariAt = timestamp;
  for (const { from, to, roomType, ratePlan, ...night } of data.items) {
    for (let time = Date.parse(from); time <= Date.parse(to); time += DAY_MS)
      inbox.ari[`MUC-${ratePlan}-${roomType} ${new Date(time).toISOString().slice(0, 10)}`] = night;
  }
}

function applyEvent(inbox, event) {
  const { type, sequence, data } = event;
  const keepNewest = (views, view) => {
    if (sequence > (views[view.id]?.sequence ?? -1)) views[view.id] = { ...view, sequence };
  };
  if (type.startsWith('booking.')) keepNewest(inbox.bookings, data);
  else if (type === 'payment.changed') keepNewest(inbox.payments, data);
  else if (type.startsWith('refund.')) keepNewest(inbox.payments, data.payment);
  else inbox.hotelEdits[event.id] = event;
}

/** The channel's endpoint, written as the partners' guides advise. It fails the calls for which `fails` says so. */
export async function openEndpoint(later, fails = () => false) {
  const inboxes = {};
  const secrets = {};
  const url = await serveBodies(later, (request, body, response) => {
    const account = request.url.slice(1);
    // The first push can overtake the answer that has the secret.
    if (!secrets[account] || fails()) return response.writeHead(503).end();
    const message = new Webhook(secrets[account]).verify(body, request.headers);
    (message.type === 'ari.changed' ? applyAri : applyEvent)(inboxes[account], message);
    response.writeHead(204).end();
  });

  return {
    /** By account: the channel's copy of the ARI, and the last that it heard of each booking and payment. */
    inboxes,
    async register(operator, { account, channelId }) {
      inboxes[account] = { ari: {}, ariAt: '', bookings: {}, payments: {}, hotelEdits: {} };
      const path = `/admin/v1/channels/${channelId}/endpoint`;
      secrets[account] = (await operator.put(path, { url: `${url}/${account}` })).signingSecret;
    },
  };
}
