import { TOPICS, type Topic } from '../../operations/health/verdict.ts';
import {
  chooseMail,
  mailChoice,
  type Recipient,
  recipientOf,
  resendLink,
  stopMail,
} from '../../operations/mail/recipients.ts';
import { MAIL_ROUTE } from '../../operations/mail/wording.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, checkbox, facts, notice, submit } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { Form, orShowAgain, type Values } from './forms.ts';
import type { Router, Visit } from './visit.ts';

const TOPIC_NAMES: Record<Topic, string> = {
  connection: 'The connection to apaleo is lost',
  bookings: 'A booking is held',
  payments: 'A payment fails',
  channels: 'A channel is failing',
};

const LINK_SENT = 'A link is on its way to your address. Open it to confirm.';

const isMailOn = ({ parts }: Visit) => parts.settings.SMTP_URL !== undefined;

const mailIsOff = ({ site }: Visit) =>
  html`<p class="quiet">This gateway sends no mail. Ask ${site.operator} to set it up.</p>`;

const refusalNotice = ({ site }: Visit, { refusal }: Recipient) =>
  refusal &&
  notice(
    'bad',
    html`<strong>The last mail was not delivered.</strong> Check the address, or tell ${site.operator}: ${refusal}`,
  );

/** For the overview, until the member gets mail. */
export async function mailInvitation(visit: Visit): Promise<Html | false> {
  if (!isMailOn(visit)) return false;
  const recipient = await recipientOf(visit.db, visit.member);
  if (recipient?.confirmedAt) return refusalNotice(visit, recipient) || false;
  const [text, label] = recipient
    ? [`You get no mail until you open the link that was sent to ${recipient.address}.`, 'Check your address']
    : ['You get no mail yet when a booking is held or a channel fails.', 'Set up mail'];
  return notice('info', html`<div class="row"><p>${text}</p>${visit.ui.linkButton(MAIL_ROUTE, label)}</div>`);
}

/** For the account's page. */
export async function mailCard(visit: Visit): Promise<Html> {
  const { db, member, ui } = visit;
  if (!isMailOn(visit)) return card('Your mail', mailIsOff(visit));
  const recipient = await recipientOf(db, member);
  if (!recipient) {
    const advice = html`<p class="quiet">Get a mail when something needs you, and another when it is over.</p>`;
    return card('Your mail', advice, ui.linkButton(MAIL_ROUTE, 'Set up mail', 'primary'));
  }
  const { address, confirmedAt, topics } = recipient;
  const summary = facts([
    ['Address', html`${address} ${!confirmedAt && badge('Not confirmed', 'warn')}`],
    [
      'Sent when',
      topics.length > 0 ? topics.map((topic) => html`<div>${TOPIC_NAMES[topic]}</div>`) : 'Never',
    ],
  ]);
  return card('Your mail', [refusalNotice(visit, recipient), summary], ui.linkButton(MAIL_ROUTE, 'Change…'));
}

const valuesOf = (recipient: Recipient | undefined): Values => ({
  address: recipient?.address,
  ...Object.fromEntries((recipient?.topics ?? TOPICS).map((topic) => [topic, 'on'])),
});

async function showForm(visit: Visit, refusal?: Refusal) {
  const { db, member, ui } = visit;
  const page = { title: 'Your mail', back: { label: 'Account', route: '/console/account' }, narrow: true };
  if (!isMailOn(visit))
    return visit.show('Account', { ...page, body: html`<section>${mailIsOff(visit)}</section>` });

  const recipient = await recipientOf(db, member);
  const form = new Form(refusal ? visit.values : valuesOf(recipient), refusal);
  const boxes = TOPICS.map((topic) => checkbox(topic, TOPIC_NAMES[topic], form.values[topic] === 'on'));
  const content = html`${form.field({ name: 'address', label: 'E-mail address', type: 'email', required: true, hint: 'A new address gets a link to confirm it first.' })}
<h2>Send me a mail when</h2>${boxes}<div class="actions">${submit('Save')}</div>`;
  const unconfirmed =
    recipient &&
    !recipient.confirmedAt &&
    notice(
      'warn',
      html`<div class="row"><p>You get no mail until you open the link that was sent to ${recipient.address}.</p>${ui.postButton(`${MAIL_ROUTE}/resend`, 'Send a new link')}</div>`,
    );
  const stop =
    recipient && card('Stop all mail', ui.postButton(`${MAIL_ROUTE}/remove`, 'Remove my address', 'danger'));
  return visit.show('Account', {
    ...page,
    lead: 'Each member chooses for themselves. You get another mail when a problem is over.',
    body: html`${form.summary()}${recipient && refusalNotice(visit, recipient)}${unconfirmed}<section>${ui.form(MAIL_ROUTE, content, { edits: valuesOf(recipient) })}</section>${stop}`,
  });
}

async function save(visit: Visit) {
  const { parts, actor, member, values } = visit;
  requireUnchanged(visit.request, valuesOf(await recipientOf(visit.db, member)));
  const topics = TOPICS.filter((topic) => values[topic] === 'on');
  const choice = parseInput(mailChoice, { address: values.address, topics });
  const isNew = await chooseMail(parts.engine, actor, member, choice);
  return visit.goTo(MAIL_ROUTE, isNew ? LINK_SENT : 'Your choice is saved.');
}

export function mailPages(router: Router): void {
  router.get(MAIL_ROUTE, (visit) => showForm(visit));

  router.post(MAIL_ROUTE, (visit) =>
    isMailOn(visit)
      ? orShowAgain(
          visit.reply,
          () => save(visit),
          (refusal) => showForm(visit, refusal),
        )
      : visit.goTo(MAIL_ROUTE),
  );

  router.post(`${MAIL_ROUTE}/resend`, async (visit) => {
    const isSent = isMailOn(visit) && (await resendLink(visit.parts.engine, visit.member));
    return visit.goTo(MAIL_ROUTE, isSent ? LINK_SENT : undefined);
  });

  router.post(`${MAIL_ROUTE}/remove`, async (visit) => {
    if (visit.mustAsk)
      return visit.ask('Account', {
        title: 'Remove your address?',
        follows: html`<p>You then get no mail when something needs you. To get mail again, you must confirm the address again.</p>`,
        yes: 'Remove my address',
        back: MAIL_ROUTE,
      });
    await stopMail(visit.db, visit.actor, visit.member);
    return visit.goTo('/console/account', 'You get no more mail.');
  });
}
