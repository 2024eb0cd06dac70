import { z } from 'zod';
import { compareWithApaleo } from '../../domain/bookings/actions/comparison.ts';
import { bookMissingExtras, resendBooking } from '../../domain/bookings/actions/resend.ts';
import { resolution, resolveBooking } from '../../domain/bookings/actions/resolve.ts';
import {
  acceptDifference,
  cancelSurplus,
  restoreChannelVersion,
} from '../../domain/bookings/actions/settle-difference.ts';
import { getOwnBooking, type HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { editMapping } from '../../domain/channels/set-up/edit-mapping.ts';
import { line, partnerCode } from '../../platform/fields.ts';
import { invalidInput, parseInput, Refusal } from '../../platform/refusal.ts';
import { facts } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { mustAsk, type Question, questionPage } from '../shared/question.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { choicesFor, restoreFollows, SURPLUS_FOLLOWS } from './choices.ts';
import { showBooking } from './page.ts';
import { type BookingVisit, routeOf } from './visit.ts';

interface Action {
  /** Returns what the next page says. */
  act(visit: BookingVisit, booking: HotelBooking): Promise<string>;
  /** For what cannot be undone. */
  ask?(visit: BookingVisit, booking: HotelBooking): Promise<Omit<Question, 'back'> | undefined>;
}

const TAKEN = 'Your choice is saved. This page shows what comes of it.';

const differenceIn = ({ values }: BookingVisit, { confirmation }: HotelBooking) => ({
  confirmation,
  ...parseInput(z.object({ version: line(100) }), values),
});

function resolutionIn({ values }: BookingVisit) {
  const { reservationIds: ids, from: _, formToken: __, ...choice } = values;
  return { ...choice, ...(ids && { reservationIds: ids.split(/[\s,]+/).filter(Boolean) }) };
}

const resolve: Action = {
  // A choice that will be refused anyway gets no question.
  async ask(visit, booking) {
    const { values } = visit;
    const isCurrent = !values.hold || values.hold === booking.hold;
    const choice = new Map(choicesFor(booking, booking.problem?.code ?? '')).get(values.action ?? '');
    if (!choice || !isCurrent || !resolution.safeParse(resolutionIn(visit)).success) return undefined;
    const typed = facts(choice.fields?.map(({ name, label }) => [label, values[name]]) ?? []);
    return {
      title: `${choice.button}?`,
      follows: html`<p>${choice.follows}</p>${choice.fields && typed}<p>This settles the booking ${booking.id}, and cannot be undone here.</p>`,
      yes: choice.button,
    };
  },
  async act(visit, { confirmation }) {
    await resolveBooking(
      visit.parts,
      visit.request.actor,
      confirmation,
      parseInput(resolution, resolutionIn(visit)),
    );
    return TAKEN;
  },
};

const sendAgainQuestion = (doubt: string) => ({
  title: 'Send the booking again?',
  follows: html`<p>${doubt}, the guest gets a second room. Search apaleo for the channel's number and the guest's name first.</p>`,
  yes: 'Send it again',
});

const extraMapping = z.object({ code: partnerCode, serviceId: line(200) });
const rateMapping = z.object({ roomType: partnerCode, ratePlan: partnerCode, ratePlanId: line(200) });

const ACTIONS: Record<string, Action> = {
  'send-again': { ...resolve, ask: async () => sendAgainQuestion('If apaleo has the booking after all') },

  resend: {
    ask: async (_, { problem }) =>
      problem?.code === 'discarded'
        ? sendAgainQuestion('If someone has entered the booking by hand')
        : undefined,
    async act({ parts, request, values }, { confirmation }) {
      await resendBooking(parts.engine, request.actor, confirmation, values.hold);
      return 'The booking was queued again. This page shows what comes of it.';
    },
  },

  'set-source': {
    async act({ db, parts, request, values }, { channelId }) {
      const { source } = parseInput(z.object({ source: line(100) }), values);
      const channel = await getChannel(db, channelId);
      requireUnchanged(
        request,
        channel.fallbackSource,
        `The channel's source is now ${channel.fallbackSource ?? 'not set'}.`,
      );
      await changeChannel(parts.engine, request.actor, channel, { fallbackSource: source });
      return `Bookings from sites that apaleo does not know now go in as ${source}.`;
    },
  },

  'map-rate': {
    async act(visit, booking) {
      const added = parseInput(rateMapping, visit.values);
      await editMapping(visit.parts, visit.request.actor, booking, ({ mappings }) => ({
        mappings: [...mappings, added],
      }));
      return 'The mapping is saved.';
    },
  },

  'book-extras': {
    async act(visit, booking) {
      const { parts, request, values } = visit;
      const asked = Object.keys(values).flatMap((name) => /^code\.(\d+)$/.exec(name)?.[1] ?? []);
      const chosen = asked
        .filter((index) => values[`serviceId.${index}`])
        .map((index) =>
          parseInput(extraMapping, {
            code: values[`code.${index}`],
            serviceId: values[`serviceId.${index}`],
          }),
        );
      if (asked.length > 0 && chosen.length === 0)
        throw invalidInput([{ path: 'serviceId', message: 'is required' }]);
      // A code that someone has mapped meanwhile keeps that mapping.
      if (chosen.length > 0)
        await editMapping(parts, request.actor, booking, ({ extras }) => ({
          extras: [...extras, ...chosen.filter(({ code }) => !extras.some((extra) => extra.code === code))],
        }));
      await bookMissingExtras(parts.engine, request.actor, booking.confirmation);
      return TAKEN;
    },
  },

  restore: {
    ask: async ({ db }, { confirmation }) => ({
      title: "Replace what apaleo has with the channel's version?",
      follows: html`<p>${restoreFollows(await compareWithApaleo(db, confirmation))}</p>`,
      yes: "Use the channel's version",
    }),
    async act(visit, booking) {
      await restoreChannelVersion(visit.parts, visit.request.actor, differenceIn(visit, booking));
      return TAKEN;
    },
  },

  accept: {
    async act(visit, booking) {
      await acceptDifference(visit.parts, visit.request.actor, differenceIn(visit, booking));
      return `${booking.id} stays as apaleo has it.`;
    },
  },

  'cancel-surplus': {
    ask: async ({ values }) => ({
      title: `Cancel ${values.reservationId} in apaleo?`,
      follows: html`<p>${SURPLUS_FOLLOWS}</p>`,
      yes: 'Cancel it in apaleo',
    }),
    async act(visit, booking) {
      const { reservationId } = parseInput(z.object({ reservationId: line(64) }), visit.values);
      await cancelSurplus(visit.parts, visit.request.actor, differenceIn(visit, booking), reservationId);
      return `${reservationId} is cancelled in apaleo.`;
    },
  },
};

/** Carries out the form's `action`. If that is refused, the booking's page is shown with the reason. */
export async function actOnBooking(visit: BookingVisit, confirmation: string) {
  const { db, site, reply, request, values } = visit;
  const booking = await getOwnBooking(db, visit.viewer, confirmation);
  const name = values.action ?? '';
  const action = (Object.hasOwn(ACTIONS, name) && ACTIONS[name]) || resolve;
  const back = values.from === 'differences' ? visit.differencesRoute : routeOf(visit, booking);
  const question = mustAsk(request) && (await action.ask?.(visit, booking));
  if (question) return visit.show(questionPage(visit.ui, request, { ...question, back }));
  try {
    const said = await action.act(visit, booking);
    // What is still to be delivered shows on the booking's own page.
    return site.redirect(reply, said === TAKEN ? routeOf(visit, booking) : back, said);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    reply.code(error.status);
    return showBooking(visit, confirmation, error);
  }
}
