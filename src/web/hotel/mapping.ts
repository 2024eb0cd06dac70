import { type Channel, hotelRequest } from '../../domain/channels/schemas.ts';
import { saveHotel } from '../../domain/channels/set-up/channels.ts';
import { codesInUse } from '../../domain/channels/set-up/former-codes.ts';
import { requireCodeKept } from '../../domain/channels/set-up/hotel-code.ts';
import { proposeFor } from '../../domain/channels/set-up/prepare-hotel.ts';
import { partnerCode } from '../../platform/fields.ts';
import { invalidInput, notFound, parseInput, type Refusal } from '../../platform/refusal.ts';
import { hidden, notice, submit, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form } from './forms.ts';
import { extrasActions, extrasCard } from './mapped-extras.ts';
import {
  changesSince,
  mappingsIn,
  mappingTable,
  mergedRows,
  noPlans,
  type Row,
  rowsFor,
  rowsIn,
  savedPairsField,
} from './mapping-form.ts';
import { propertyName } from './properties.ts';
import { whyNotSent } from './sending.ts';
import type { Router, Visit } from './visit.ts';

const PAIRS_NAMED = 10;

const savedHotel = hotelRequest.extend({ hotel: partnerCode });

/** With a pair and the booking that waits for it, the page opens with that pair ready to be filled in. */
export const mappingRoute = (
  channelId: string,
  property: string,
  wanted: { roomType?: string; ratePlan?: string; booking?: string } = {},
) => withQuery(channelRoute({ id: channelId }, '/mapping'), { property, ...wanted });

export const hotelCodeField = (form: Form, path = 'hotel') =>
  form.field(
    {
      name: 'hotel',
      label: "Partner's code for this hotel",
      hint: 'Keep it, unless your partner has given you a hotel code of its own.',
      required: true,
    },
    [path],
  );

/** The property that the request names, and the channel's hotel there if it has one yet. */
async function subjectOf(visit: Visit, channel: Channel) {
  const account = await visit.account();
  const { property = '' } = visit.values;
  const hotel = channel.hotels.find((known) => known.property === property);
  if (!hotel && !account.properties.some(({ id }) => id === property)) throw notFound('such property');
  return { account, property, hotel, name: propertyName(account, property) };
}

const pairsAt = (channel: Channel, property: string) =>
  channel.hotels.find((hotel) => hotel.property === property)?.mappings;

function requireSameMapping({ request, values }: Visit, channel: Channel, property: string): void {
  const saved = pairsAt(channel, property);
  const list = (what: string, rows: Row[]) => {
    const named = rows.slice(0, PAIRS_NAMED).map(({ roomType, ratePlan }) => `${roomType} with ${ratePlan}`);
    return rows.length > 0
      ? `${what}: ${named.join(', ')}${rows.length > PAIRS_NAMED ? ' and more' : ''}. `
      : '';
  };
  const { added, removed } = changesSince(values, saved ?? []);
  const current = saved
    ? `${list('Added', added)}${list('Taken out', removed)}The form now has that change too.`
    : 'The property was taken off this channel, and saving puts it on again.';
  requireUnchanged(request, [property, saved], current);
}

async function showMapping(visit: Visit, opened: Channel, refusal?: Refusal) {
  const { ui, values } = visit;
  const channel = refusal ? await visit.channel() : opened;
  const { account, property, hotel, name } = await subjectOf(visit, channel);
  const proposal = await proposeFor(visit.parts, channel.account, property, channel.channelCode);
  const { roomType, ratePlan, booking } = values;
  const typed = hotel ? mergedRows(values, hotel.mappings) : rowsIn(values);
  const rows = refusal
    ? typed
    : rowsFor(proposal.ratePlans, (hotel ?? proposal).mappings, { roomType, ratePlan });
  const [code = property] = hotel ? [] : await codesInUse(visit.db, channel.id, property);
  const form = new Form(refusal ? values : { hotel: code }, refusal);
  const cancel = ui.linkButton(channelRoute(channel), 'Cancel');
  const content = html`${hidden({ property, booking })}${savedPairsField(hotel?.mappings ?? [])}${!hotel && hotelCodeField(form)}${mappingTable(form, proposal.ratePlans, rows)}
<div class="actions">${submit('Save the mapping')}${cancel}</div>`;

  const wanted =
    rows[0]?.isNew &&
    rows[0].roomType &&
    !refusal &&
    notice(
      'info',
      html`A booking is waiting for <strong>${roomType}</strong> with <strong>${ratePlan}</strong>. Choose its rate plan in the first line and save.`,
    );
  const extras = hotel && hotel.extras.length > 0 && extrasCard(visit, channel, hotel);
  const isEmpty = proposal.ratePlans.length === 0 && !hotel?.mappings.length;
  return visit.show('Channels', {
    title: `Mapping for ${name}`,
    lead: `${whyNotSent(account, channel) ? '' : 'Changes are sent to the partner at once. '}Bookings that wait for a code go on once it is mapped.`,
    back: backTo(channel),
    body: isEmpty
      ? noPlans(channel.channelCode, cancel)
      : html`${form.summary()}${wanted}<section>${ui.form(channelRoute(channel, '/mapping'), content, { edits: [property, hotel?.mappings] })}</section>${extras}`,
  });
}

async function save(visit: Visit, channel: Channel) {
  const { values } = visit;
  const { property, hotel: present } = await subjectOf(visit, channel);
  requireSameMapping(visit, channel, property);
  const { hotel, ...request } = parseInput(savedHotel, {
    hotel: present?.hotel ?? values.hotel,
    property,
    mappings: mappingsIn(rowsIn(values)),
  });
  if (!present && channel.hotels.some((other) => other.hotel === hotel))
    throw invalidInput([{ path: 'hotel', message: 'is the code of another property on this channel' }]);
  if (!present) await requireCodeKept(visit.db, { channelId: channel.id, propertyId: property }, hotel);
  await saveHotel(visit.parts, visit.actor, channel, hotel, request, (current) =>
    requireSameMapping(visit, current, property),
  );
  return values.booking && /^\w+$/.test(values.booking)
    ? visit.goTo(
        `/console/bookings/${values.booking}`,
        'The mapping is saved. The booking goes on in a moment if it has all its codes.',
      )
    : visit.goTo(channelRoute(channel), 'The mapping is saved.');
}

export function mappingPages(router: Router): void {
  router.channelForm('/console/channels/:id/mapping', { show: showMapping, save });
  extrasActions(router);
}
