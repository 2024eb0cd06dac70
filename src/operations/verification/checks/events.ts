import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { apaleoEvent, refusalTypeOf } from '../../../clients/apaleo/webhooks.ts';
import { EVENT_HOOK_PATH } from '../../../domain/accounts/event-subscription.ts';
import {
  asAssumed,
  type Check,
  differs,
  differsSafely,
  failed,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import { Inbox } from '../support/inbox.ts';
import type { VerificationScope } from '../support/scope.ts';
import { lookUntil } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';

type Moment = () => Promise<{ id: string; at: number }>;

/** Waits for an event at the gateway's own subscription. */
export function awaitEvent(
  { db, account, waits, signal }: VerificationScope,
  since: number,
  wanted: { topic: string; type: string; entityId: string }[],
) {
  return lookUntil(since + waits.eventMs, signal, () =>
    db
      .selectFrom('apaleoEvents')
      .select(['topic', 'type'])
      .where('account', '=', account)
      .where((eb) => eb.or(wanted.map((event) => eb.and(event))))
      .executeTakeFirst(),
  );
}

/** `subscribing` comes before the test bookings, and `arriving` after them. */
export function eventChecks(
  scope: VerificationScope,
  bookings: TestBookings,
  moments: { amended: Moment; canceled: Moment },
) {
  const { apaleo, account, property, settings, waits, signal } = scope;
  const inbox = new Inbox(scope, 'events', (body) => apaleoEvent.safeParse(body).data);
  const subscribe = (event: string) =>
    apaleo.eventSubscriptions.create({ endpointUrl: inbox.url, events: [event], propertyIds: [property.id] });

  const gatewaysOwn = shared("the gateway's subscription to events", async () => {
    const listed = await apaleo.eventSubscriptions.list();
    if (
      !listed.some(({ endpointUrl }) => endpointUrl.startsWith(`${settings.PUBLIC_URL}${EVENT_HOOK_PATH}/`))
    )
      throw new Error(
        `apaleo lists none at PUBLIC_URL. Run "accounts sync ${account}" while the gateway is serving.`,
      );
  });

  // The gateway drops repeated events without storing them, so the verification has its own subscription, to
  // another topic.
  const own = shared('a test subscription to events', () =>
    subscribe('booking/created').catch((error) => {
      if (refusalTypeOf(error) !== 'EnabledForAnotherEndpoint') throw error;
      throw new Skip("apaleo allows no test subscription beside the gateway's own.");
    }),
  );

  const created = shared('an event', async () => {
    await own();
    const { id, answeredAt } = await bookings.first();
    const find = async () => (await inbox.all()).filter((event) => event?.data?.entityId === id);
    if (await lookUntil(answeredAt + waits.eventMs, signal, async () => (await find()).length > 0))
      return { find, at: Date.now() };
    const unreadable = (await inbox.all()).filter((event) => !event).length;
    throw new Error(`No event named the booking ${id}, and ${unreadable} could not be read.`);
  });

  const arrivalOf = (type: keyof typeof moments, cause: string): Check => ({
    id: `events.${type}`,
    assumed: `${cause} fires reservation/${type}, and the gateway gets it.`,
    async run() {
      await gatewaysOwn();
      const { id, at } = await moments[type]();
      return (await awaitEvent(scope, at, [{ topic: 'reservation', type, entityId: id }]))
        ? asAssumed('It came.')
        : differs(
            `It had not come after ${seconds(waits.eventMs)}.`,
            `Channels hear of the desk's changes at the next reconciliation. ${REPORT_IT}`,
          );
    },
  });

  const subscribing: Check[] = [
    {
      id: 'events.subscription',
      assumed: "apaleo lists the gateway's subscription to events.",
      run: () => gatewaysOwn().then(() => asAssumed('It does.')),
    },
    {
      id: 'events.second_subscription',
      assumed: 'A second subscription to the same topic is refused, with a type that says so.',
      async run() {
        await gatewaysOwn();
        try {
          await apaleo.eventSubscriptions.remove(await subscribe('reservation/canceled'));
          return differsSafely('It was taken.');
        } catch (error) {
          if (!(error instanceof ApaleoError) || refusalTypeOf(error) !== 'EnabledForAnotherEndpoint')
            throw error;
          return error.errorType
            ? asAssumed(`It was, as ${error.errorType}.`)
            : differsSafely('It was refused in words alone.');
        }
      },
    },
    {
      id: 'events.health_check',
      assumed: 'apaleo checks an address before it subscribes it, with a message that the gateway can read.',
      async run() {
        await own();
        const messages = await inbox.all();
        if (messages.includes(undefined))
          return failed('A message came that the gateway cannot read.', REPORT_IT);
        return messages.some((event) => event?.type === 'healthcheck')
          ? asAssumed('It did.')
          : differsSafely('No check came.');
      },
    },
  ];

  const arriving: Check[] = [
    {
      id: 'events.shape',
      assumed: 'An event has an id, and names its account, property and entity.',
      async run() {
        const [event] = await (await created()).find();
        return event?.accountId === account && event.propertyId === property.id
          ? asAssumed(`${event.topic}/${event.type} did.`)
          : differs('It named another account or property, or none.', REPORT_IT);
      },
    },
    {
      id: 'events.repeats',
      assumed: 'An event may come twice, under the same id.',
      async run() {
        const { find, at } = await created();
        await lookUntil(at + waits.quietMs, signal, async () => (await find()).length > 1);
        const events = await find();
        if (events.length === 1) return differsSafely('This one came once.');
        return new Set(events.map((event) => event?.id)).size === 1
          ? asAssumed(`This one came ${events.length} times.`)
          : differs(
              'It came again under another id.',
              `Your own workflows may start twice for one event. ${REPORT_IT}`,
            );
      },
    },
    arrivalOf('amended', 'A change of dates'),
    arrivalOf('canceled', 'A cancellation'),
  ];
  return { subscribing, arriving };
}
