import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { channelRequest, KNOWN_CHANNEL_CODES } from '../../domain/channels/schemas.ts';
import { createChannel } from '../../domain/channels/set-up/channels.ts';
import { proposeFor } from '../../domain/channels/set-up/prepare-hotel.ts';
import { line } from '../../platform/fields.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { ago, emptyState, hidden, notice, submit, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { requireFreeName } from './channel-names.ts';
import { ALL_CHANNELS, channelRoute } from './channels.ts';
import { Form, orShowAgain } from './forms.ts';
import { showKey } from './keys.ts';
import { hotelCodeField } from './mapping.ts';
import { mappingsIn, mappingTable, noPlans, rowsFor, rowsIn } from './mapping-form.ts';
import { propertyName } from './properties.ts';
import type { Router, Visit } from './visit.ts';

const basicsSchema = z.object({
  name: channelRequest.shape.name,
  channelCode: channelRequest.shape.channelCode,
  property: line(64),
});

type Basics = z.output<typeof basicsSchema>;

async function readBasics(visit: Visit): Promise<Basics> {
  const basics = parseInput(basicsSchema, visit.values);
  await requireFreeName(visit, basics.name);
  return basics;
}

/** Going back from the last step leads here, and must not suggest that the channel was not added. */
async function namesakeNotice(visit: Visit) {
  const channel = (await visit.channels()).find(({ name }) => name === visit.values.name);
  if (!channel) return undefined;
  const link = visit.ui.link(channelRoute(channel), channel.name);
  return notice(
    'warn',
    html`You already have the channel ${link}, added ${ago(channel.createdAt)}. If you did not copy its API key, replace the key there. A second channel needs another name.`,
  );
}

async function showBasics(visit: Visit, refusal?: Refusal) {
  const { properties } = await visit.account();
  const form = new Form(visit.values, refusal);
  const fields = [
    form.field({
      name: 'name',
      label: "Partner's name",
      hint: 'As you want to see it here.',
      required: true,
    }),
    form.field({
      name: 'property',
      label: 'Property',
      options: properties.map(({ id, name }) => [id, name]),
      hint: properties.length > 1 && 'You can add more properties afterwards.',
    }),
    form.field({
      name: 'channelCode',
      label: 'Channel in apaleo',
      options: KNOWN_CHANNEL_CODES.map((code) => [code, code]),
      hint: 'The partner can sell the rate plans that are enabled for it in apaleo. Choose Ibe for your own booking site. It cannot be changed later.',
    }),
  ];
  const content =
    properties.length === 0
      ? emptyState('No properties yet', 'A channel can be added as soon as apaleo lists a property.')
      : html`<form method="get" action="${visit.site.path('/console/channels/proposal')}">${fields}${submit('Continue')}</form>`;
  return visit.show('Channels', {
    title: 'Add a channel',
    lead: 'Step 1 of 3: who sells which property?',
    back: ALL_CHANNELS,
    narrow: true,
    body: html`${(refusal && (await namesakeNotice(visit))) || form.summary()}<section>${content}</section>`,
  });
}

async function showProposal(visit: Visit, basics: Basics, refusal?: Refusal) {
  const { ui, parts, member, values } = visit;
  const { ratePlans, mappings } = await proposeFor(
    parts,
    member.account,
    basics.property,
    basics.channelCode,
  );
  const form = new Form(refusal ? values : { hotel: basics.property }, refusal);
  const rows = refusal ? rowsIn(values) : rowsFor(ratePlans, mappings);
  const back = ui.linkButton(withQuery('/console/channels/new', basics), 'Back');
  const content = html`${hidden(basics)}${hotelCodeField(form, 'hotels.0.hotel')}${mappingTable(form, ratePlans, rows, 'hotels.0.')}
<div class="actions">${submit('Accept and create the channel')}${back}</div>`;
  return visit.show('Channels', {
    title: 'Check the mapping',
    lead: `Step 2 of 3: what ${basics.name} sells at ${propertyName(await visit.account(), basics.property)}, and under which codes.`,
    back: ALL_CHANNELS,
    body:
      ratePlans.length === 0
        ? noPlans(basics.channelCode, back)
        : html`${form.summary()}<section>${ui.form('/console/channels', content)}</section>`,
  });
}

async function create(visit: Visit, { property, ...basics }: Basics) {
  const hotel = { hotel: visit.values.hotel, property, mappings: mappingsIn(rowsIn(visit.values)) };
  const request = parseInput(channelRequest, { ...basics, account: visit.member.account, hotels: [hotel] });
  const channel = await createChannel(visit.parts, visit.actor, request);
  return showKey(visit, channel, channel.apiKey, `Step 3 of 3: ${channel.name} has been added.`);
}

/** Nothing is stored before the mapping is accepted, so the first step's answers travel in the forms. */
export function newChannelPages(router: Router): void {
  const withBasics = (visit: Visit, go: (basics: Basics) => Promise<FastifyReply>) =>
    orShowAgain(
      visit.reply,
      async () => go(await readBasics(visit)),
      (refusal) => showBasics(visit, refusal),
    );

  router.get('/console/channels/new', (visit) => showBasics(visit));
  router.get('/console/channels/proposal', (visit) =>
    withBasics(visit, (basics) => showProposal(visit, basics)),
  );
  router.post('/console/channels', (visit) =>
    withBasics(visit, (basics) =>
      orShowAgain(
        visit.reply,
        () => create(visit, basics),
        (refusal) => showProposal(visit, basics, refusal),
      ),
    ),
  );
}
