import { expect, it } from 'vitest';
import { booking, openHotel } from '../support/world.ts';
import { folderWith, runsIn, script, source, WORKFLOWS_DIR } from './support.ts';

it('keeps a wait through restarts and a process without its file, and warns of a changed schema', async () => {
  const world = await openHotel({ env: { WORKFLOWS_DIR } });
  const { start, until } = runsIn(world);
  const { id } = await start(
    script(({ step }) =>
      step.waitFor('sync', { event: 'booking.synced', filter: ({ data }) => data.id === 'LATE' }),
    ),
  );
  await until(id, { problem: { code: 'waiting_for_event' } });

  const changed = source('scripted', 'input: z.object({ guest: z.string() })');
  await (await world.join(['api'], { WORKFLOWS_DIR: await folderWith({ 'a.ts': changed }) })).stop();
  expect(world.logs.join()).toContain('no longer reads 1 waiting run');

  await world.restart({ WORKFLOWS_DIR: await folderWith({}) });
  const { confirmation } = await world.channel.book(booking({ id: 'LATE' }));
  await world.restart();
  await until(id, { state: 'succeeded', result: { confirmation } });
}, 90_000);
