import assert from 'node:assert/strict';
import { day } from './support/bookings.mjs';
import { fillHistory } from './support/history.mjs';
import { seconds } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';

const BOOKINGS = 250_000;
const DAYS = 360;

/** Writes by SQL a year of delivered bookings, each of one room for two nights. */
const FILL = `
  insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, last_seq, current_seq,
    synced_seq, may_exist, sent, created_at)
  select 'R' || lpad(n::text, 7, '0'), 'S0', md5('S0')::uuid, 'MUC', 'MUC', n, 'confirmed', 1, 1, 1, false,
    jsonb_build_object('source', 'Source ' || n % 7), now() - (${BOOKINGS} - n) * interval '2 minutes'
  from generate_series(1, ${BOOKINGS}) n;
  insert into reservations (confirmation, position, account, apaleo_id, apaleo_booking_id, external_id, state, sent, maybe_sent, seen)
  select confirmation, 0, account, confirmation || '-1', confirmation, confirmation, 'live',
    dates || jsonb_build_object('pricingType', 'BeforeTaxesWithVat', 'timeSlices', jsonb_build_array(night, night),
      'primaryGuest', jsonb_build_object('firstName', 'Test', 'lastName', 'Guest' || number)),
    '[]', dates || '{"status": "Confirmed", "adults": 2, "childrenAges": [], "amounts": [117.7, 117.7]}'
  from bookings, lateral (select '${day(0)}'::date + number::int % ${DAYS} as arrival) stay,
    lateral (select jsonb_build_object('arrival', arrival, 'departure', arrival + 2) as dates,
      '{"ratePlanId": "MUC-FLEX-DBL", "totalAmount": {"amount": 117.7, "currency": "EUR"}}'::jsonb as night) parts;
  analyze`;

/** A gateway serves the report of a tenth of a year, and then of the whole year in both formats. */
export default async function* reports(later) {
  const rig = await openRig(later, {}, { roles: 'api' });
  await fillHistory(rig, 1, 0);
  await rig.sql(FILL);

  async function measure(days, format) {
    const query = new URLSearchParams({ account: 'S0', from: day(0), to: day(days - 1), format });
    let lines = 0;
    const time = await seconds(async () => {
      const headers = { authorization: `Bearer ${rig.operatorToken}` };
      const { body } = await fetch(`${rig.gateway.url}/admin/v1/reports/bookings?${query}`, { headers });
      for await (const chunk of body) for (const byte of chunk) if (byte === 10) lines++;
    });
    assert.ok(lines >= (BOOKINGS * days) / DAYS);
    return { time, megabytes: (await rig.gateway.usage()).peakMegabytes };
  }

  const small = await measure(DAYS / 10, 'csv');
  yield { label: '25,000 bookings: peak memory', value: small.megabytes, unit: 'MB' };
  for (const format of ['csv', 'json']) {
    const { time, megabytes } = await measure(DAYS, format);
    yield { label: `250,000 bookings as ${format}: time`, value: time, unit: 's' };
    yield {
      label: `peak memory as ${format}, 250,000 / 25,000`,
      value: megabytes / small.megabytes,
      unit: '×',
      atMost: 1.5,
    };
  }
}
