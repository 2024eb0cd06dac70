import type { EventListener } from '../../accounts/event-routes.ts';
import { wakeCharges } from '../booking-runs.ts';
import { wakePayment } from '../status.ts';

/** After these, a reservation's folio may ask for less than its link does. */
const CHANGES_OF_PRICE = ['amended', 'canceled', 'set-to-no-show'];

/** Folio events reach charges and links as they reach any payment. These are the others that concern them. */
export const followChargeEvents: EventListener = async (work, { topic, type, accountId: account, data }) => {
  const entityId = data?.entityId ?? '';
  if (topic === 'reservation' && CHANGES_OF_PRICE.includes(type)) {
    const link = await work.db
      .selectFrom('reservations')
      .innerJoin('payments', 'payments.confirmation', 'reservations.confirmation')
      .select('reservations.confirmation')
      .where((eb) =>
        eb.and({ 'reservations.account': account, apaleoId: entityId, kind: 'link', status: 'pending' }),
      )
      .executeTakeFirst();
    if (link) await wakeCharges(work, { ...link, account });
  } else if (topic === 'paymenttransaction') {
    // The payment itself has only the reference of its first part.
    const payment = await work.db
      .selectFrom('paymentParts as part')
      .innerJoin('payments', 'payments.id', 'paymentId')
      .select(['id', 'account'])
      .where((eb) => eb.and({ account, 'part.ownPspReference': entityId }))
      .whereRef('part.ownPspReference', '<>', 'payments.pspReference')
      .executeTakeFirst();
    if (payment) await wakePayment(work, payment);
  }
};
