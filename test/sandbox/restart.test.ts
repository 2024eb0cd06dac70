import {
  appendFileSync,
  copyFileSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  ARI_SUBSCRIPTIONS,
  ariSubscription,
  BOOKINGS,
  Browser,
  booking,
  day,
  eventually,
  openReceiver,
  openSandbox,
  RESERVATIONS,
  WEBHOOKS,
} from './support.ts';

const JWKS = '/.well-known/openid-configuration/jwks';

function newStateFile(): string {
  const folder = mkdtempSync(join(tmpdir(), 'sandbox-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'state.jsonl');
}

/** The file as a killed process would leave it: copied while the sandbox runs, with a write cut short. */
function crashImage(stateFile: string): string {
  const image = newStateFile();
  copyFileSync(stateFile, image);
  appendFileSync(image, '{"table":"bookings","key":"DEMO/');
  return image;
}

describe('a state file', () => {
  it('keeps all that was answered, for a start with another port and redirect URI', async () => {
    const stateFile = newStateFile();
    const first = await openSandbox({ stateFile });
    const api = await first.api();
    const ari = await openReceiver<{ timeSlices: object[] }>();
    const spent = await first.connect();
    const tokens = (await first.refresh(spent.refresh_token)).data;
    await first.control('POST', '/accounts', { code: 'NEW' });
    await first.control('POST', '/accounts/DEMO/ari', {
      ratePlanId: 'MUC-FLEX-DBL',
      from: day(3),
      to: day(3),
      price: 77,
    });
    await api.post(ARI_SUBSCRIPTIONS, ariSubscription(ari.url));
    await eventually(() => expect(ari.bodies).toHaveLength(1));
    await api.post(BOOKINGS, booking());
    const { bookings, ariSubscriptions } = await first.state();
    const keys = (await first.http.get(JWKS)).data;
    const image = crashImage(stateFile);
    await first.close();

    const second = await openSandbox({
      stateFile: image,
      redirectUris: ['http://127.0.0.1/other'],
      settings: { lookupDelayMs: 0 },
    });
    expect(await second.state()).toMatchObject({ bookings, ariSubscriptions, grants: 1 });
    expect((await second.http.get(JWKS)).data).toEqual(keys);
    expect((await (await second.api('NEW')).get('/inventory/v1/properties')).data.count).toBe(1);
    expect((await (await second.api()).get(`${RESERVATIONS}?externalCode=BK-1`)).data.count).toBe(1);
    expect((await second.withToken(tokens.access_token).get('/connect/userinfo')).data.account_code).toBe(
      'DEMO',
    );
    expect((await second.refresh(tokens.refresh_token)).status).toBe(200);
    expect((await second.refresh(spent.refresh_token)).data.error).toBe('invalid_grant');
    await eventually(() =>
      expect(ari.bodies.at(-1)?.timeSlices[13]).toMatchObject({
        available: 29,
        prices: [{ price: { grossAmount: 77 } }, {}],
      }),
    );
  });

  it('keeps events that were not yet delivered', async () => {
    const stateFile = newStateFile();
    const first = await openSandbox({ stateFile });
    const api = await first.api();
    const receiver = await openReceiver();
    await api.post(WEBHOOKS, { endpointUrl: receiver.url, events: ['booking/created'] });
    receiver.status = 503;
    const { id } = (await api.post(BOOKINGS, booking())).data;
    await eventually(() => expect(receiver.refused).not.toHaveLength(0));
    await first.close();

    receiver.status = 200;
    await openSandbox({ stateFile });
    await eventually(() => expect(receiver.bodies.at(-1)).toMatchObject({ data: { entityId: id } }));
  });

  it('is private, appended to while running and compacted at the start', async () => {
    const stateFile = newStateFile();
    const first = await openSandbox({ stateFile });
    const { refresh_token } = await first.connect();
    const before = readFileSync(stateFile, 'utf8');
    for (const price of [71, 72]) {
      await first.control('POST', '/accounts/DEMO/ari', {
        ratePlanId: 'MUC-FLEX-DBL',
        from: day(1),
        to: day(1),
        price,
      });
    }
    await first.close();
    expect(readFileSync(stateFile, 'utf8').startsWith(before)).toBe(true);

    const second = await openSandbox({ stateFile, redirectUris: [] });
    expect(readFileSync(stateFile, 'utf8').match(/"price":\d+/g)).toEqual(['"price":72']);
    expect(statSync(stateFile).mode & 0o777).toBe(0o600);
    expect((await second.refresh(refresh_token)).status).toBe(200);
  });

  it('is left alone when it is damaged, or is some other file', async () => {
    const stateFile = newStateFile();
    await (await openSandbox({ stateFile })).close();
    appendFileSync(stateFile, 'damage\n');
    await expect(openSandbox({ stateFile })).rejects.toThrow('is damaged at line');

    writeFileSync(stateFile, 'notes');
    await expect(openSandbox({ stateFile })).rejects.toThrow('is not a state file');
    expect(readFileSync(stateFile, 'utf8')).toBe('notes');
  });

  it('is not touched by a start that finds its port taken', async () => {
    const stateFile = newStateFile();
    const running = await openSandbox({ stateFile });
    await expect(openSandbox({ stateFile, port: Number(new URL(running.url).port) })).rejects.toThrow(
      'EADDRINUSE',
    );
    await running.control('POST', '/accounts', { code: 'LATER' });
    expect(readFileSync(stateFile, 'utf8')).toContain('LATER');
  });
});

describe('a sandbox', () => {
  it('shares no state with another in the same process', async () => {
    const [one, other] = await Promise.all([openSandbox(), openSandbox()]);
    await (await one.api()).post(BOOKINGS, booking());
    await one.control('PATCH', '/settings', { repeatEvents: false });
    expect((await other.state()).bookings).toEqual([]);
    expect((await other.control('GET', '/settings')).repeatEvents).toBe(true);
    expect((await other.refresh((await one.connect()).refresh_token)).status).toBe(400);
  });

  it('prints nothing, and logs no token or endpoint URL', async () => {
    const printers = (['info', 'log', 'warn', 'error'] as const).map((method) => vi.spyOn(console, method));
    onTestFinished(() => void vi.restoreAllMocks());
    const lines: string[] = [];
    const sandbox = await openSandbox({
      log: pino({ level: 'trace' }, { write: (line) => lines.push(line) }),
    });
    const tokens = await sandbox.connect();
    await sandbox.refresh(tokens.refresh_token);
    await new Browser().visit(sandbox.authorizeUrl({ client_id: 'unknown' }));
    const receiver = Object.assign(await openReceiver(), { status: 500 });
    await sandbox.withToken(tokens.access_token).post(ARI_SUBSCRIPTIONS, ariSubscription(receiver.url));

    await eventually(() => expect(lines.join()).toContain('delivery failed'));
    for (const secret of [tokens.access_token, tokens.refresh_token, 'endpoint-secret']) {
      expect(lines.join()).not.toContain(secret);
    }
    for (const printer of printers) expect(printer).not.toHaveBeenCalled();
  });
});
