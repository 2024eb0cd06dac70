import { z } from 'zod';
import { ENDPOINT_AUTHS } from '../../clients/partners/credentials.ts';
import { line, partnerCode, uuid } from '../../platform/fields.ts';
import { closureSchema } from './closure-status.ts';
import { ADVANCE_BOOKING_RULES, ENDPOINT_FORMATS, PRICING_TYPES, RATE_AMOUNTS } from './tables.ts';

const MAX_MAPPINGS = 2000;
const DAY_SECONDS = 86_400;

export const KNOWN_CHANNEL_CODES = [
  'ChannelManager',
  'BookingCom',
  'Expedia',
  'Hrs',
  'Ibe',
  'AltoVita',
  'DesVu',
  'Homelike',
];

/** Normalises the case. With two spellings of one code, each would treat the other's subscription as a duplicate. */
const inApaleosCase = (code: string) =>
  KNOWN_CHANNEL_CODES.find((known) => known.toLowerCase() === code.toLowerCase()) ?? code;

export const anyChannelCode = z
  .string()
  .regex(/^[A-Za-z]{2,40}$/, "must be one of apaleo's channel codes, such as ChannelManager")
  .overwrite(inApaleosCase)
  .default('ChannelManager');

const rateMapping = z.strictObject({ roomType: partnerCode, ratePlan: partnerCode, ratePlanId: line(200) });
const extraMapping = z.strictObject({ code: partnerCode, serviceId: line(200) });

export type RateMapping = z.output<typeof rateMapping>;

export const hotelRequest = z.strictObject({
  property: line(64)
    .optional()
    .describe("apaleo's property id. Default: the hotel's present one, else its code"),
  mappings: z
    .array(rateMapping)
    .max(MAX_MAPPINGS)
    .optional()
    .describe("Default: the present mapping, or for a new hotel one proposed from apaleo's own codes"),
  extras: z.array(extraMapping).max(MAX_MAPPINGS).optional(),
});

export type HotelRequest = z.output<typeof hotelRequest>;

const options = {
  name: line(100),
  active: z
    .boolean()
    .describe("False: the partner's requests for these hotels are refused, and nothing is sent to it"),
  paused: z.boolean().describe("True: calls to the partner's endpoint wait. Bookings are still taken"),
  fallbackSource: line(100)
    .nullable()
    .describe("Used when a booking's source is not in apaleo's list. Null: hold it"),
  pricingType: z.enum(PRICING_TYPES).describe('What amounts include, unless a booking says so itself'),
  rateAmounts: z
    .enum(RATE_AMOUNTS)
    .describe('What the amount of an OpenTravel `Rate` over several nights is for, where no total shows it'),
  advanceBooking: z
    .enum(ADVANCE_BOOKING_RULES)
    .describe('`close`: close the arrivals that advance-booking periods forbid'),
  offers: z.boolean().describe("True: the partner may search apaleo's offers"),
  selfService: z
    .boolean()
    .describe('True: the partner may set and test its endpoint, and replace its signing secret'),
};

const requestsPerMinute = z
  .int()
  .min(1)
  .max(10_000_000)
  .nullable()
  .describe('Per API process. Null: no limit');
const DEFAULT_REQUESTS_PER_MINUTE = 12_000;

export const channelRequest = z.strictObject({
  account: line(64),
  name: options.name,
  hotels: z
    .array(hotelRequest.extend({ hotel: partnerCode }))
    .min(1)
    .max(500),
  channelCode: anyChannelCode.refine(
    (code) => code.toLowerCase() !== 'direct',
    "cannot be Direct, for which apaleo sends no rates and takes no bookings from a channel. Use Ibe for the hotel's own booking site",
  ),
  active: options.active.default(true),
  paused: options.paused.default(false),
  fallbackSource: options.fallbackSource.default('Other'),
  pricingType: options.pricingType.default('BeforeTaxesWithVat'),
  rateAmounts: options.rateAmounts.default('unknown'),
  advanceBooking: options.advanceBooking.default('pass'),
  offers: options.offers.default(false),
  selfService: options.selfService.default(false),
  requestsPerMinute: requestsPerMinute.default(DEFAULT_REQUESTS_PER_MINUTE),
});

export const channelChange = z
  .strictObject({
    ...options,
    closeRooms: z
      .boolean()
      .describe(
        'With `active: false`: sends the partner every night as closed, until the channel is switched on',
      ),
  })
  .partial();

export const endpointSchema = z.object({
  origin: z.string().describe('The rest of the URL may hold a credential and is not shown'),
  format: z.enum(ENDPOINT_FORMATS),
  auth: z.enum(ENDPOINT_AUTHS).nullable().describe('The user name and password are not shown'),
  requestorId: z.string().nullable(),
  events: z.boolean(),
  ari: z.boolean(),
  callsPerMinute: z.number().nullable(),
  maxBytes: z.number(),
});

const mappingView = z.object({ roomType: z.string(), ratePlan: z.string(), ratePlanId: z.string() });

const removalPending = z
  .literal(true)
  .optional()
  .describe('It is removed once its rooms are closed at the partner');

export const channelSchema = z
  .object({
    id: z.string(),
    account: z.string(),
    name: z.string(),
    channelCode: z.string(),
    active: z.boolean(),
    paused: z.boolean(),
    fallbackSource: z.string().nullable(),
    pricingType: z.enum(PRICING_TYPES),
    rateAmounts: z.enum(RATE_AMOUNTS),
    advanceBooking: z.enum(ADVANCE_BOOKING_RULES),
    offers: z.boolean(),
    selfService: z.boolean(),
    createdAt: z.date(),
    endpoint: endpointSchema.nullable(),
    closure: closureSchema.optional().describe('Present while the partner should sell none of the rooms'),
    removalPending,
    hotels: z.array(
      z.object({
        hotel: z.string(),
        property: z.string(),
        removalPending,
        mappings: z.array(mappingView),
        extras: z.array(z.object({ code: z.string(), serviceId: z.string() })),
      }),
    ),
  })
  .meta({ id: 'Channel' });

export type Channel = z.output<typeof channelSchema>;

export const proposalSchema = z.object({
  ratePlans: z.array(
    z.object({ id: z.string(), code: z.string(), name: z.string(), unitGroupId: z.string() }),
  ),
  mappings: z.array(mappingView),
});

export const apiKeyRequest = z.strictObject({
  name: line(100),
  channels: z.array(uuid).min(1).max(20_000),
  requestsPerMinute: requestsPerMinute.default(DEFAULT_REQUESTS_PER_MINUTE),
});

export const apiKeyChange = z
  .strictObject({ channels: apiKeyRequest.shape.channels, requestsPerMinute })
  .partial();

export const rotationRequest = z.strictObject({
  overlapSeconds: z
    .int()
    .min(0)
    .max(90 * DAY_SECONDS)
    .default(DAY_SECONDS)
    .describe('How long the old one goes on working'),
});

export const apiKeySchema = z
  .object({
    id: z.string(),
    name: z.string(),
    channels: z.array(z.string()),
    requestsPerMinute: z.number().nullable(),
    createdAt: z.date(),
    expiresAt: z.date().nullable(),
    lastUsedAt: z.date().nullable().describe('Its last request, to within a minute'),
  })
  .meta({ id: 'ApiKey' });

export type ApiKey = z.output<typeof apiKeySchema>;
