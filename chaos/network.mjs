import { EventEmitter, once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveBodies } from './listen.mjs';

const CALLS = {
  authorise: /^POST \/adyen\//,
  create: /^POST \/distribution\/v1\/bookings$/,
  update: /^PUT \/distribution\/v1\/bookings\//,
  cancel: /\/cancel$/,
  capture: /^POST \/finance\/.*\/by-authorization$/,
  refund: /^POST \/finance\/.*\/refunds$/,
  other: /./,
};

const EXTERNAL_ID = /"externalId":"([^"]+)/;
const confirmationIn = (externalId) => externalId.split('-').at(-2);

/** One that resolves to false has not struck. */
const EFFECTS = {
  'answers 429': ({ response }) => response.writeHead(429, { 'retry-after': '1' }).end(),
  'answers 503, having done nothing': ({ response }) => response.writeHead(503).end(),
  'answers 502, having done it': ({ response, forward }) =>
    forward().then(() => response.writeHead(502).end()),
  'does it and cuts the connection': ({ response, forward }) => forward().then(() => response.destroy()),
  'never answers': () => {},
  async 'does it and answers after the time-out'({ call, forward, answer }, { timeoutMs, settleMs }) {
    // The gateway is only asked to be right about calls to apaleo that land within its settling period.
    const lastMoment = Date.now() + timeoutMs + settleMs / 2;
    await sleep(timeoutMs + settleMs / 10, undefined, { ref: false });
    if (call !== 'authorise' && Date.now() > lastMoment) return false;
    answer(await forward());
  },
};

export const NETWORK_FAULTS = ['apaleo', 'Adyen'].flatMap((service) =>
  Object.keys(EFFECTS).map((effect) => `${service} ${effect}`),
);

/**
 * Stands between the gateway and the sandbox. Unlike the sandbox's own faults, it can count what has struck,
 * make a call land late, and tell which process is calling.
 */
export async function openNetwork(later, { random, faultEvery, count, note }) {
  const agent = new Agent({ keepAlive: true, timeout: 30_000 });
  later(() => agent.destroy());
  const seen = Object.fromEntries(Object.keys(CALLS).map((call) => [call, 0]));
  const turns = Object.fromEntries(
    Object.keys(CALLS).map((call) => [call, random.shuffle(Object.keys(EFFECTS))]),
  );

  /** Every effect has its turn on every kind of call, so that none is left to luck. */
  function effectFor(call) {
    const turn = network.timing && seen[call]++ / faultEvery[call];
    return Number.isInteger(turn) ? turns[call][turn % turns[call].length] : undefined;
  }

  async function relay(request, body, response) {
    const [, caller, path] = /^\/([^/]+)(.*)/.exec(request.url);
    const { method, headers } = request;
    const call = Object.keys(CALLS).find((name) => CALLS[name].test(`${method} ${path}`));
    const externalId = EXTERNAL_ID.exec(body)?.[1] ?? '';
    const about = `${caller} ${method} ${path} ${externalId}`.trim();
    async function forward() {
      const sent = httpRequest(network.sandboxUrl + path, { method, headers, agent }).end(body);
      const [answer] = await once(sent, 'response');
      const result = { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
      const refusal = result.status === 422 ? String(result.body) : undefined;
      if (refusal) network.refusals.push({ call, about, refusal });
      if (call !== 'other')
        note({ landed: about, key: headers['idempotency-key'], status: result.status, refusal });
      return result;
    }
    const answer = ({ status, headers, body }) => response.writeHead(status, headers).end(body);

    const effect = effectFor(call);
    if (effect) {
      const outcome = await EFFECTS[effect]({ call, response, forward, answer }, network.timing);
      if (outcome !== false) count(`${call === 'authorise' ? 'Adyen' : 'apaleo'} ${effect}`, call, about);
      return;
    }
    const result = await forward();
    if (result.status === 401) network.emit('unauthorised');
    // Listeners act now: apaleo has the booking, and the caller has yet to hear.
    if (call === 'create' && result.status < 300 && !response.destroyed)
      network.emit('booked', { worker: caller, confirmation: confirmationIn(externalId) });
    answer(result);
  }

  const inHand = new Set();
  const url = await serveBodies(later, async (request, body, response) => {
    const relaying = relay(request, body, response).catch(() => response.destroy());
    inHand.add(relaying);
    await relaying;
    inHand.delete(relaying);
  });
  const network = Object.assign(new EventEmitter(), {
    sandboxUrl: undefined,
    /** The calls that the sandbox refused, with its words. */
    refusals: [],
    /** The gateway's `{ timeoutMs, settleMs }`. There are faults while it is set. */
    timing: undefined,
    /** Ends the faults, and waits for the calls that have yet to land: one of them could be a second booking. */
    async calm() {
      network.timing = undefined;
      await Promise.all(inHand);
    },
    /** Identity is not relayed, because its address is part of what it signs. */
    settingsFor: (caller) => ({
      APALEO_API_URL: `${url}/${caller}`,
      APALEO_PAYMENT_URL: `${url}/${caller}`,
      APALEO_DISTRIBUTION_URL: `${url}/${caller}/distribution`,
      APALEO_WEBHOOK_URL: `${url}/${caller}/webhook`,
      ADYEN_CHECKOUT_URL: `${url}/${caller}/adyen/v72`,
    }),
  });
  return network;
}
