import { Duration } from 'luxon';
import type { z } from 'zod';
import { type nightSchema, snapshot } from '../../domain/ari/feed/published.ts';
import { feedsOf } from '../../domain/ari/freshness.ts';
import { runningNight } from '../../domain/ari/running-night.ts';
import { getHotel } from '../../domain/channels/hotels.ts';
import type { Channel, RateMapping } from '../../domain/channels/schemas.ts';
import { verdictsOnChannel } from '../../operations/health/health.ts';
import { databaseTime } from '../../platform/database/database.ts';
import { addDays, calendarDate } from '../../platform/fields.ts';
import { notFound } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { emptyState, field, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { dateText } from '../shared/words.ts';
import { channelRoute, channelState } from './channels.ts';
import { mappingRoute } from './mapping.ts';
import { freshness, propertyName } from './properties.ts';
import type { Router, Visit } from './visit.ts';

const DAYS_SHOWN = 14;
const FEW_ROOMS = 2;
const ROUTE = '/console/calendar';
const firstNight = calendarDate.refine((date) => date < '9000');

type Night = z.output<typeof nightSchema>;

const viewOf = (channel: Channel, property: string) => `${channel.id}:${property}`;

export const calendarRoute = (channel: Channel, property: string) =>
  withQuery(ROUTE, { view: viewOf(channel, property) });

function period(iso: string): string {
  const duration = Duration.fromISO(iso, { locale: 'en' }).removeZeros();
  return (duration.isValid && duration.toHuman()) || iso;
}

const restrictionsOf = (night: Night) => [
  night.closedOnArrival && 'No arrival',
  night.closedOnDeparture && 'No departure',
  night.minLengthOfStay && `Min. ${counted(night.minLengthOfStay, 'night')}`,
  night.maxLengthOfStay && `Max. ${counted(night.maxLengthOfStay, 'night')}`,
  night.minAdvanceBookingPeriod && `At least ${period(night.minAdvanceBookingPeriod)} ahead`,
  night.maxAdvanceBookingPeriod && `At most ${period(night.maxAdvanceBookingPeriod)} ahead`,
];

const NO_DATA = html`<td class="quiet">No data</td>`;

function rateCell(night: Night | undefined): Html {
  if (!night) return NO_DATA;
  const [fullest, ...others] = night.prices.toSorted((a, b) => b.adults - a.adults);
  const restrictions = restrictionsOf(night).map(
    (words) => Boolean(words) && html`<small class="warn">${words}</small>`,
  );
  const otherPrices = others.map(
    ({ adults, gross }) =>
      html`<small><span class="unbroken">${counted(adults, 'adult')}:</span> ${gross}</small>`,
  );
  if (!night.closed && fullest) return html`<td>${fullest.gross}${restrictions}${otherPrices}</td>`;
  return html`<td class="closed">Closed${restrictions}</td>`;
}

/** A type's rate plans share its rooms, but one that apaleo has not pushed yet shows none. */
function roomsCell(nights: (Night | undefined)[]): Html {
  const counts = nights.flatMap((night) => night?.available ?? []);
  if (counts.length === 0) return NO_DATA;
  const left = Math.max(...counts);
  if (left <= 0) return html`<td class="closed">Sold out</td>`;
  return html`<td${left <= FEW_ROOMS && html` class="few"`}>${left}</td>`;
}

function grid(dates: string[], mappings: RateMapping[], nights: Night[]): Html {
  const keyOf = (...parts: string[]) => parts.join('\n');
  const byKey = new Map(nights.map((night) => [keyOf(night.roomType, night.ratePlan, night.date), night]));
  const group = (roomType: string) => {
    const plans = mappings
      .filter((mapping) => mapping.roomType === roomType)
      .map((mapping) => mapping.ratePlan);
    const at = (plan: string, date: string) => byKey.get(keyOf(roomType, plan, date));
    return html`<tbody><tr class="rooms"><th scope="row">${roomType} <small>rooms left</small></th>${dates.map((date) => roomsCell(plans.map((plan) => at(plan, date))))}</tr>
${plans.map((plan) => html`<tr><th scope="row"><span class="unseen">${roomType} </span>${plan}</th>${dates.map((date) => rateCell(at(plan, date)))}</tr>`)}</tbody>`;
  };
  const heading = (date: string) =>
    html`<th scope="col"><small>${dateText(date, { weekday: 'short' })}</small> ${dateText(date, { day: 'numeric', month: 'short' })}</th>`;
  return html`<div class="calendar" role="region" aria-label="Rates and availability" tabindex="0"><table>
<thead><tr><th scope="col">Room and rate</th>${dates.map(heading)}</tr></thead>${[...new Set(mappings.map(({ roomType }) => roomType))].map(group)}</table></div>`;
}

async function calendar(visit: Visit): Promise<Html> {
  const { db, ui, values } = visit;
  const [account, channels] = await Promise.all([visit.account(), visit.channels()]);
  const views = channels.flatMap((channel) =>
    channel.hotels.map((hotel) => ({ ...hotel, channel, view: viewOf(channel, hotel.property) })),
  );
  const chosen = values.view ? views.find(({ view }) => view === values.view) : views[0];
  if (values.view && !chosen) throw notFound('such channel and property');
  if (!chosen) {
    const advice = 'Add a channel, and its rates and availability appear here.';
    return emptyState(
      'Nothing is on sale yet',
      advice,
      ui.linkButton('/console/channels/new', 'Add a channel', 'primary'),
    );
  }

  const { channel, property, mappings, view } = chosen;
  const hotel = await getHotel(db, { channelId: channel.id, hotel: chosen.hotel });
  const asked = firstNight.safeParse(values.from).data;
  const from = asked ?? runningNight(hotel.timeZone, await databaseTime(db));
  const dates = Array.from({ length: DAYS_SHOWN }, (_, index) => addDays(from, index));
  const { items } = await snapshot(db, hotel, {
    from,
    to: addDays(from, DAYS_SHOWN - 1),
    limit: DAYS_SHOWN * mappings.length,
  });
  const feed = (await feedsOf(db, account.code)).find(
    (one) => one.propertyId === property && one.channelCode === channel.channelCode,
  );

  const filters = [
    field({
      name: 'view',
      label: 'Channel and property',
      value: view,
      options: views.map((one) => [one.view, `${one.channel.name}: ${propertyName(account, one.property)}`]),
    }),
    field({
      name: 'from',
      label: 'From',
      type: 'date',
      value: from,
      error: values.from && !asked ? 'That was not a date, so this is from today.' : undefined,
    }),
  ];
  const shift = (days: number, label: string) =>
    ui.linkButton(withQuery(ROUTE, { view, from: addDays(from, days) }), label, 'small');
  const unmapped = emptyState(
    'Nothing is mapped',
    'This channel sells no rate plan here.',
    ui.linkButton(mappingRoute(channel.id, property), 'Edit the mapping'),
  );
  const verdicts = await visit.verdicts();
  return html`${ui.filterBar(ROUTE, filters, 'Show')}
<div class="heading"><p>${freshness(account, feed)} ${verdictsOnChannel(verdicts, channel.id).length > 0 && ui.link(channelRoute(channel), channelState(channel, verdicts))}</p><div class="actions">${shift(-DAYS_SHOWN, 'Earlier')}${shift(DAYS_SHOWN, 'Later')}</div></div>
${mappings.length === 0 ? unmapped : grid(dates, mappings, items)}
<p class="hint">Gross prices in ${hotel.currency} for one night, under the partner's codes. The first price is for a full room. Change them in apaleo.</p>`;
}

export function calendarPage(router: Router): void {
  router.get(ROUTE, async (visit) =>
    visit.show('Calendar', {
      title: 'Calendar',
      lead: 'The rates and availability that a channel is offered.',
      body: html`<section>${await calendar(visit)}</section>`,
    }),
  );
}
