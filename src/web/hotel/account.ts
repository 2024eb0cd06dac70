import { syncAccount } from '../../domain/accounts/accounts.ts';
import { disconnect } from '../../domain/accounts/connect/disconnect.ts';
import { closeSession } from '../../domain/accounts/members/sessions.ts';
import { awaitClosures, WHY_NOT_TOLD } from '../../domain/channels/closure-status.ts';
import { ago, card, facts, notice } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { SESSION_COOKIE, sessionOf } from '../shared/member-guard.ts';
import { notToldNotice } from './closure.ts';
import { asksToConnect, connectionNotice } from './connection.ts';
import { mailCard } from './mail.ts';
import { memberCards } from './members.ts';
import type { Router } from './visit.ts';

export function accountPages(router: Router): void {
  router.get('/console/account', async (visit) => {
    const { ui } = visit;
    const account = await visit.account();
    const { status } = account;
    const actions = [
      status === 'connected' && ui.postButton('/console/account/sync', 'Reload properties and rate plans'),
      !asksToConnect(visit, account) && ui.linkButton('/connect', 'Reconnect'),
      (status === 'connected' || status === 'must_reconnect') &&
        ui.linkButton('/console/disconnect', 'Disconnect…', 'danger'),
    ];
    const connection = html`${connectionNotice(visit, account)}${await notToldNotice(visit, account)}${facts([
      ['apaleo account', account.code],
      ['Connected', ago(account.connectedAt)],
      ['Properties', account.properties.length],
    ])}<div class="actions">${actions}</div>`;
    const body = html`${card('Connection to apaleo', connection)}${await mailCard(visit)}${await memberCards(visit, account)}`;
    return visit.show('Account', { title: 'Account', lead: account.name, body });
  });

  router.post('/console/account/sync', async (visit) => {
    await syncAccount(visit.parts.engine, visit.actor, visit.member.account);
    return visit.goTo('/console/account', 'Your properties and rate plans are being read from apaleo.');
  });

  router.get('/console/disconnect', async (visit) => {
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
    await disconnect(visit.parts.engine, visit.parts.secrets, visit.actor, visit.member.account);
    await awaitClosures(visit.db, { account: visit.member.account });
    return visit.goTo('/console/account');
  });

  router.post('/console/sign-out', async (visit) => {
    await closeSession(visit.db, sessionOf(visit.request));
    visit.reply.clearCookie(SESSION_COOKIE, visit.site.cookie('/console', 0));
    return visit.goTo('/');
  });
}
