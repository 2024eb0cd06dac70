import type { Command } from 'commander';
import {
  bookingQuery,
  discrepancyQuery,
  getBooking,
  listBookings,
  listDiscrepancies,
} from '../../../domain/bookings/actions/operator-view.ts';
import { resolution, resolveBooking } from '../../../domain/bookings/actions/resolve.ts';
import { SYNC_STATES } from '../../../domain/bookings/views/view.ts';
import type { Database } from '../../../platform/database/database.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { paged, type Result, withDatabase, withServices } from '../context.ts';

async function shownBooking(db: Database, confirmation: string): Promise<Result> {
  const booking = await getBooking(db, confirmation);
  const { account, hotel, id, status, sync, problem, actions, runId: run, apaleo, revisions } = booking;
  const text = [
    facts({
      confirmation,
      account,
      channel: booking.channel,
      hotel,
      id,
      status,
      sync,
      problem: problem?.message,
      'resolve with': actions.join(', ') || undefined,
      hold: booking.hold,
      run,
    }),
    table(
      apaleo?.reservations ?? [],
      { reservation: (row) => row.id, 'external id': (row) => row.externalId, status: (row) => row.status },
      'Not in apaleo.',
    ),
    table(
      revisions,
      {
        received: (row) => row.receivedAt,
        revision: (row) => row.revision,
        modified: (row) => row.modifiedAt,
        outcome: (row) => row.disposition,
      },
      'Linked; no message yet.',
    ),
  ].join('\n\n');
  return { data: booking, text };
}

export function bookingCommands(bookings: Command): void {
  const list = paged(bookings.command('list', { isDefault: true }))
    .description('list bookings, newest first')
    .option('--account <code>', 'an apaleo account')
    .option('--channel <id>', 'a channel')
    .option('--id <number>', "the channel's number")
    .option('--sync <state>', SYNC_STATES.join(', '));
  withDatabase(list, async ({ db }, _, options) => {
    const page = await listBookings(db, parseInput(bookingQuery, options));
    const text = table(
      page.items,
      {
        confirmation: (row) => row.confirmation,
        account: (row) => row.account,
        hotel: (row) => row.hotel,
        id: (row) => row.id,
        status: (row) => row.status,
        sync: (row) => row.sync,
        problem: (row) => row.problem?.code,
      },
      'No booking matches.',
    );
    return { data: page, text: withNextPage(text, page.next) };
  });

  withDatabase(
    bookings.command('show <confirmation>').description('show a booking with its revisions'),
    ({ db }, [confirmation = '']) => shownBooking(db, confirmation),
  );

  const resolve = bookings
    .command('resolve <confirmation> <action> [apaleoBookingId]')
    .description('decide a held booking: link, send-again, use-channel, keep-apaleo or set-amount')
    .option('--hold <hold>', 'from "bookings show"; refuses if the booking has moved on since')
    .option('--amount <amount>', "with set-amount: what the rooms come to in the hotel's currency")
    .option('--reservation-ids <id...>', "with link: which of the booking's reservations");
  withServices(resolve, async (services, [confirmation = '', action, apaleoBookingId], options) => {
    const choice = parseInput(resolution, {
      action,
      ...options,
      ...(apaleoBookingId ? { apaleoBookingId } : {}),
    });
    await resolveBooking(services, services.actor, confirmation, choice);
    return shownBooking(services.db, confirmation);
  });

  withDatabase(
    paged(bookings.command('discrepancies'))
      .description('list what the last reconciliation found')
      .option('--account <code>', 'an apaleo account'),
    async ({ db }, _, options) => {
      const page = await listDiscrepancies(db, parseInput(discrepancyQuery, options));
      const text = table(
        page.items,
        {
          account: (row) => row.account,
          confirmation: (row) => row.confirmation,
          reservation: (row) => row.reservationId,
          kind: (row) => row.kind,
          what: (row) => row.message,
        },
        'None.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );
}
