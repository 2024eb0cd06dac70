// Public. This file imports nothing, so that the package's types show no internals.

interface Guest {
  firstName?: string;
  lastName: string;
  email?: string;
  phone?: string;
  preferredLanguage?: string;
}

/** Dates are `YYYY-MM-DD`. */
interface Stay {
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
}

/** A booking as its partner reads it, with its guests and its channel. Amounts are decimal text. */
export interface Booking {
  confirmation: string;
  /** The channel's number for it. */
  id: string;
  hotel: string;
  /** The hotel in apaleo, with its IANA time zone. */
  property: { id: string; timeZone: string };
  channel: { id: string; name: string };
  status: 'confirmed' | 'cancelled';
  sync: 'pending' | 'synced' | 'held';
  problem?: { code: string; message: string };
  createdAt: string;
  /** This and the fields down to `rooms` are as the channel last sent them. Erasing a guest's details removes them. */
  booker?: Guest;
  arrival?: string;
  departure?: string;
  source?: string;
  currency?: string;
  /** Of the rooms, without extras. */
  total?: string;
  prepaid?: string;
  rooms?: (Stay & {
    roomType: string;
    ratePlan?: string;
    total: string;
    nights: { amount: string }[];
    primaryGuest: Guest;
    additionalGuests?: Guest[];
  })[];
  /** What apaleo has now, with the front desk's changes. Absent until the booking has reached apaleo. */
  inApaleo?: {
    /** apaleo's word, such as `Confirmed`, `InHouse` or `Canceled`. */
    status: string;
    arrival: string;
    departure: string;
    currency: string;
    total?: string;
    rooms: (Stay & { reservationId: string; status: string; total?: string })[];
  };
}

/** The gateway's own bookings, of the run's account only. Reading them makes no call to apaleo. */
export interface Bookings {
  get(confirmation: string): Promise<Booking | undefined>;
  /** Finds up to 100, newest first: by the channel's number, or by the id of a reservation in apaleo. */
  find(by: { id: string; hotel?: string } | { reservationId: string }): Promise<Booking[]>;
}
