import { syncAccount } from '../../domain/accounts/accounts.ts';
import { disconnect } from '../../domain/accounts/connect/disconnect.ts';
import { closeSession } from '../../domain/accounts/members/sessions.ts';
import { awaitClosures, WHY_NOT_TOLD } from '../../domain/channels/closure-status.ts';
import { Refusal } from '../../platform/refusal.ts';
import { ago, card, facts, notice } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { clearSessionCookies, sessionOf } from '../shared/member-guard.ts';
import { notToldNotice } from './closure.ts';
import { asksToConnect, connectionNotice } from './connection.ts';
import { mailCard } from './mail.ts';
import { memberCards } from './members.ts';
import { signInKeyAction, signInKeyCard } from './sign-in-key.ts';
import type { Router, Visit } from './visit.ts';

function requireOwnGrant({ site }: Visit): void {
  if (site.isSimpleClient)
    throw new Refusal(409, 'simple_client', `Only ${site.operator} can disconnect this account.`);
}

export function accountPages(router: Router): void {
  signInKeyAction(router);

  router.get('/console/account', async (visit) => {
    const { ui } = visit;
    const account = await visit.account();
    const { status } = account;
    // A simple client's access is the operator's to give, so a member could not connect again.
    const isOwnGrant = !visit.site.isSimpleClient;
    const actions = [
      status === 'connected' && ui.postButton('/console/account/sync', 'Reload properties and rate plans'),
      isOwnGrant && !asksToConnect(visit, account) && ui.linkButton('/connect', 'Reconnect'),
      isOwnGrant &&
        (status === 'connected' || status === 'must_reconnect') &&
        ui.linkButton('/console/disconnect', 'Disconnect…', 'danger'),
    ];
    const connection = html`${connectionNotice(visit, account)}${await notToldNotice(visit, account)}${facts([
      ['apaleo account', account.code],
      ['Connected', ago(account.connectedAt)],
      ['Properties', account.properties.length],
    ])}<div class="actions">${actions}</div>`;
    const body = html`${card('Connection to apaleo', connection)}${await mailCard(visit)}${signInKeyCard(visit)}${await memberCards(visit, account)}`;
    return visit.show('Account', {
      title: 'Account',
      lead: account.name,
      body,
      waits: status === 'disconnecting',
    });
  });

  router.post('/console/account/sync', async (visit) => {
    await syncAccount(visit.parts.engine, visit.actor, visit.member.account);
    return visit.goTo('/console/account', 'Your properties and rate plans are being read from apaleo.');
  });

  router.get('/console/disconnect', async (visit) => {
    requireOwnGrant(visit);
    const { ui, member } = visit;
    const unreachable = (await visit.channels()).filter(
      ({ endpoint, hotels }) => !endpoint?.ari && hotels.length > 0,
    );
    const warning =
      unreachable.length > 0 &&
      notice(
        'warn',
        html`<p>These partners cannot be told, so ask them to close your rooms.</p><ul>${unreachable.map(({ name }) => html`<li>${name}: ${WHY_NOT_TOLD.no_endpoint}</li>`)}</ul>`,
      );
    const body = html`<section><p>Your rooms will be closed at every partner, also where the channel is paused or switched off. New bookings wait until you connect again. The gateway removes its subscriptions at apaleo and gives up its access.</p>${warning}
<div class="actions">${ui.postButton('/console/disconnect', 'Disconnect', 'danger')}${ui.linkButton('/console/account', 'Cancel')}</div></section>`;
    return visit.show('Account', { title: `Disconnect ${member.account}?`, body, narrow: true });
  });

  router.post('/console/disconnect', async (visit) => {
    requireOwnGrant(visit);
    await disconnect(visit.parts.engine, visit.parts.secrets, visit.actor, visit.member.account);
    await awaitClosures(visit.db, { account: visit.member.account });
    return visit.goTo('/console/account');
  });

  router.post('/console/sign-out', async (visit) => {
    await closeSession(visit.db, sessionOf(visit.request));
    clearSessionCookies(visit.site, visit.reply);
    return visit.goTo('/');
  });
}
