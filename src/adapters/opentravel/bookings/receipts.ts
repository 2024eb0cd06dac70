import type { Notice } from '../reader/notices.ts';
import type { Verdict } from '../reader/ordering.ts';
import type { Outcome } from './accept.ts';
import type { Receipt } from './answers.ts';
import type { Translated } from './translate.ts';

const REMEMBERED =
  'No booking has this id, and the message names no hotel. The cancellation applies if the booking still comes.';
const REMARKS: Partial<Record<Verdict, string>> = {
  outdated: 'A newer message about this booking is in force, so this one changed nothing.',
  held: 'The booking is cancelled, and this message is not provably newer. It is held until a person decides.',
};

export const rememberedReceipt = ({ id }: Notice): Receipt => ({
  id,
  action: 'cancel',
  booking: undefined,
  isOutdated: false,
  warnings: [REMEMBERED],
});

export function receiptFor(item: Translated, { verdict, warnings }: Outcome): Receipt {
  const { notice, hotel, confirmation, unmapped } = item;
  const remark = REMARKS[verdict];
  const sentences = [
    ...unmapped.map(
      (code) => `The channel has no mapping for ${code}. The booking is kept, and goes through once it has.`,
    ),
    // A warning that begins in lower case continues its path.
    ...warnings.map(({ path, message }) => (/^[a-z]/.test(message) ? `${path} ${message}.` : message)),
  ];
  return {
    id: notice.id,
    action: notice.stamp.action,
    booking: { hotel: hotel.hotel, confirmation },
    isOutdated: verdict === 'outdated',
    warnings: remark ? [remark] : sentences,
  };
}
