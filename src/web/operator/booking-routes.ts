import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Parts } from '../../domain/bookings/actions/resolve.ts';
import { ALL_ACCOUNTS, bookingSearch, searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import { listHeldBookings } from '../../operations/runs/held-bookings.ts';
import { runQuery } from '../../operations/runs/runs.ts';
import { subjectsOf } from '../../operations/runs/subjects.ts';
import { line, uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { parseInput } from '../../platform/refusal.ts';
import { actOnBooking } from '../booking/actions.ts';
import { compareNow, showDifferences } from '../booking/differences.ts';
import { showBooking } from '../booking/page.ts';
import type { BookingVisit } from '../booking/visit.ts';
import { Controls } from '../shared/components.ts';
import { formToken } from '../shared/form-token.ts';
import type { Site } from '../shared/site.ts';
import { BOOKINGS, bookingsPage, DIFFERENCES, heldPage } from './booking-lists.ts';
import { operatorsCards } from './booking-page.ts';
import { HOME, OPERATOR_COOKIE } from './guard.ts';
import { filledIn, ROWS, type Show } from './section.ts';

const withId = { schema: { params: z.object({ id: line(64) }) } };
const listQuery = bookingSearch.extend({ account: line(64).optional(), channel: uuid.optional() });

export function bookingRoutes(app: App, site: Site, parts: Parts, show: Show): void {
  const { db } = parts.engine;

  function visitOf(reply: FastifyReply): BookingVisit {
    const { request } = reply;
    const ui = new Controls(site, formToken(request, OPERATOR_COOKIE));
    return {
      ...{ db, parts, site, ui, request, reply },
      values: filledIn(request.method === 'POST' ? request.body : request.query),
      viewer: ALL_ACCOUNTS,
      home: HOME,
      differencesRoute: DIFFERENCES,
      show: (page) => show(reply, 'Bookings', () => page),
      ownCards: (booking, history) => operatorsCards(db, ui, booking, history),
    };
  }

  app.get(BOOKINGS, async ({ query }, reply) => {
    const asked = filledIn(query);
    const { account, ...search } = parseInput(listQuery, { ...asked, q: asked.q?.trim() });
    const found = await searchBookings(db, account ?? ALL_ACCOUNTS, search);
    return show(reply, 'Bookings', (controls) => bookingsPage(controls, found, asked));
  });

  app.get(`${BOOKINGS}/:id`, withId, ({ params }, reply) => showBooking(visitOf(reply), params.id));

  app.post(`${BOOKINGS}/:id/resolve`, withId, ({ params }, reply) => actOnBooking(visitOf(reply), params.id));

  app.get(DIFFERENCES, (_, reply) => showDifferences(visitOf(reply)));

  app.post(DIFFERENCES, (_, reply) => compareNow(visitOf(reply)));

  app.get(`${HOME}/held`, async ({ query }, reply) => {
    const asked = filledIn(query);
    const held = await listHeldBookings(db, parseInput(runQuery, { limit: ROWS, ...asked }));
    const runs = held.items.map((input) => ({ id: input.runId, workflow: 'deliver-booking', input }));
    const subjects = await subjectsOf(db, runs);
    return show(reply, 'Held', (controls) => heldPage(controls, held, subjects, asked));
  });
}
