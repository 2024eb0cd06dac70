import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { all, first, parseXml, search, type XmlElement } from '../../../src/adapters/opentravel/xml/xml.ts';
import { addDays } from '../../../src/platform/fields.ts';
import { snapshot } from '../../domain/ari/support.ts';
import { type Channel, channelForTest } from '../../domain/channels/partner.ts';
import { afterTest } from '../../support/basics.ts';
import type { World } from '../../support/world.ts';

/** `drop` applies the message and cuts the connection. Any other answer applies nothing. */
export type Answer = 'drop' | { status?: number; headers?: Record<string, string>; body?: string };

const SUCCESS = '<OTA_HotelAvailNotifRS><Success/></OTA_HotelAvailNotifRS>';

export const errors = (error: string): Answer => ({
  body: `<OTA_HotelAvailNotifRS><Errors>${error}</Errors></OTA_HotelAvailNotifRS>`,
});

function valuesIn(message: XmlElement): object {
  const { BookingLimit } = message.attributes;
  const status = first(message, 'RestrictionStatus')?.attributes;
  const amounts = all(message, 'Rates/Rate/BaseByGuestAmts/BaseByGuestAmt').map(
    ({ attributes }) => attributes,
  );
  const stays = all(message, 'LengthsOfStay/LengthOfStay').map(({ attributes }) => [
    attributes.MinMaxMessageType,
    Number(attributes.Time),
  ]);
  return {
    ...(BookingLimit && { rooms: Number(BookingLimit) }),
    ...(status && { [status.Restriction ?? 'Master']: status.Status }),
    ...Object.fromEntries(stays),
    ...(amounts.length > 0 && {
      prices: amounts.map(
        (amount) =>
          `${amount.NumberOfGuests}: ${amount.AmountAfterTax ?? `net ${amount.AmountBeforeTax}`} ${amount.CurrencyCode}`,
      ),
    }),
  };
}

/** A channel manager on loopback that holds what it is told, as the schema's annotations describe it. */
export async function startPartner() {
  const server = createServer(async (request, response) => {
    // A call is cut off when its test ends.
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const updates = search(await parseXml(body), /^(AvailStatus|RateAmount)Message$/).map((message) => {
      const { Start, End, InvTypeCode, RatePlanCode } =
        first(message, 'StatusApplicationControl')?.attributes ?? {};
      return {
        from: `${Start}`,
        to: `${End}`,
        of: [InvTypeCode, RatePlanCode].join(' ').trim(),
        ...valuesIn(message),
      };
    });
    const answer = partner.answer(body);
    partner.calls.push({ at: Date.now(), headers: request.headers, body, updates });
    if (answer && answer !== 'drop')
      return void response.writeHead(answer.status ?? 200, answer.headers).end(answer.body);
    for (const { from, to, of, ...values } of updates)
      for (let date = from; date <= to; date = addDays(date, 1))
        partner.held.set(`${of} ${date}`, { ...partner.held.get(`${of} ${date}`), ...values });
    if (answer) response.destroy();
    // As web servers do when they are invited to.
    else if (request.headers['accept-encoding']?.includes('gzip'))
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(SUCCESS));
    else response.end(SUCCESS);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  const partner = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/ari`,
    calls: [] as { at: number; headers: IncomingHttpHeaders; body: string; updates: object[] }[],
    held: new Map<string, Record<string, unknown>>(),
    answer: (_body: string): Answer | undefined => undefined,
    /** What it has been sent since it was last asked. */
    news: () => partner.calls.splice(0).flatMap(({ updates }) => updates),
  };
  return partner;
}

export type Partner = Awaited<ReturnType<typeof startPartner>>;

export async function linkPartner(world: World, endpoint: object = {}) {
  const partner = await startPartner();
  const channel = await channelForTest(world);
  await channel.admin('PUT', '/endpoint', { url: partner.url, format: 'opentravel', ...endpoint });
  await world.idle();
  return { partner, channel };
}

/** Requires the partner to hold what `/v1/ari` says. */
export async function expectInStep(channel: Channel, { held }: Partner) {
  const state = (isClosed: boolean) => (isClosed ? 'Close' : 'Open');
  for (const night of await snapshot(channel)) {
    const { roomType, ratePlan, date, prices } = night;
    expect(
      { ...held.get(`${roomType} ${date}`), ...held.get(`${roomType} ${ratePlan} ${date}`) },
      `${roomType} ${ratePlan} ${date}`,
    ).toMatchObject({
      rooms: night.available,
      Master: state(night.closed),
      Arrival: state(night.closedOnArrival),
      Departure: state(night.closedOnDeparture),
      SetMinLOS: night.minLengthOfStay ?? 1,
      SetMaxLOS: night.maxLengthOfStay ?? 999,
      ...(prices.length > 0 && { prices: prices.map(({ adults, gross }) => `${adults}: ${gross} EUR`) }),
    });
  }
}
