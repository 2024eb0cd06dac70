import { z } from 'zod';
import { calendarDate, line } from '../../platform/fields.ts';

export const DATE_KINDS = ['arrival', 'departure', 'booked'] as const;

export const reportQuery = z
  .object({
    account: line(64).optional().describe('Default: all accounts'),
    from: calendarDate.describe("The first day, by the hotel's calendar"),
    to: calendarDate.describe('The last day, which is included'),
    by: z.enum(DATE_KINDS).default('arrival').describe('Which date of a room must be in the period'),
    format: z.enum(['json', 'csv']).default('json').describe('The CSV has the rows only'),
  })
  .refine(({ from, to }) => from <= to, { path: ['to'], message: 'must not be before the first day' });

export type ReportQuery = z.output<typeof reportQuery>;

const counts = z.object({
  bookings: z.int().describe('Cancelled ones too. A booking counts on its first room'),
  rooms: z.int().describe('Those that are booked'),
  roomNights: z.int(),
  cancellations: z.int().describe('Bookings whose rooms are all cancelled'),
  cancelledRooms: z.int(),
  noShows: z.int().describe('Rooms'),
  notInApaleo: z.int().describe("Booked rooms whose figures are only the channel's"),
  incomplete: z.int().describe('Rows that lack a figure. Their `note` says which'),
});

const amounts = z.object({
  revenue: z.string().describe('The nights and extras of booked rooms, with VAT'),
  extras: z.string().describe('The part of `revenue` that is for extras'),
  commission: z.string().describe('As the channel states it, for booked rooms'),
  captured: z.string().describe("By the gateway's payments, charges and links"),
  refunded: z.string().describe('Of `captured`, by the channel and by the hotel'),
  refundedByHotel: z.string().describe('The part of `refunded` that the hotel refunded in apaleo'),
});

export const COUNTS = counts.keyof().options;
export const AMOUNTS = amounts.keyof().options;

const totalSchema = z.object({ currency: z.string(), ...amounts.shape, ...counts.shape });

const grouping = z.object({
  month: z.string().describe('Of the date that `by` names, such as 2027-03'),
  account: z.string(),
  property: z.string().describe("apaleo's id"),
  hotel: z.string().describe("The channel's code"),
  channelId: z.string(),
  channel: z.string(),
  source: z.string().nullable().describe("As in apaleo, or else the channel's"),
});

export const GROUPING = grouping.keyof().options;

const groupSchema = grouping.extend(totalSchema.shape);

const rowSchema = z.object({
  ...grouping.shape,
  channelSource: z.string().nullable().describe('The source as the channel named it'),
  confirmation: z.string(),
  number: z.string().describe("The channel's own"),
  reservationId: z.string().nullable(),
  guest: z.string().nullable(),
  status: z.string().describe("apaleo's, or `Deleted`, `Pending`, `Held`, `NotBooked` or `Payment`"),
  booked: z.string().describe('The day on which the gateway first had the booking'),
  arrival: z.string().nullable(),
  departure: z.string().nullable(),
  ...totalSchema.shape,
  basis: z.enum(['apaleo', 'channel', 'none']).describe('Whose dates and revenue these are'),
  note: z.string().nullable(),
});

export const COLUMNS = rowSchema.keyof().options;

export const reportSchema = z
  .object({
    account: z.string().optional(),
    from: z.string(),
    to: z.string(),
    by: z.enum(DATE_KINDS),
    rows: z.array(rowSchema).describe('One for each room'),
    groups: z.array(groupSchema).describe('The sums by month, hotel, channel, source and currency'),
    totals: z.array(totalSchema).describe('The sums by currency'),
  })
  .meta({ id: 'BookingReport' });

export type Total = z.output<typeof totalSchema>;
export type Group = z.output<typeof groupSchema>;
export type Row = z.output<typeof rowSchema>;
