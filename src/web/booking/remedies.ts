import { setTimeout as sleep } from 'node:timers/promises';
import { sourcesOf } from '../../domain/accounts/catalog.ts';
import { ALL_ACCOUNTS, unmappedCodes } from '../../domain/bookings/views/hotel-view.ts';
import { isOpen } from '../../domain/bookings/views/in-apaleo.ts';
import { getChannelOrRemoved } from '../../domain/channels/read-channels.ts';
import { proposeFor } from '../../domain/channels/set-up/prepare-hotel.ts';
import { card, field, hidden, notice, submit } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { actionButton, actionForm, type Offer } from './choices.ts';
import { OPERATOR, reasonFor } from './reasons.ts';
import { lines } from './rooms.ts';
import { UNMAPPED_EXTRA, warningsOf } from './warnings.ts';

// What is wrong with a booking, each with the way to put it right.

const SERVICES_WAIT_MS = 3000;

const resendButton = (offer: Offer) =>
  actionButton(
    offer,
    { action: 'resend', hold: offer.booking.hold ?? undefined },
    'Send it again',
    'primary',
  );

async function mappingRemedy(offer: Offer): Promise<Part> {
  const { visit, booking } = offer;
  const { db, ui, mappingRoute } = visit;
  const { pairs } = await unmappedCodes(db, booking);
  // Releases up to 0.4 also held a booking for an extra. It goes through now.
  if (pairs.length === 0) return resendButton(offer);
  const label = (pair: (typeof pairs)[number]) => `Map room ${pair.roomType} with rate ${pair.ratePlan}`;
  if (mappingRoute)
    return pairs.map((pair) => ui.linkButton(mappingRoute(booking, pair), label(pair), 'primary'));
  const { channelCode } = await getChannelOrRemoved(db, booking.channelId);
  const proposal = await proposeFor(visit.parts, booking.account, booking.propertyId, channelCode).catch(
    () => undefined,
  );
  const plans = proposal?.ratePlans.map(({ id }) => [id, id] as const);
  return pairs.map((pair, index) =>
    actionForm(offer, { action: 'map-rate', ...pair }, [
      field({
        id: `ratePlanId-${index}`,
        name: 'ratePlanId',
        label: `Rate plan in apaleo for room ${pair.roomType} with rate ${pair.ratePlan}`,
        required: true,
        ...(plans && { options: [['', 'Choose…'], ...plans] }),
      }),
      submit('Save the mapping'),
    ]),
  );
}

async function sourceRemedy(offer: Offer): Promise<Part> {
  const sources = await sourcesOf(offer.visit.db, offer.booking.account);
  const options = sources.map((source) => [source, source] as const);
  const choice = field({
    name: 'source',
    label: 'Source in apaleo',
    value: offer.visit.values.source ?? 'Other',
    options,
  });
  const { fallbackSource } = await getChannelOrRemoved(offer.visit.db, offer.booking.channelId);
  return actionForm(offer, { action: 'set-source' }, [choice, submit('Use this source')], {
    edits: fallbackSource,
  });
}

/** Why a booking is held. The choices that it may wait for follow on the page. */
export async function heldNotice(offer: Offer): Promise<Html | undefined> {
  const { visit, booking } = offer;
  if (!booking.problem) return undefined;
  const { code, message } = booking.problem;
  const { why, remedy, offers } = reasonFor(code);
  const isOperator = visit.viewer === ALL_ACCOUNTS;
  const controls = [
    offers === 'mapping' && (await mappingRemedy(offer)),
    offers === 'source' && (await sourceRemedy(offer)),
    offers?.includes('connect') && !isOperator && visit.site.connectButton,
    offers?.includes('resend') && resendButton(offer),
  ];
  const isOpened = ['apaleo_refused', 'match_unclear', 'extra_not_removed', 'discarded'].includes(code);
  return notice(
    'warn',
    html`<p><strong>${why}</strong></p><p>${isOperator ? remedy : remedy.replace(OPERATOR, () => visit.site.operator)}</p>
${controls.some(Boolean) && html`<div class="actions">${controls}</div>`}
<details${(isOpened || isOperator) && html` open`}><summary>Details to pass on</summary><p>${message}</p><p>Booking <code>${booking.confirmation}</code>, reason <code>${code}</code></p></details>`,
  );
}

/** The ids of the property's services. Undefined if apaleo does not give them in time, and the id must be typed. */
async function servicesOf({ visit: { parts }, booking }: Offer): Promise<string[] | undefined> {
  const listed = parts.apaleo.clientFor(booking.account, parts.log).services(booking.propertyId);
  const ids = listed.then((services) => services.map(({ id }) => id)).catch(() => undefined);
  return Promise.race([ids, sleep(SERVICES_WAIT_MS, undefined, { ref: false })]);
}

async function extrasRemedy(offer: Offer): Promise<Part> {
  const { visit, booking } = offer;
  if (!booking.inApaleo?.rooms.some(({ reservation }) => isOpen(reservation)))
    return html`<p>The stay is closed in apaleo. If the extra is still owed, post it to the folio there.</p>`;
  if (booking.sync !== 'synced')
    return html`<p>It can be booked here once the booking is no longer held.</p>`;
  const { extras } = await unmappedCodes(visit.db, booking);
  const services = extras.length > 0 ? await servicesOf(offer) : undefined;
  const choices = extras.map((code, index) => [
    hidden({ [`code.${index}`]: code }),
    field({
      name: `serviceId.${index}`,
      label: `Service in apaleo for ${code}`,
      value: offer.refusal && visit.values[`serviceId.${index}`],
      ...(services
        ? { options: [['', 'Choose…'], ...services.map((id) => [id, id] as const)] }
        : { hint: `Its id, such as ${booking.propertyId}-BRKF.` }),
    }),
  ]);
  const follows =
    extras.length > 0
      ? "Your choice is added to the channel's mapping, and the extra is booked on this stay."
      : 'It has been mapped since.';
  return actionForm(offer, { action: 'book-extras' }, [
    html`<p>${follows} If the front desk has added the same service already, it is not booked twice.</p>`,
    choices,
    submit(extras.length > 0 ? 'Map and book the extras' : 'Book the extras'),
  ]);
}

/** The warnings on which someone should act. */
export function warningNotices(offer: Offer): Promise<Html[]> {
  const grave = warningsOf(offer.booking).filter(({ kind }) => kind.tone !== 'plain');
  return Promise.all(
    grave.map(async ({ kind, lines: said }) =>
      notice(
        kind.tone,
        html`<p><strong>${kind.name}.</strong> ${kind.remedy}</p>${lines(said)}${kind === UNMAPPED_EXTRA && (await extrasRemedy(offer))}`,
      ),
    ),
  );
}

export function remarksCard({ booking }: Offer): Part {
  const remarks = warningsOf(booking)
    .filter(({ kind }) => kind.tone === 'plain')
    .map(
      ({ kind, lines: said }) =>
        html`<p><strong>${kind.name}.</strong> ${kind.remedy}</p><ul>${said.map((line) => html`<li>${line}</li>`)}</ul>`,
    );
  return remarks.length > 0 && card('Remarks', remarks);
}
