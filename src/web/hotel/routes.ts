import formBody from '@fastify/formbody';
import { sendAnswer } from '../../platform/http/act-once.ts';
import type { App } from '../../platform/http/app.ts';
import { refusalFor } from '../../platform/http/problems.ts';
import { Refusal } from '../../platform/refusal.ts';
import { requireFormToken } from '../shared/form-token.ts';
import { SESSION_COOKIE } from '../shared/member-guard.ts';
import { consoleErrorPage } from '../shared/refusal-page.ts';
import { answerThatEndedSession, formsActOnce } from '../shared/repeated-forms.ts';
import type { Site } from '../shared/site.ts';
import { rememberPage, SESSION_ENDED } from '../shared/way-back.ts';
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
import { reportPage } from './report.ts';
import { freeNightsAction } from './room-notices.ts';
import { sendKeySignIn } from './sign-in-key.ts';
import { acceptUploads } from './upload.ts';
import { dismissAction } from './verdicts.ts';
import { type HotelParts, type Router, routerFor, Visit } from './visit.ts';

/** The pages of a hotel's members. */
export async function hotelRoutes(app: App, site: Site, parts: HotelParts): Promise<void> {
  await app.register(formBody);
  app.setErrorHandler(async (error, request, reply) => {
    const refusal = refusalFor(error, request);
    if (refusal.status === 401) {
      const earlier = await answerThatEndedSession(parts.repeats, request, SESSION_COOKIE);
      if (earlier) return sendAnswer(reply, earlier);
      rememberPage(site, reply);
      const complaint = request.method === 'GET' ? undefined : SESSION_ENDED;
      if (site.isSimpleClient) return sendKeySignIn(site, reply.code(401), complaint);
      const reason = new Refusal(401, refusal.code, complaint ?? refusal.message);
      return site.sendRefusal(reply, 'Please sign in', reason, site.entrances('sign-in'));
    }
    const page = consoleErrorPage(site, request, refusal, '/console');
    reply.code(refusal.status);
    // The member is not known if the database is down.
    return request.member ? new Visit(site, parts, request, reply).show(null, page) : site.send(reply, page);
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
  reportPage(router);
  accountPages(router);
  memberPages(router);
  mailPages(router);
  if (parts.settings.PAYMENTS === 'on') {
    accountPayPages(router);
    channelPayPages(router);
  }
}
