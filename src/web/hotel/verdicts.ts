import { z } from 'zod';
import { dismissVerdict } from '../../operations/health/dismiss.ts';
import type { Verdict } from '../../operations/health/verdict.ts';
import { line } from '../../platform/fields.ts';
import { parseInput, Refusal } from '../../platform/refusal.ts';
import { ago, capitalised, notice } from '../shared/components.ts';
import { healthTone } from '../shared/health.ts';
import { type Html, html } from '../shared/html.ts';
import type { Router, Visit } from './visit.ts';

const DISMISS_ROUTE = '/console/verdicts/dismiss';

const dismissal = z.object({ key: line(100), upTo: z.iso.datetime() });

const whoMends = ({ site }: Visit): Record<Verdict['who'], string> => ({
  hotel: 'You can mend this.',
  partner: 'Your partner can mend this.',
  operator: `${capitalised(site.operator)} can mend this. Pass on:`,
});

/** These are ended by a button of the channel, not on another page. */
const SWITCHES: Record<string, [action: string, label: string]> = {
  channel_off: ['activate', 'Switch on'],
  channel_paused: ['resume', 'Resume'],
};

function labelOf({ cause, route, channel }: Verdict): string {
  if (cause === 'held_bookings') return 'See why';
  if (route.startsWith('/console/bookings/')) return 'Open the booking';
  if (route.startsWith('/console/bookings')) return 'List the bookings';
  if (route.includes('/messages')) return 'List the messages';
  if (route.includes('/mapping')) return 'Open the mapping';
  return channel ? 'Open the channel' : 'Open';
}

function actionsFor({ ui, request }: Visit, verdict: Verdict): Html {
  const { key, cause, route, latest, isDismissible } = verdict;
  const [action, label] = SWITCHES[cause] ?? [];
  if (action && label) return ui.postButton(`${route}/${action}`, label, 'primary');
  const isHere = request.url.replace(/\?.*/s, '').endsWith(route.replace(/#.*/s, ''));
  return html`${!isHere && ui.linkButton(route, labelOf(verdict))}${isDismissible && ui.postButton(DISMISS_ROUTE, 'Mark as dealt with', '', { key, upTo: latest.toISOString() })}`;
}

export function verdictNotices(visit: Visit, verdicts: Verdict[]): Html[] {
  return verdicts.map((verdict) => {
    const { status, reason, meaning, detail, since, who, advice } = verdict;
    return notice(
      healthTone(status),
      html`<div class="row"><div class="verdict"><p><strong>${reason}</strong> ${meaning}</p>
${detail && html`<p>Latest: <q>${detail}</q></p>`}<p>Began ${ago(since)}. ${whoMends(visit)[who]} ${advice}</p></div>
<div class="actions">${actionsFor(visit, verdict)}</div></div>`,
    );
  });
}

export function dismissAction(router: Router): void {
  router.post(DISMISS_ROUTE, async (visit) => {
    const { key, upTo } = parseInput(dismissal, visit.values);
    await dismissVerdict(visit.db, visit.actor, visit.member.account, key, new Date(upTo)).catch((error) => {
      // A colleague may have dismissed it first.
      if (!(error instanceof Refusal && error.status === 404)) throw error;
    });
    return visit.goTo('/console', 'Marked as dealt with. It shows again if it happens again.');
  });
}
