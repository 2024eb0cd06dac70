import { expect } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { findWhatIsWrong } from '../../../src/operations/monitoring/findings.ts';
import { eventually } from '../../support/basics.ts';
import { openWorld, type WorldOptions } from '../../support/world.ts';
import { formTokenIn, signIn } from '../../web/operator-support.ts';
import { scrape } from '../monitoring/support.ts';

const textOf = (html: string) =>
  html
    .replace(/<[^>]+>/g, '')
    .replaceAll('&#39;', "'")
    .replaceAll('&quot;', '"');

/** A connected hotel with a channel, and every surface that shows health. */
export async function openWatchedHotel(options: WorldOptions) {
  const world = await openWorld(options);
  const { browser } = await world.connect();
  const channel = await world.addChannel();
  const operator = await signIn(world);
  const visit = (route: string, form?: Record<string, string>) => browser.visit(world.url + route, form);

  const until = (path: string, fields: object) =>
    eventually(async () => {
      const { health } = (await world.operator.get(`/admin/v1/${path}`)).data;
      expect(health, JSON.stringify(health)).toMatchObject(fields);
      return health;
    });

  return Object.assign(world, {
    channel,
    visit,
    /** These wait until the health has the fields, and return it. */
    channelIs: ({ id }: { id: string }, fields: object) => until(`channels/${id}`, fields),
    accountIs: (fields: object) => until('accounts/DEMO', fields),
    hotelSees: async (route = '/console') => textOf((await visit(route)).html),
    operatorSees: async (route = '') =>
      textOf((await operator.browser.visit(`${world.url}/console/operator${route}`)).html),
    /** Posts a form of the hotel's console. */
    submit: async (route: string, fields: Record<string, string>) =>
      visit(route, { formToken: formTokenIn(await visit('/console')), ...fields }),
    alerts: async () => (await findWhatIsWrong(world.gateway.services.db)).map(({ cause }) => cause),
    doctor: async () => (await examine(() => world.env)).filter(({ name }) => name === 'health'),
    metrics: async () => (await scrape(world.url, world.operatorToken)).values,
  });
}

export const having = (...verdicts: object[]) => ({
  verdicts: expect.arrayContaining(verdicts.map((fields) => expect.objectContaining(fields))),
});
