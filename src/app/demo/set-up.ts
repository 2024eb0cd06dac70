import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { EXAMPLE_MAPPING } from '../../adapters/json/reference/examples.ts';
import { createSignInLink } from '../../operations/operators/sessions.ts';
import { createOperatorToken } from '../../operations/operators/tokens.ts';
import type { Database } from '../../platform/database/database.ts';
import { SANDBOX_ADYEN } from '../../sandbox/sandbox.ts';
import { sandboxSettings } from '../commands/run-sandbox.ts';
import type { Services } from '../gateway/services.ts';
import { type Api, apiClient, listOf } from './api-client.ts';
import { exampleValuesOf } from './example-values.ts';
import type { Memory } from './memory.ts';
import { busyRuns, seedBookings } from './seed.ts';
import { seedMail } from './seed-mail.ts';

const MAX_REDIRECTS = 10;

/**
 * Does what a hotel admin does: opens /connect, follows it to the sandbox's consent page, and allows access.
 * Returns the cookies that the admin's browser would send from then on.
 */
export async function consentAs(gatewayUrl: string, account: string): Promise<string> {
  const cookies = new Map<string, string>();

  async function follow(start: string, form?: URLSearchParams): Promise<string> {
    let [url, body] = [start, form];
    for (let hop = 0; hop < MAX_REDIRECTS; hop++) {
      const headers = { cookie: [...cookies.values()].join('; ') };
      const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
      await response.arrayBuffer();
      for (const [pair = ''] of response.headers.getSetCookie().map((line) => line.split(';')))
        cookies.set(pair.split('=')[0] ?? '', pair);
      const location = response.headers.get('location');
      if (!location && response.ok) return url;
      if (!location)
        throw new Error(`Connecting ${account} stopped at ${new URL(url).pathname} with ${response.status}.`);
      [url, body] = [new URL(location, url).href, undefined];
    }
    throw new Error(`Connecting ${account} went round in circles.`);
  }

  await follow(await follow(`${gatewayUrl}/connect`), new URLSearchParams({ account, user: 'admin' }));
  return [...cookies.values()].join('; ');
}

export const DEMO = { account: 'DEMO', hotel: 'MUC', channelName: 'Demo channel' };

export const demoSettings = (sandboxUrl: string) => ({
  ...sandboxSettings(sandboxUrl),
  // The sandbox lists a booking after two seconds, so nobody need wait a minute here.
  APALEO_SETTLE_SECONDS: '10',
  PAYMENTS: 'on',
  // Scripts connect many accounts from loopback.
  SIGN_IN_REQUESTS_PER_MINUTE: '0',
  PARTNER_ALLOWED_NETWORKS: '127.0.0.0/8,::1/128',
});

const OPERATOR_NAME = 'demo';
const SETTLE_WITHIN_MS = 60_000;

const withApiKey = z.object({ id: z.string(), apiKey: z.string() });

async function connectAccounts(operator: Api, gatewayUrl: string): Promise<void> {
  const { items } = await operator.call(
    listOf(z.object({ code: z.string(), status: z.string() })),
    '/admin/v1/accounts',
  );
  const connected = items.filter(({ status }) => status === 'connected').map(({ code }) => code);
  // The port may have changed since the subscriptions were made.
  for (const code of connected) await operator.call(z.unknown(), `/admin/v1/accounts/${code}/sync`, {});
  if (!connected.includes(DEMO.account)) await consentAs(gatewayUrl, DEMO.account);
}

async function ensureChannel(operator: Api, gatewayUrl: string, knownKey: string | undefined) {
  const { account, hotel, channelName: name } = DEMO;
  const { items } = await operator.call(
    listOf(z.object({ id: z.string(), name: z.string() })),
    `/admin/v1/channels?account=${account}`,
  );
  const id = items.find((channel) => channel.name === name)?.id;
  if (!id)
    return operator.call(withApiKey, '/admin/v1/channels', {
      account,
      name,
      hotels: [{ hotel }],
      offers: true,
      selfService: true,
      requestsPerMinute: null,
    });
  if (knownKey && (await apiClient(gatewayUrl, knownKey).may('/v1/hotels'))) return { id, apiKey: knownKey };
  const { apiKey } = await operator.call(withApiKey, '/admin/v1/api-keys', {
    name,
    channels: [id],
    requestsPerMinute: null,
  });
  return { id, apiKey };
}

async function setUpPay(operator: Api, channelId: string): Promise<void> {
  const { apiKey, clientKey, merchantAccount, subMerchantId } = SANDBOX_ADYEN;
  const account = {
    apiKey,
    clientKey,
    properties: [{ property: DEMO.hotel, merchantAccount, subMerchantId }],
  };
  const channel = { payments: true, refunds: true, charges: true, returnOrigins: ['https://shop.example'] };
  await operator.call(z.unknown(), `/admin/v1/accounts/${DEMO.account}/pay`, account, 'PUT');
  await operator.call(z.unknown(), `/admin/v1/channels/${channelId}/pay`, channel, 'PUT');
}

async function hasAllNights(channel: Api, days: number): Promise<boolean> {
  const hotels = await channel.call(
    listOf(z.object({ hotel: z.string(), active: z.boolean(), products: z.array(z.unknown()) })),
    '/v1/hotels',
  );
  const hotel = hotels.items.find(({ hotel }) => hotel === DEMO.hotel);
  // Whoever tries the demo may have switched the channel off or emptied it.
  if (!hotel?.active) return true;
  const nights = await channel.call(listOf(z.unknown()), `/v1/ari?hotel=${DEMO.hotel}&limit=10000`);
  return nights.items.length >= Math.min(hotel.products.length * days, 10_000);
}

async function isBusy(db: Database, since: Date): Promise<boolean> {
  const runs = await busyRuns(db).where('createdAt', '>=', since).execute();
  return runs.some(({ workflow }) =>
    /^(load-catalog|subscribe-to-|apply-ari|read-availability|check-accounts|prune|watch-|reconcile)/.test(
      workflow,
    ),
  );
}

/** Brings the demo to its starting point through the real flows. Whatever is there already is kept. */
export async function setUpDemo(
  { db, engine, log, publicUrl, settings, examples }: Services,
  memory: Memory,
  since: Date,
  stopping: AbortSignal,
) {
  let operatorToken = memory.known.operatorToken ?? '';
  if (!(await apiClient(publicUrl, operatorToken).may('/admin/v1/accounts'))) {
    operatorToken = (await createOperatorToken(db, 'cli:demo', OPERATOR_NAME)).token;
    await memory.keep({ operatorToken });
  }
  const operator = apiClient(publicUrl, operatorToken);
  await connectAccounts(operator, publicUrl);
  const channel = await ensureChannel(operator, publicUrl, memory.known.apiKey);
  // A later start leaves alone what its user has changed.
  if (channel.apiKey !== memory.known.apiKey) {
    await setUpPay(operator, channel.id);
    const mapping = { expression: EXAMPLE_MAPPING };
    await operator.call(z.unknown(), `/admin/v1/channels/${channel.id}/json-mapping`, mapping, 'PUT');
  }
  await memory.keep({ apiKey: channel.apiKey });

  const deadline = Date.now() + SETTLE_WITHIN_MS;
  async function until(isDone: () => Promise<boolean>): Promise<void> {
    while (!(await isDone())) {
      if (Date.now() > deadline)
        throw new Error("The demo's set-up did not finish. Delete its data folder to start afresh.");
      await sleep(100, undefined, { signal: stopping });
    }
  }
  const asChannel = apiClient(publicUrl, channel.apiKey);
  await until(async () => (await hasAllNights(asChannel, settings.ARI_DAYS)) && !(await isBusy(db, since)));
  if (!memory.known.seeded) {
    const sandbox = apiClient(settings.APALEO_API_URL);
    await seedBookings({
      engine,
      log,
      account: DEMO.account,
      hotel: DEMO.hotel,
      channel: asChannel,
      sandbox,
      until,
    });
    await memory.keep({ seeded: true });
    if (settings.SMTP_URL) await seedMail({ engine, account: DEMO.account, sandbox, until });
  }
  examples.values = await exampleValuesOf(
    db,
    { channelId: channel.id, hotel: DEMO.hotel },
    settings.APALEO_API_URL,
  );
  const { url: signInUrl } = await createSignInLink(db, 'cli:demo', publicUrl, OPERATOR_NAME);
  return { operatorToken, channel, signInUrl };
}
