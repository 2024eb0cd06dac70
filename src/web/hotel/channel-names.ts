import { z } from 'zod';
import { type Channel, channelRequest } from '../../domain/channels/schemas.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { codesInUse } from '../../domain/channels/set-up/former-codes.ts';
import { correctHotelCode } from '../../domain/channels/set-up/hotel-code.ts';
import { partnerCode } from '../../platform/fields.ts';
import { invalidInput, notFound, parseInput, type Refusal } from '../../platform/refusal.ts';
import { hidden, notice, submit, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form } from './forms.ts';
import { propertyName } from './properties.ts';
import type { Router, Visit } from './visit.ts';

export const hotelCodeRoute = (channel: Channel, property: string) =>
  withQuery(channelRoute(channel, '/hotel-code'), { property });

/** Two channels of one name could not be told apart on the pages. */
export async function requireFreeName(visit: Visit, name: string, ownId?: string): Promise<void> {
  if ((await visit.channels()).some((channel) => channel.name === name && channel.id !== ownId))
    throw invalidInput([{ path: 'name', message: 'is the name of a channel that you already have' }]);
}

/** The channel's hotel at the property that the request names. */
export function hotelIn({ values }: Visit, channel: Channel) {
  const hotel = channel.hotels.find(({ property }) => property === values.property);
  if (!hotel) throw notFound('such property on this channel');
  return hotel;
}

const buttons = ({ ui }: Visit, channel: Channel, label: string) =>
  html`<div class="actions">${submit(label)}${ui.linkButton(channelRoute(channel), 'Cancel')}</div>`;

function showName(visit: Visit, channel: Channel, refusal?: Refusal) {
  const form = new Form(refusal ? visit.values : { name: channel.name }, refusal);
  const name = form.field({
    name: 'name',
    label: "Partner's name",
    hint: 'As you want to see it here. Keys, codes and bookings stay as they are.',
    required: true,
  });
  const content = [name, buttons(visit, channel, 'Save the name')];
  return visit.show('Channels', {
    title: 'Rename the channel',
    back: backTo(channel),
    narrow: true,
    body: html`${form.summary()}<section>${visit.ui.form(channelRoute(channel, '/name'), content, { edits: channel.name })}</section>`,
  });
}

async function saveName(visit: Visit, channel: Channel) {
  requireUnchanged(visit.request, channel.name, `The name is now ${channel.name}.`);
  const { name } = parseInput(z.object({ name: channelRequest.shape.name }), visit.values);
  if (name !== channel.name) await requireFreeName(visit, name, channel.id);
  await changeChannel(visit.parts.engine, visit.actor, channel, { name });
  return visit.goTo(channelRoute(channel), `The channel is now called ${name}.`);
}

async function showHotelCode(visit: Visit, channel: Channel, refusal?: Refusal) {
  const { hotel, property } = hotelIn(visit, channel);
  const page = {
    title: 'Correct the hotel code',
    lead: `${channel.name} knows ${propertyName(await visit.account(), property)} as ${hotel}.`,
    back: backTo(channel),
    narrow: true,
  };
  if ((await codesInUse(visit.db, channel.id, property)).includes(hotel)) {
    const words = html`<strong>This code can no longer be changed.</strong> It has bookings or payments, and is part of what identifies them. Under another code, a booking that the partner sends again would be booked twice.`;
    return visit.show('Channels', { ...page, body: notice(refusal ? 'bad' : 'info', words) });
  }
  const form = new Form(refusal ? visit.values : { hotel }, refusal);
  const code = form.field({
    name: 'hotel',
    label: "Partner's code for this hotel",
    hint: 'The old code stops working at once. What the partner has received under it is not closed. After the first booking or payment, the code cannot be changed.',
    required: true,
  });
  const content = [hidden({ property }), code, buttons(visit, channel, 'Save the code')];
  return visit.show('Channels', {
    ...page,
    body: html`${form.summary()}<section>${visit.ui.form(channelRoute(channel, '/hotel-code'), content, { edits: hotel })}</section>`,
  });
}

async function saveHotelCode(visit: Visit, channel: Channel) {
  const old = hotelIn(visit, channel).hotel;
  requireUnchanged(visit.request, old, `The code is now ${old}.`);
  const { hotel } = parseInput(z.object({ hotel: partnerCode }), visit.values);
  await correctHotelCode(visit.parts.engine, visit.actor, channel, old, hotel);
  return visit.goTo(channelRoute(channel), `The hotel code is now ${hotel}. Your partner must use it.`);
}

export function channelNamePages(router: Router): void {
  router.channelForm('/console/channels/:id/name', { show: showName, save: saveName });
  router.channelForm('/console/channels/:id/hotel-code', { show: showHotelCode, save: saveHotelCode });
}
