import { deliveriesOf } from '../../adapters/files/import-rows.ts';
import {
  type CheckedImport,
  confirmImport,
  getImport,
  requireActive,
  stopImport,
} from '../../adapters/files/imports.ts';
import { templateFor } from '../../adapters/files/template.ts';
import { findHotel } from '../../domain/channels/hotels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { ago } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { backTo, channelRoute } from './channels.ts';
import { importRoute, importState, ORIGINS } from './import-parts.ts';
import { preview, questionOfDoubts } from './import-preview.ts';
import { progress, result } from './import-result.ts';
import type { Router, Visit } from './visit.ts';

async function importOf(visit: Visit): Promise<[Channel, CheckedImport]> {
  const channel = await visit.channel();
  return [channel, await getImport(visit.db, visit.param('import'), channel.id)];
}

export function importPages(router: Router): void {
  router.get('/console/channels/:id/imports/:import', async (visit) => {
    const [channel, current] = await importOf(visit);
    const { id, state } = current;
    const at = importRoute(channel, id);
    const hasEnded = state === 'done' || state === 'stopped';
    const delivery = hasEnded ? (await deliveriesOf(visit.db, channel.account, [id])).get(id) : undefined;
    const show = hasEnded ? result : state === 'checked' ? preview : progress;
    return visit.show('Channels', {
      title: current.fileName,
      lead: html`${importState(current, delivery)} ${ORIGINS[current.via]}, ${ago(current.createdAt)}.`,
      back: backTo(channel),
      body: await show(visit, at, current, delivery),
      // A held booking goes on by itself once it is put right.
      waits: state === 'importing' || Boolean(delivery?.pending || delivery?.held),
    });
  });

  router.get('/console/channels/:id/import-template', async (visit) => {
    const channel = await visit.channel();
    const hotel = await findHotel(visit.db, { channelId: channel.id, hotel: channel.hotels[0]?.hotel ?? '' });
    return visit.reply
      .type('text/csv; charset=utf-8')
      .header('content-disposition', 'attachment; filename="bookings.csv"')
      .send(templateFor(channel, hotel?.currency, visit.parts.engine.clock));
  });

  router.post('/console/channels/:id/imports/:import/confirm', async (visit) => {
    const [channel, current] = await importOf(visit);
    requireActive(channel);
    if (visit.mustAsk && current.state === 'checked' && current.report.doubted)
      return visit.ask('Channels', await questionOfDoubts(visit, importRoute(channel, current.id), current));
    await confirmImport(visit.parts.engine, visit.actor, current);
    return visit.goTo(importRoute(channel, current.id));
  });

  router.post('/console/channels/:id/imports/:import/stop', async (visit) => {
    const [channel, current] = await importOf(visit);
    if (visit.mustAsk && current.state !== 'checked')
      return visit.ask('Channels', {
        title: 'Stop the import?',
        follows: html`<p>The bookings that it has taken so far stay, and go to apaleo. The rest of the file is dropped. To book the rest, import the file again.</p>`,
        yes: 'Stop the import',
        back: importRoute(channel, current.id),
      });
    await stopImport(visit.parts.engine, visit.actor, current);
    if (current.state === 'checked') return visit.goTo(channelRoute(channel), 'The file was discarded.');
    return visit.goTo(importRoute(channel, current.id));
  });
}
