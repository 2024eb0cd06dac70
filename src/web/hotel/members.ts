import type { Account } from '../../domain/accounts/accounts.ts';
import { invite, openInvitations, withdrawInvitation } from '../../domain/accounts/members/invitations.ts';
import { removeMember } from '../../domain/accounts/members/members.ts';
import { notFound } from '../../platform/refusal.ts';
import { ago, badge, card, notice, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { secret } from './secret.ts';
import type { Router, Visit } from './visit.ts';

export async function memberCards({ db, ui, member }: Visit, { code, members }: Account): Promise<Html> {
  const memberRows = members.map(({ subject, name, joinedAt }) => [
    html`${name ?? subject} ${subject === member.subject && badge('You')}`,
    ago(joinedAt),
    members.length > 1
      ? ui.postButton(
          `/console/members/${encodeURIComponent(subject)}/remove`,
          subject === member.subject ? 'Leave' : 'Remove',
          'small',
        )
      : html`<span class="quiet">The last member stays</span>`,
  ]);
  const invitationRows = (await openInvitations(db, code)).map(({ id, invitedBy, expiresAt }) => {
    const host = members.find(({ subject }) => invitedBy === `member:${subject}`);
    return [
      host ? (host.name ?? host.subject) : 'Whoever runs the gateway',
      ago(expiresAt),
      ui.postButton(`/console/invitations/${id}/withdraw`, 'Withdraw', 'small'),
    ];
  });
  return html`${card('Members', table(['Name', 'Joined', 'Action'], memberRows, html``), ui.postButton('/console/invitations', 'Invite a colleague'))}
${invitationRows.length > 0 && card('Open invitations', table(['Invited by', 'Expires', 'Action'], invitationRows, html``))}`;
}

async function askToRemove(visit: Visit, subject: string) {
  const { code, members } = await visit.account();
  const member = members.find((one) => one.subject === subject);
  if (!member) throw notFound('such member');
  const name = member.name ?? subject;
  const question =
    subject === visit.member.subject
      ? {
          title: `Leave ${code}?`,
          follows: html`<p>You are signed out, get no more mail, and your open invitations stop working. To come back, you need an invitation from a member.</p>`,
          yes: 'Leave the account',
        }
      : {
          title: `Remove ${name}?`,
          follows: html`<p>${name} is signed out and gets no more mail, and their open invitations stop working. To come back, they need a new invitation.</p>`,
          yes: 'Remove the member',
        };
  return visit.ask('Account', { ...question, back: '/console/account' });
}

export function memberPages(router: Router): void {
  router.post('/console/invitations', async (visit) => {
    const { db, actor, member, site, ui } = visit;
    const { url } = await invite(db, actor, member.account, site.publicUrl);
    const body = html`<section>${secret(site, url)}${notice('warn', 'It is shown only now, and works once, for seven days.')}
<div class="actions">${ui.linkButton('/console/account', 'Done', 'primary')}</div></section>`;
    const hotel = `${(await visit.account()).name} (${member.account})`;
    const lead = site.isSimpleClient
      ? `Send this link to a colleague. Whoever has it can join the console of ${hotel}.`
      : `Send this link to a colleague who is an admin of ${hotel} in apaleo.`;
    return visit.show('Account', { title: 'Copy the invitation', lead, body, narrow: true });
  });

  router.post('/console/invitations/:invitation/withdraw', async (visit) => {
    if (visit.mustAsk)
      return visit.ask('Account', {
        title: 'Withdraw the invitation?',
        follows: html`<p>Its link stops working. To let that colleague in, you would have to invite them again.</p>`,
        yes: 'Withdraw the invitation',
        back: '/console/account',
      });
    await withdrawInvitation(visit.db, visit.actor, visit.member.account, visit.param('invitation'));
    return visit.goTo('/console/account', 'The invitation no longer works.');
  });

  router.post('/console/members/:subject/remove', async (visit) => {
    const subject = visit.param('subject');
    if (visit.mustAsk) return askToRemove(visit, subject);
    await removeMember(visit.db, visit.actor, visit.member.account, subject);
    return subject === visit.member.subject
      ? visit.goTo('/')
      : visit.goTo('/console/account', 'The member is removed and signed out.');
  });
}
