import { percentile } from '../bench/support/measure.mjs';

const MOST_SHOWN = 20;
const CAUSES = {
  lost: 'lost by a killed, frozen or cut-off worker',
  unclear: 'with an unclear outcome',
  again: 'hit more than once',
};

const row = (label, value, note = '') =>
  `  ${label.padEnd(52)} ${String(value).padStart(6)}  ${note}`.trimEnd();

function some(items, describe) {
  const rest = items.length > MOST_SHOWN ? [`  and ${items.length - MOST_SHOWN} more`] : [];
  return [...items.slice(0, MOST_SHOWN).map((item) => `  ${describe(item)}`), ...rest];
}

const overtaken = ({ acknowledged }) =>
  acknowledged.filter(({ revision }, index) =>
    acknowledged.slice(0, index).some((earlier) => earlier.revision > revision),
  );

function traffic({ evidence: { hotels }, requests }) {
  const total = (of) => hotels.flatMap(of).length;
  const receipts = hotels.flatMap((hotel) => hotel.receipts);
  const revisions = receipts.flatMap((receipt) => receipt.revisions);
  const cancellations = revisions.filter(({ status }) => status === 'cancelled');
  return [
    row('Bookings', receipts.length, `over ${hotels.length} accounts`),
    row('Revisions', revisions.length, `${cancellations.length} are cancellations`),
    row(
      'Messages acknowledged, with duplicates',
      receipts.flatMap(({ acknowledged }) => acknowledged).length,
      `${receipts.flatMap(overtaken).length} came after a newer revision`,
    ),
    row('Requests that the channel had to repeat', requests.repeated),
    row(
      'Reservations in apaleo',
      total(({ apaleo }) => apaleo.bookings.flatMap((booking) => booking.reservations)),
    ),
    row(
      'Authorisations at Adyen',
      total(({ apaleo }) => apaleo.authorisations),
    ),
    row(
      'Captures on folios',
      total(({ apaleo }) => apaleo.folioPayments),
    ),
    row(
      'Refunds on folios',
      total(({ apaleo }) => apaleo.refunds),
    ),
    row(
      'Nights of ARI compared',
      total(({ apaleo }) => Object.keys(apaleo.ari)),
    ),
  ];
}

function availability({ findings, tooHighFor }) {
  const count = (wanted) => findings.filter(({ kind }) => kind === wanted).length;
  const seconds = (share) => `${Math.ceil(percentile(tooHighFor, share) ?? 0)} s`;
  return [
    row('Nights too high at the end', count('too many rooms on sale')),
    row('Nights too low at the end', count('too few rooms on sale')),
    row(
      'Longest time that a night was too high',
      seconds(1),
      `of ${tooHighFor.length}; half were under ${seconds(0.5)}`,
    ),
  ];
}

/** The outcome of one trial, as text. */
export function report(result) {
  const { faults, lostGrants, settling, forAPerson, findings } = result;
  const kinds = [...new Set(findings.map(({ kind }) => kind))];
  return [
    'Traffic',
    ...traffic(result),
    'Availability',
    ...availability(result),
    'Faults',
    ...Object.entries(faults).map(([name, { times, calls }]) =>
      row(name, times, calls.toSorted().join(', ')),
    ),
    row('grants lost otherwise, and reconnected', lostGrants.length, lostGrants.join(', ')),
    'Longest time to settle, for work',
    ...settling.map(({ cause, seconds, times }) =>
      row(CAUSES[cause], `${Math.ceil(seconds)} s`, `of ${times}`),
    ),
    `Needs a person: ${forAPerson.length}`,
    ...some(forAPerson, ({ subject, problem }) => `${subject}: ${problem?.code}: ${problem?.message}`),
    ...kinds.flatMap((kind) => {
      const ofKind = findings.filter((finding) => finding.kind === kind);
      return [
        `FOUND, ${kind}: ${ofKind.length}`,
        ...some(ofKind, ({ subject, detail }) => `${subject}: ${detail}`),
      ];
    }),
    findings.length === 0
      ? 'Passed: nothing lost, nothing twice, and every channel has the newest ARI.'
      : 'FAILED',
  ].join('\n');
}
