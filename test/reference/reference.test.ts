import { execFile } from 'node:child_process';
import { copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { examplesOn } from '../../src/adapters/json/reference/examples.ts';
import { operationsOf } from '../../src/platform/http/reference/document.ts';
import { eventually, httpClient, scratchFolder } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith, repoRoot } from '../support/needs.ts';
import { startCli } from '../support/processes.ts';

const cleanUps: (() => unknown)[] = [];
let demo: { gatewayUrl: string; channel: { apiKey: string } };
const read = async (path: string) => (await httpClient(demo.gatewayUrl, demo.channel.apiKey).get(path)).data;
const forPartners = () => read('/openapi.json?audience=partner');

beforeAll(async () => {
  const later = (cleanUp: () => unknown) => void cleanUps.push(cleanUp);
  const args = ['demo', '--json', '--port', '0', '--data-dir', join(await scratchFolder(later), 'demo')];
  demo = JSON.parse(await startCli(args, {}, { later }).line('stdout', /./));
});
afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

describe('the API reference', () => {
  it('names every operation and body, and has no pattern that needs the u flag', async () => {
    const document = await read('/openapi.json');
    const operations = operationsOf(document).map(({ operation }) => operation);
    const ids = operations.map(({ operationId }) => operationId);
    // A number at the end would mean that two routes gave the same name.
    expect(ids.filter((id) => !/^[a-z][A-Za-z]+$/.test(id ?? ''))).toEqual([]);
    expect(ids).toEqual(expect.arrayContaining(['listBookings', 'adminGetRun', 'adminReplayRuns']));
    const bodies = operations
      .flatMap(({ requestBody, responses }) => [requestBody, ...Object.values(responses)])
      .flatMap((body) => body?.content?.['application/json'] ?? []);
    expect(bodies.filter(({ schema }) => !schema?.$ref)).toEqual([]);
    expect(JSON.stringify(document)).not.toContain('\\\\p{');
    expect(await read('/docs/json')).toEqual(document);
  });

  it('gives partners only their own operations, with all the schemas that those use', async () => {
    const [document, whole] = [await forPartners(), await read('/openapi.json')];
    expect(Object.keys(document.paths)).toEqual(
      Object.keys(whole.paths).filter((path) => path.startsWith('/v1/')),
    );
    const used = [...JSON.stringify(document).matchAll(/"#\/components\/schemas\/(\w+)"/g)].map(
      ([, name]) => name,
    );
    expect(Object.keys(document.components.schemas).sort()).toEqual([...new Set(used)].sort());
    expect(Object.keys(document.components.securitySchemes)).toEqual(['channel']);
  });

  it("gives tomorrow's examples another number or key wherever their body differs", () => {
    const [today, tomorrow] = ['2027-12-31', '2028-01-01'].map((date) => {
      const values = {
        booking: { confirmation: 'C', arrival: '2028-06-01' },
        endpointUrl: 'https://partner.example',
        cardToken: 'T',
      };
      const { saveBooking, createPayment, createCharge } = examplesOn(date, values);
      return new Map(
        [...saveBooking, ...createPayment, ...createCharge].map(({ parameters, body }) => [
          parameters['idempotency-key'] ?? `${body.id} ${body.revision}`,
          body,
        ]),
      );
    });
    for (const [key, body] of today) expect(tomorrow.get(key) ?? body).toEqual(body);
  });
});

/** Every operation with an example, and before it whatever it needs. A name after the colon picks an example. */
const WALK = `listHotels listAri listOffers saveBooking:Book getBooking saveBooking:Change saveBooking:Cancel
  saveBooking:WithAVirtualCard
  sendOpenTravel sendOwnJson listBookings createRoomHold deleteRoomHold setEndpoint getEndpoint testEndpoint
  rotateEndpointSecret listPaymentMethods createPayment:BeforeItsBooking getPayment submitPaymentDetails cancelPayment
  createPayment:ForABookingThatExists createPaymentRefund createCharge getBookingBalance createPaymentLink
  withdrawPaymentLink listPayments getFeed listEvents listAriChanges listMessages getMessage resyncAri resyncEndpoint`
  .split(/\s+/)
  .map((step) => step.split(':'));

describeWith('chromium', "the partners' page", () => {
  it('opens with first steps, and its examples succeed in the demo as they stand', async () => {
    const document = await forPartners();
    const ids = operationsOf(document).map(({ operation }) => operation.operationId);
    expect(ids.filter((id) => !WALK.some(([walked]) => walked === id))).toEqual([]);

    const { page, errors, press } = await openPage();
    await page.goto(`${demo.gatewayUrl}/docs/partner`);
    await page.getByRole('heading', { name: 'First steps' }).waitFor();
    await inspect(page, 'partner reference');
    await press('Authorize');
    await page.locator('.modal-ux input').fill(demo.channel.apiKey);
    await page.locator('.modal-ux button.authorize').click();
    await page.locator('.modal-ux button.btn-done').click();

    for (const [id, example] of WALK) {
      const block = page.locator(`.opblock[id$="-${id}"]`);
      const toggle = () => block.locator('.opblock-summary-control').dispatchEvent('click');
      await toggle();
      await block.locator('.try-out__btn').first().waitFor();
      for (const button of await block.locator('.try-out__btn:not(.cancel, .reset)').all())
        await button.dispatchEvent('click');
      if (example)
        for (const list of await block.locator('.examples-select select').all())
          await list.selectOption(example);
      const answered = page.waitForResponse(/\/v1\//, { timeout: 60_000 });
      await block.locator('.execute').dispatchEvent('click');
      const response = await answered.catch(async () => expect.fail(`${id}: ${await block.innerText()}`));
      const text = response.status() === 204 ? '' : await response.text();
      expect(response.ok(), `${id}: ${text}`).toBe(true);
      expect(text, id).not.toMatch(
        id.startsWith('list') || id === 'getFeed' ? /"items":\[\]/ : /<Errors|"held"|"kept"|"warnings"/,
      );
      if (id === 'testEndpoint') expect(JSON.parse(text).delivery).toMatchObject({ status: 204 });
      if (example === 'ForABookingThatExists')
        await eventually(async () =>
          expect(await read(`/v1/payments/${JSON.parse(text).id}`)).toMatchObject({
            status: 'captured',
            cardStored: true,
          }),
        );
      await block.locator('.live-responses-table').waitFor();
      await toggle();
    }
    expect(errors).toEqual([]);

    // By now the feed has messages of most kinds, and the document must describe them.
    const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, 'api');
    const isDescribed = ajv.compile({ $ref: 'api#/components/schemas/FeedItem' });
    const { items } = await read('/v1/feed');
    expect(new Set(items.map(({ type }) => type)).size).toBeGreaterThan(4);
    expect(items.filter((item) => !isDescribed(item))).toEqual([]);
  });
});

describeWith('openapi-typescript', 'a generated client', () => {
  it('narrows an event by its type, and takes a booking', async () => {
    const [client, cwd] = [join(repoRoot, 'test/reference/client'), await scratchFolder()];
    const run = (tool: string, args: string) =>
      promisify(execFile)(process.execPath, [join(client, 'node_modules', tool), ...args.split(' ')], {
        cwd,
      }).catch(({ stdout, stderr }) => expect.fail(stdout + stderr));
    await writeFile(join(cwd, 'api.json'), JSON.stringify(await forPartners()));
    await copyFile(join(client, 'use.ts'), join(cwd, 'use.ts'));
    await run('openapi-typescript/bin/cli.js', 'api.json --output api.ts');
    const { stdout } = await run(
      'typescript/bin/tsc',
      '--noEmit --strict --skipLibCheck --lib es2020 use.ts',
    );
    expect(stdout).toBe('');
  });
});
