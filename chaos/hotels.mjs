import { setTimeout as sleep } from 'node:timers/promises';
import { SANDBOX_ADYEN } from '../dist/src/sandbox/base/credentials.js';
import { SHOP } from './channel.mjs';
import { listAll } from './evidence.mjs';

/** Hotels that take payments, by each of the two routes in turn, and whose channels have an endpoint. */
export async function setUpHotels(rig, endpoint, count) {
  const { apiKey, clientKey, ...merchant } = SANDBOX_ADYEN;
  const hotels = await rig.addHotels(count);
  for (const [index, hotel] of hotels.entries()) {
    const properties = [{ property: 'MUC', ...merchant }];
    await rig.operator.put(`/admin/v1/accounts/${hotel.account}/pay`, { apiKey, clientKey, properties });
    await rig.operator.put(`/admin/v1/channels/${hotel.channelId}/pay`, {
      payments: true,
      refunds: true,
      returnOrigins: [SHOP],
      handOver: index % 2 === 0 ? 'folio' : 'booking',
    });
    await endpoint.register(rig.operator, hotel);
  }
  return hotels;
}

/** The hotels' admins: each clicks "Connect apaleo" a while after the gateway asks for it. Returns how to stop them. */
export function reconnectWhenAsked(rig, afterMs, onReconnected) {
  const askedAt = new Map();
  let isWatching = true;
  async function look() {
    for (const { code, status } of await listAll(rig.operator, '/admin/v1/accounts')) {
      if (status === 'connected' && askedAt.delete(code)) onReconnected(code);
      if (status !== 'must_reconnect') continue;
      if (!askedAt.has(code)) askedAt.set(code, Date.now());
      if (Date.now() >= askedAt.get(code) + afterMs) await rig.connect(code);
    }
  }
  const watching = (async () => {
    do {
      await sleep(500);
      // An admin who meets an outage tries again.
      await look().catch(() => {});
    } while (isWatching);
  })();
  return async () => {
    isWatching = false;
    await watching;
  };
}
