// OpenTravel states three things about a night, each in messages of its own.

export const PARTS = ['availability', 'restrictions', 'rates'] as const;
export type Part = (typeof PARTS)[number];

/** A field that is absent stays as the partner has it. */
export interface Values {
  available?: number;

  closed?: boolean;
  closedOnArrival?: boolean;
  closedOnDeparture?: boolean;
  /** Null removes the limit. */
  stay?: { min: number | null; max: number | null };

  price?: { currency: string; isNet: boolean; amounts: { adults: number; amount: string }[] };
}

export interface Update {
  roomType: string;
  /** Empty for availability. */
  ratePlan: string;
  from: string;
  to: string;
  values: Values;
}
