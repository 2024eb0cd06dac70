import { addDays } from '../../../platform/fields.ts';

/** What the examples name that differs from one gateway to the next. The demo supplies its own. */
export interface ExampleValues {
  /** A booking that exists, and its arrival. */
  booking: { confirmation: string; arrival: string };
  endpointUrl: string;
  cardToken: string;
}

export interface Example {
  summary?: string;
  /** By name, wherever in the request they go. */
  parameters?: Record<string, string | number>;
  body?: unknown;
}

const DAYS_AHEAD = 21;

const openTravelBooking = (id: string, arrival: string, departure: string) =>
  `<OTA_HotelResNotifRQ xmlns="http://www.opentravel.org/OTA/2003/05" Version="1.0" ResStatus="Commit">
  <HotelReservations><HotelReservation>
    <UniqueID Type="14" ID="${id}"/>
    <RoomStays><RoomStay>
      <RoomRates><RoomRate RoomTypeCode="DBL" RatePlanCode="FLEX"/></RoomRates>
      <GuestCounts><GuestCount AgeQualifyingCode="10" Count="2"/></GuestCounts>
      <TimeSpan Start="${arrival}" End="${departure}"/>
      <Total AmountAfterTax="246.10" CurrencyCode="EUR"/>
      <BasicPropertyInfo HotelCode="MUC"/>
    </RoomStay></RoomStays>
    <ResGuests><ResGuest><Profiles><ProfileInfo><Profile><Customer>
      <PersonName><GivenName>Test</GivenName><Surname>Guest</Surname></PersonName>
    </Customer></Profile></ProfileInfo></Profiles></ResGuest></ResGuests>
  </HotelReservation></HotelReservations>
</OTA_HotelResNotifRQ>`;

/** The demo's channel has this mapping, which reads the example of a partner's own JSON. */
export const EXAMPLE_MAPPING = `{
  "hotel": property, "id": ref, "revision": version, "currency": "EUR", "booker": {"lastName": guest},
  "rooms": {"roomType": room, "ratePlan": rate, "arrival": from, "departure": to, "adults": people, "total": cents / 100}
}`;

/** Adyen's test card, in the form that Drop-in gives it. */
const TEST_CARD = {
  type: 'scheme',
  encryptedCardNumber: 'test_4111111111111111',
  encryptedExpiryMonth: 'test_03',
  encryptedExpiryYear: 'test_2030',
  encryptedSecurityCode: 'test_737',
  holderName: 'Test Guest',
};

/**
 * The examples, by operation. A number or key has today's date in it wherever its body changes with the date,
 * so that tomorrow's example does not conflict with today's.
 */
export function examplesOn(today: string, demo?: ExampleValues): Record<string, Example[]> {
  const [arrival, departure] = [addDays(today, DAYS_AHEAD), addDays(today, DAYS_AHEAD + 2)];
  const { booking, endpointUrl, cardToken } = demo ?? {
    booking: { confirmation: '7K2M9QXW4TB3HD', arrival },
    endpointUrl: 'https://partner.example/hooks',
    cardToken: 'from the card proxy',
  };
  const { confirmation } = booking;
  const hotel = 'MUC';
  const room = { roomType: 'DBL', ratePlan: 'FLEX', arrival, departure };
  const keyed = (key: string) => ({ 'idempotency-key': `example-${key}` });
  const payment = {
    hotel,
    currency: 'EUR',
    returnUrl: 'https://shop.example/done',
    paymentMethod: TEST_CARD,
  };
  const id = `EXAMPLE-${today}`;
  const fullBooking = {
    hotel,
    id,
    revision: 1,
    source: 'Booking.com',
    currency: 'EUR',
    booker: { firstName: 'Test', lastName: 'Guest', email: 'test@guest.example' },
    rooms: [{ id: '1', ...room, adults: 2, nights: [{ amount: '117.70' }, { amount: '128.40' }] }],
  };
  const withCard = {
    ...fullBooking,
    id: `${id}-CARD`,
    arrivalTime: '18:30',
    cancellation: { from: addDays(arrival, -1), fee: '117.70' },
    collectedBy: 'channel',
    card: { token: cardToken, expiryMonth: 9, expiryYear: 2034, amount: '246.10', chargeableFrom: arrival },
  };
  const wait = { prefer: 'wait=10' };

  return {
    listAri: [{ parameters: { hotel, from: arrival, to: departure } }],
    resyncAri: [{ body: { hotel } }],
    listOffers: [{ parameters: { hotel, arrival, departure, adults: 2 } }],
    saveBooking: [
      { summary: 'Book', parameters: wait, body: fullBooking },
      { summary: 'Change', parameters: wait, body: { ...fullBooking, revision: 2, comment: 'Arrives late' } },
      { summary: 'Cancel', parameters: wait, body: { hotel, id, revision: 3, status: 'cancelled' } },
      { summary: 'With a virtual card', parameters: wait, body: withCard },
    ],
    getBooking: [{ parameters: { confirmation } }],
    sendOpenTravel: [{ body: openTravelBooking(`${id}-XML`, arrival, departure) }],
    sendOwnJson: [
      {
        parameters: wait,
        body: {
          property: hotel,
          ref: `${id}-OWN`,
          version: 1,
          guest: 'Guest',
          room: 'DBL',
          rate: 'FLEX',
          from: arrival,
          to: departure,
          people: 2,
          cents: 24610,
        },
      },
    ],
    createRoomHold: [{ body: { hotel, rooms: [room], minutes: 5 } }],
    listPaymentMethods: [{ body: { hotel, amount: '246.10', currency: 'EUR' } }],
    createPayment: [
      {
        summary: 'Before its booking',
        parameters: keyed(`checkout-${today}`),
        body: { ...payment, amount: '246.10', arrival },
      },
      {
        summary: 'For a booking that exists',
        parameters: keyed('deposit'),
        body: { ...payment, amount: '50.00', arrival: booking.arrival, booking: confirmation },
      },
    ],
    submitPaymentDetails: [{ body: { details: { redirectResult: 'from-the-return-url' } } }],
    createPaymentRefund: [{ parameters: keyed('refund'), body: { amount: '10.00' } }],
    getBookingBalance: [{ parameters: { confirmation } }],
    createCharge: [{ parameters: { confirmation, ...keyed('charge'), ...wait }, body: { amount: '20.00' } }],
    createPaymentLink: [{ parameters: { confirmation, ...keyed('link') }, body: { amount: '20.00' } }],
    withdrawPaymentLink: [{ parameters: { confirmation } }],
    setEndpoint: [{ body: { hotel, url: endpointUrl } }],
    testEndpoint: [{ body: { hotel } }],
    rotateEndpointSecret: [{ body: { hotel } }],
    resyncEndpoint: [{ body: { hotel } }],
  };
}

/** What an example needs first. */
export const EXAMPLE_NOTES: Record<string, string> = {
  createPayment: 'Choose the same example for the body and for `idempotency-key`.',
  createPaymentRefund: 'To try it, first send the payment example "For a booking that exists".',
  createCharge:
    'To try it, first send the payment example "For a booking that exists", which stores the card.',
  sendOwnJson: "The example fits the demo's mapping. For your JSON, the operator must first save another.",
};

const id = { id: '$response.body#/id' };

/** Which operations take their path from an operation's answer. */
export const LINKS: Record<string, Record<string, Record<string, string>>> = {
  saveBooking: { getBooking: { confirmation: '$response.body#/confirmation' } },
  createRoomHold: { deleteRoomHold: id },
  createPayment: { getPayment: id, submitPaymentDetails: id, cancelPayment: id, createPaymentRefund: id },
  createPaymentLink: { withdrawPaymentLink: { confirmation: '$response.body#/booking', ...id } },
  listMessages: { getMessage: { id: '$response.body#/items/0/id' } },
};
