import formBody from '@fastify/formbody';
import type { App } from '../../platform/http/app.ts';
import { refusalFor } from '../../platform/http/problems.ts';
import { requireFormToken } from '../shared/form-token.ts';
import { html } from '../shared/html.ts';
import { SESSION_COOKIE } from '../shared/member-guard.ts';
import { formsActOnce } from '../shared/repeated-forms.ts';
import type { Site } from '../shared/site.ts';
import { rememberPage } from '../shared/way-back.ts';
import { accountPages } from './account.ts';
import { accountPayPages } from './account-pay.ts';
import { bookingPage } from './booking.ts';
import { bookingListPage } from './bookings.ts';
import { calendarPage } from './calendar.ts';
import { channelPages } from './channel.ts';
import { channelPayPages } from './channel-pay.ts';
import { channelListPage } from './channels.ts';
import { endpointPages } from './endpoint.ts';
import { importPages } from './import.ts';
import { importFormPages } from './import-form.ts';
import { keyPages } from './keys.ts';
import { mailPages } from './mail.ts';
import { mappingPages } from './mapping.ts';
import { memberPages } from './members.ts';
import { messagePage } from './messages.ts';
import { newChannelPages } from './new-channel.ts';
import { overviewPage } from './overview.ts';
import { freeNightsAction } from './room-notices.ts';
import { acceptUploads } from './upload.ts';
import { dismissAction } from './verdicts.ts';
import { type HotelParts, type Router, routerFor } from './visit.ts';

/** The pages of a hotel's members. */
export async function hotelRoutes(app: App, site: Site, parts: HotelParts): Promise<void> {
  await app.register(formBody);
  app.setErrorHandler((error, request, reply) => {
    const refusal = refusalFor(error, request);
    if (refusal.status === 401) {
      rememberPage(site, reply);
      return site.sendRefusal(reply, 'Please sign in', refusal, site.entrances('sign-in'));
    }
    const back = html`<a class="button" href="${site.path('/console')}">Back to the overview</a>`;
    return site.sendRefusal(reply, refusal.status === 404 ? 'Not found' : 'That did not work', refusal, back);
  });

  const protectForms = (scope: App) => {
    scope.addHook('preValidation', requireFormToken(SESSION_COOKIE));
    formsActOnce(scope, { site, repeats: parts.repeats, cookie: SESSION_COOKIE, home: '/console' });
  };
  // A scope of its own, so that no other form takes a file.
  await app.register(async (withUploads: App) => {
    await acceptUploads(withUploads);
    protectForms(withUploads);
    importFormPages(routerFor(withUploads, site, parts));
  });
  await app.register(async (forms: App) => {
    protectForms(forms);
    addPages(routerFor(forms, site, parts), parts);
  });
}

function addPages(router: Router, parts: HotelParts): void {
  overviewPage(router);
  dismissAction(router);
  freeNightsAction(router);
  channelListPage(router);
  newChannelPages(router);
  channelPages(router);
  mappingPages(router);
  keyPages(router);
  messagePage(router);
  endpointPages(router);
  importPages(router);
  bookingListPage(router);
  bookingPage(router);
  calendarPage(router);
  accountPages(router);
  memberPages(router);
  mailPages(router);
  if (parts.settings.PAYMENTS === 'on') {
    accountPayPages(router);
    channelPayPages(router);
  }
}
