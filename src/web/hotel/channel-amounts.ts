import { z } from 'zod';
import type { Channel } from '../../domain/channels/schemas.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { RATE_AMOUNTS, type RateAmounts } from '../../domain/channels/tables.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { card, field, submit } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form, orShowAgain } from './forms.ts';
import type { Router, Visit } from './visit.ts';

const MEANINGS: Record<RateAmounts, string> = {
  unknown: 'Not known: each night, with a warning',
  'per-night': 'Each night',
  'per-span': 'All those nights together',
};

const form = z.object({ rateAmounts: z.enum(RATE_AMOUNTS) });

export function amountsCard({ ui }: Visit, channel: Channel, chosen?: string): Html {
  const choice = field({
    name: 'rateAmounts',
    label: 'One price for several nights is for',
    value: chosen ?? channel.rateAmounts,
    options: Object.entries(MEANINGS),
    hint: 'It counts only for OpenTravel bookings that have no total. Ask the partner which it means.',
  });
  return card(
    'Prices in bookings',
    ui.form(channelRoute(channel, '/rate-amounts'), [choice, submit('Save this meaning', '')], {
      edits: channel.rateAmounts,
    }),
  );
}

function showRefused(visit: Visit, channel: Channel, refusal: Refusal) {
  const body = html`${new Form(visit.values, refusal).summary()}${amountsCard(visit, channel, visit.values.rateAmounts)}`;
  return visit.show('Channels', { title: channel.name, back: backTo(channel), narrow: true, body });
}

async function save(visit: Visit, channel: Channel) {
  requireUnchanged(visit.request, channel.rateAmounts, `It is now "${MEANINGS[channel.rateAmounts]}".`);
  await changeChannel(visit.parts.engine, visit.actor, channel, parseInput(form, visit.values));
  return visit.goTo(channelRoute(channel), `Saved. It counts for the next bookings from ${channel.name}.`);
}

export function amountsForm(router: Router): void {
  router.post('/console/channels/:id/rate-amounts', async (visit) => {
    const channel = await visit.channel();
    return orShowAgain(
      visit.reply,
      () => save(visit, channel),
      (refusal) => showRefused(visit, channel, refusal),
    );
  });
}
