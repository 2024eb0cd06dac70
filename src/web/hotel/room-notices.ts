import { z } from 'zod';
import type { Account } from '../../domain/accounts/accounts.ts';
import { overbookedNights } from '../../domain/ari/availability/overbooking.ts';
import { switchFreeNights } from '../../domain/ari/availability/property-options.ts';
import { plansWithFreeNights } from '../../domain/ari/free-nights.ts';
import { line } from '../../platform/fields.ts';
import { parseInput } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { card, notice, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { dateText } from '../shared/words.ts';
import { propertyName } from './properties.ts';
import type { Router, Visit } from './visit.ts';

const MOST_SHOWN = 5;
const FREE_NIGHTS_ROUTE = '/console/free-nights';

const freeNightsForm = z.object({ property: line(64), ratePlan: line(200), allowed: z.stringbool() });

const freeNightsButton = ({ ui }: Visit, property: string, ratePlan: string, allowed: boolean) =>
  ui.postButton(FREE_NIGHTS_ROUTE, allowed ? 'Sell them for nothing' : 'Close them again', 'small', {
    property,
    ratePlan,
    allowed: String(allowed),
  });

async function overbookingNotice({ db }: Visit, account: Account) {
  const nights = await overbookedNights(db, account.code);
  if (nights.length === 0) return undefined;
  const items = nights
    .slice(0, MOST_SHOWN)
    .map(
      ({ propertyId, roomType, date, rooms }) =>
        html`<li>${dateText(date)}: ${roomType} at ${propertyName(account, propertyId)}, by ${counted(rooms, 'room')}</li>`,
    );
  const rest =
    nights.length > MOST_SHOWN && html`<li>And ${counted(nights.length - MOST_SHOWN, 'more night')}</li>`;
  return notice(
    'bad',
    html`<p><strong>Overbooked.</strong> More rooms are sold than the hotel has, or than its limits in apaleo allow. Check these nights in apaleo, and move guests if you must.</p><ul>${items}${rest}</ul>`,
  );
}

async function freeNightNotices(visit: Visit, account: Account) {
  const plans = await plansWithFreeNights(visit.db, account.code);
  const shown = plans.slice(0, MOST_SHOWN).map(({ propertyId, ratePlanId, dates: [first = '', ...more] }) => {
    const when = more.length > 0 ? `${more.length + 1} nights from ${dateText(first)}` : dateText(first);
    return notice(
      'warn',
      html`<div class="row"><p><strong>A rate of zero is not on sale.</strong> ${ratePlanId} at ${propertyName(account, propertyId)} costs nothing on ${when}, so channels see that as closed. Enter a price in apaleo, unless you mean it.</p>${freeNightsButton(visit, propertyId, ratePlanId, true)}</div>`,
    );
  });
  const rest = plans.length - shown.length;
  return rest > 0
    ? [...shown, notice('warn', `A rate of zero also closes nights of ${counted(rest, 'more rate plan')}.`)]
    : shown;
}

/** What is wrong with the rooms and rates that an account has on sale. */
export async function roomNotices(visit: Visit, account: Account): Promise<Html> {
  return html`${await overbookingNotice(visit, account)}${await freeNightNotices(visit, account)}`;
}

/** Shows only once a plan may be sold for nothing, so that this can be taken back. */
export function freePlansCard(visit: Visit, { properties }: Account): Html {
  const rows = properties.flatMap(({ id, name, freeRatePlans }) =>
    freeRatePlans.map((plan) => [plan, name, freeNightsButton(visit, id, plan, false)]),
  );
  if (rows.length === 0) return html``;
  return card('Nights that may cost nothing', table(['Rate plan', 'Property', 'Change'], rows, html``));
}

export function freeNightsAction(router: Router): void {
  router.post(FREE_NIGHTS_ROUTE, async (visit) => {
    const { property: propertyId, ratePlan, allowed } = parseInput(freeNightsForm, visit.values);
    const property = { account: visit.member.account, propertyId };
    await switchFreeNights(visit.parts.engine, visit.actor, property, ratePlan, allowed);
    return visit.goTo(
      '/console',
      `Nights of ${ratePlan} that cost nothing are ${allowed ? 'on sale' : 'closed'} now.`,
    );
  });
}
