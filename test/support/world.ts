import { sql as rawSql } from 'kysely';
import { afterAll, beforeAll, expect, inject } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import type { Role } from '../../src/app/gateway/options.ts';
import { hastenRuns } from '../../src/engine/change-runs.ts';
import type { WorkerTiming } from '../../src/engine/worker/worker.ts';
import { createOperatorToken } from '../../src/operations/operators/tokens.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { newEncryptionKey } from '../../src/platform/keyring.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { type SandboxOptions, startSandbox } from '../../src/sandbox/sandbox.ts';
import {
  afterTest,
  day,
  eventually,
  freePort,
  freshDatabase,
  httpClient,
  type Later,
  pooledQuery,
} from './basics.ts';
import { Browser } from './browser.ts';
import type { MovableClock } from './clock.ts';

const QUICK: WorkerTiming = {
  leaseMs: 6000,
  sweepEveryMs: 200,
  recheckMs: 1000,
  retry: { attempts: 30, minBackoffMs: 50, maxBackoffMs: 500 },
};

/** These are queued up to ten seconds ahead. One second is enough for the sandbox's own delays to pass. */
const PUT_OFF = { workflows: ['read-back-booking', 'apply-ari'], waitMs: 1000 };

/** These are queued for minutes ahead, and no test waits for them. */
const LATER = ['read-availability', 'read-validation-messages', 'end-room-hold'];

export interface WorldOptions {
  /** The gateway's settings, over those of the tests. */
  env?: Record<string, string>;
  sandbox?: SandboxOptions['settings'];
  timing?: Partial<WorkerTiming>;
  clock?: MovableClock;
  later?: Later;
}

export const room = (changes: object = {}) => ({
  id: '1',
  roomType: 'DBL',
  ratePlan: 'FLEX',
  arrival: day(10),
  departure: day(12),
  adults: 2,
  nights: [{ amount: '117.70' }, { amount: '128.40' }],
  ...changes,
});

export const booking = (changes: object = {}) => ({
  hotel: 'MUC',
  id: 'BK-1',
  revision: 1,
  source: 'Booking.com',
  currency: 'EUR',
  booker: { firstName: 'Test', lastName: 'Booker', email: 'booker@guest.example' },
  rooms: [room()],
  ...changes,
});

function sandboxControls(url: string) {
  const http = httpClient(url);
  async function control(method: string, path: string, data?: object) {
    const response = await http.request({ method, url: `/_sandbox${path}`, data });
    expect(response.status, JSON.stringify(response.data)).toBeLessThan(300);
    return response.data;
  }
  return {
    url,
    control,
    state: (account = 'DEMO') => control('GET', `/accounts/${account}`),
    requests: async (account = 'DEMO') => (await control('GET', `/accounts/${account}/requests`)).items,
    fault: (method: string, path: string, effect: unknown, times = 1) =>
      control('POST', '/faults', { method, path, effect, times }),
    clearFaults: () => control('DELETE', '/faults'),
    set: (settings: SandboxOptions['settings']) => control('PATCH', '/settings', settings),
  };
}

/** A sandbox and a gateway on loopback, with a database of their own. No account is connected. */
export async function openWorld(options: WorldOptions = {}) {
  const { later = afterTest, clock } = options;
  const databaseUrl = await (clock ? clock.newDatabase(later) : freshDatabase({ later }));
  const listener = await Listener.open('127.0.0.1', await freePort());
  const { url } = listener;
  const publicUrl = options.env?.PUBLIC_URL ?? url;
  const settings = { lookupDelayMs: 100, ariDeltaIntervalMs: 100, ...options.sandbox };
  const sandbox = await startSandbox({
    redirectUris: [`${publicUrl}/connect/callback`],
    settings,
    now: clock && (() => +clock.now()),
  });
  later(() => sandbox.close());

  /** All that another process needs in order to join. */
  const env = {
    ...sandboxSettings(sandbox.url),
    PUBLIC_URL: publicUrl,
    PORT: '0',
    DATABASE_URL: databaseUrl,
    ENCRYPTION_KEYS: newEncryptionKey(),
    APALEO_SETTLE_SECONDS: '1',
    APALEO_TIMEOUT_SECONDS: '5',
    // A read of availability would otherwise follow each booking, in the middle of a later test.
    APALEO_AVAILABILITY_DELAY_SECONDS: '600',
    ARI_DAYS: '30',
    PARTNER_ALLOWED_NETWORKS: '127.0.0.0/8',
    SIGN_IN_REQUESTS_PER_MINUTE: '0',
    SHUTDOWN_SECONDS: '1',
    IMPORT_DIR: 'off',
    ...options.env,
  };
  const logs: string[] = [];
  const log = createLogger('debug', { write: (line) => logs.push(line) });

  async function start(on: Listener, roles: Role[], more: Record<string, string> = {}) {
    const timing = { ...QUICK, ...options.timing };
    const gateway = await startGateway({
      settings: readSettings({ ...env, ...more }),
      listener: on,
      roles,
      log,
      timing,
      clock,
    });
    later(gateway.stop);
    return { ...gateway, url: on.url };
  }
  const gateway = await start(listener, ['api', 'worker']);
  const { token: operatorToken } = await createOperatorToken(gateway.services.db, 'cli:test', 'test');
  const operator = httpClient(url, operatorToken);
  const sql = pooledQuery(databaseUrl, later);

  const world = {
    url,
    env,
    logs,
    gateway,
    operator,
    operatorToken,
    anyone: httpClient(url),
    sandbox: sandboxControls(sandbox.url),
    sql,

    /** A second gateway in this process, on the same database, with caches of its own. */
    join: async (roles: Role[] = ['api', 'worker'], more?: Record<string, string>) =>
      start(await Listener.open('127.0.0.1', 0), roles, more),

    /** Stops the gateway and starts it on the same port, with other settings. */
    async restart(more?: Record<string, string>) {
      await world.gateway.stop();
      world.gateway = await start(
        await Listener.open('127.0.0.1', Number(new URL(url).port)),
        ['api', 'worker'],
        more,
      );
    },

    runs: async (params: object = {}) => (await operator.get('/admin/v1/runs', { params })).data.items,

    /** Waits until no run is queued, running or backing off. Failed runs, those waiting for a condition and later reads may remain. */
    idle: () =>
      eventually(async () => {
        const { db, engine } = world.gateway.services;
        const runs = await db
          .selectFrom('runs')
          .select(['workflow', 'state', 'problem', 'createdAt'])
          .where('sweepAt', 'is not', null)
          .where(rawSql<boolean>`not (workflow = any(${LATER}) and state = 'queued' and due_at > now())`)
          .execute();
        const areAllPutOff = runs.every(
          ({ workflow, state, createdAt }) =>
            state === 'queued' &&
            PUT_OFF.workflows.includes(workflow) &&
            +engine.clock.now() - +createdAt > PUT_OFF.waitMs,
        );
        if (areAllPutOff)
          for (const { workflow } of runs) await engine.commit((work) => hastenRuns(work, workflow));
        expect(runs).toEqual([]);
      }),

    /** Makes a scheduled workflow's turn come now, and waits for all work to end. */
    async tick(workflow: string) {
      const count = async () => (await world.runs({ workflow })).length;
      await world.idle();
      const before = await count();
      await sql('update schedules set next_at = now() where workflow = $1', [workflow]);
      await eventually(async () => expect(await count()).toBeGreaterThan(before));
      await world.idle();
    },

    /** Clicks "Connect apaleo" and allows access. Returns the page that it ends on. */
    async connect(
      account = 'DEMO',
      { user = 'admin', browser = new Browser(), link = `${publicUrl}/connect` } = {},
    ) {
      return { browser, ...(await browser.visit(await browser.consent(link, { account, user }))) };
    },

    /** Creates a channel for the hotel MUC, unless told otherwise, and waits for its ARI. */
    async addChannel(request: object = {}) {
      const body = {
        account: 'DEMO',
        name: 'Test channel',
        hotels: [{ hotel: 'MUC' }],
        requestsPerMinute: null,
        ...request,
      };
      const created = await operator.post('/admin/v1/channels', body);
      expect(created.status, JSON.stringify(created.data)).toBe(201);
      const { id, apiKey, hotels } = created.data;
      const api = httpClient(url, apiKey);
      for (const { hotel, mappings } of hotels) {
        const nights = async () =>
          (await api.get('/v1/ari', { params: { hotel, limit: 10_000 } })).data.items;
        await eventually(async () =>
          expect(await nights()).toHaveLength(mappings.length * Number(env.ARI_DAYS)),
        );
      }
      await world.idle();

      const read = async (confirmation: string) => (await api.get(`/v1/bookings/${confirmation}`)).data;
      return {
        id: id as string,
        apiKey: apiKey as string,
        api,
        post: (body: unknown) => api.post('/v1/bookings', body),
        /** Posts a booking and returns it once it is synced or held. */
        book: async (body: unknown) =>
          (await api.post('/v1/bookings', body, { headers: { prefer: 'wait=30' } })).data,
        read,
        /** Waits until a booking has these fields, and returns it. */
        until: (confirmation: string, fields: object) =>
          eventually(async () => {
            const current = await read(confirmation);
            expect(current).toMatchObject(fields);
            return current;
          }),
      };
    },
  };
  return world;
}

/** A world in which DEMO is connected and has a channel with ARI. */
export async function openHotel(options: WorldOptions = {}) {
  const world = await openWorld(options);
  expect((await world.connect()).status).toBe(200);
  return Object.assign(world, { channel: await world.addChannel() });
}

export type World = Awaited<ReturnType<typeof openWorld>>;
export type HotelWorld = Awaited<ReturnType<typeof openHotel>>;

/**
 * One world for all the tests of a suite, which then keep apart by booking number or date. Its queue is in Redis
 * where that is installed, which is quicker; a world that one test opens has its queue in Postgres.
 */
export function shared<Opened extends World>(
  open: (options: WorldOptions) => Promise<Opened>,
  options: WorldOptions = {},
): Opened {
  const cleanUps: (() => unknown)[] = [];
  let world: Opened;
  beforeAll(async () => {
    const env = { REDIS_URL: inject('redisUrl'), ...options.env };
    world = await open({ ...options, env, later: (cleanUp) => cleanUps.push(cleanUp) });
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });
  return new Proxy({} as Opened, { get: (_, name) => world[name as keyof Opened] });
}
