import type { BookingBody, ReservationBody, Service } from '../../../clients/apaleo/schemas.ts';
import { withOfferedDates } from '../extras.ts';
import { fullName, type Person } from '../model.ts';
import type { Tell } from '../notes.ts';

// apaleo refuses a whole call over one detail, and names it only in words. The call is then sent again without
// that detail, since the guest has been promised the room.

const DETAILS = {
  email: /e-?mail/i,
  phone: /phone/i,
  birthDate: /birth/i,
  nationalityCountryCode: /nationality|country/i,
  address: /country|postal|addressline|\.address/i,
  preferredLanguage: /language/i,
  title: /title/i,
  company: /company|tax ?id/i,
  commission: /commission/i,
  promoCode: /promo/i,
  guaranteeType: /guarantee/i,
};

type Detail = keyof typeof DETAILS;

const isOfRoom = (detail: Detail) =>
  detail === 'commission' || detail === 'promoCode' || detail === 'guaranteeType';

/** What apaleo's refusals of one revision have named. */
export interface Refused {
  details: Detail[];
  /** After one such refusal the extras are checked against the catalogue. After two, they are left out. */
  extras: number;
}

export function refusedIn(refusals: string[]): Refused {
  const details = (Object.keys(DETAILS) as Detail[]).filter((detail) =>
    refusals.some((text) => DETAILS[detail].test(text)),
  );
  return { details, extras: Math.min(refusals.filter((text) => /service/i.test(text)).length, 2) };
}

/** Whether the call that got `refusal` may succeed without something that it still had. */
export function canLeaveOutMore(
  earlier: string[],
  refusal: string,
  { booker, reservations }: BookingBody,
): boolean {
  const [before, now] = [refusedIn(earlier), refusedIn([...earlier, refusal])];
  if (now.extras > before.extras && reservations.some(({ services }) => services?.length)) return true;
  const people = reservations.flatMap((room) => [room.primaryGuest, ...(room.additionalGuests ?? [])]);
  return now.details.some(
    (detail) =>
      !before.details.includes(detail) &&
      (isOfRoom(detail)
        ? reservations.some((room) => room[detail])
        : [booker, ...people].some((person) => person?.[detail])),
  );
}

export function personWithout({ details }: Refused, person: Person, path: string, tell: Tell): Person {
  const fields = details.flatMap((detail) => (!isOfRoom(detail) && person[detail] ? detail : []));
  if (fields.length === 0) return person;
  const values = fields.flatMap((field) => {
    const value = person[field];
    return typeof value === 'string' ? value : Object.values(value ?? {}).filter(Boolean);
  });
  tell(
    path,
    `apaleo refused a person's details, so these were left out: ${fields.join(', ')}`,
    `For ${fullName(person)} the channel sent ${values.join(', ')}.`,
  );
  return { ...person, ...Object.fromEntries(fields.map((field) => [field, undefined])) };
}

export function withoutRefusedDetails(refused: Refused, body: ReservationBody, tell: Tell): ReservationBody {
  if (refused.details.length === 0) return body;
  const { primaryGuest, additionalGuests, commission, promoCode, guaranteeType } = body;
  const dropsCode = promoCode && refused.details.includes('promoCode');
  if (dropsCode) tell('promoCode', `apaleo refused the promotion code ${promoCode}, so it was left out`);
  const dropsGuarantee = guaranteeType && refused.details.includes('guaranteeType');
  if (dropsGuarantee) tell('guarantee', `apaleo refused the guarantee ${guaranteeType}, so it was left out`);
  const dropsCommission = commission && refused.details.includes('commission');
  if (dropsCommission)
    tell(
      'commission',
      `apaleo refused the commission of ${commission.commissionAmount.amount}, so it was left out`,
    );
  return {
    ...body,
    primaryGuest: primaryGuest && personWithout(refused, primaryGuest, 'primaryGuest', tell),
    additionalGuests: additionalGuests?.map((guest, index) =>
      personWithout(refused, guest, `additionalGuests.${index}`, tell),
    ),
    commission: dropsCommission ? undefined : commission,
    promoCode: dropsCode ? undefined : promoCode,
    guaranteeType: dropsGuarantee ? undefined : guaranteeType,
  };
}

/** `catalogue` is empty if it was not needed, or could not be read. */
export function withBookableExtras(
  { extras }: Refused,
  body: ReservationBody,
  catalogue: Service[],
  tell: Tell,
): ReservationBody {
  const services = body.services?.flatMap((extra) => {
    const service = catalogue.find(({ id }) => id === extra.serviceId);
    if (service && extras < 2) return withOfferedDates(extra, service, body, tell) ?? [];
    if (extras === 0) return extra;
    const { count = 1, amount, dates } = extra;
    const details = [
      `count ${count}`,
      amount && `${amount.amount} ${amount.currency}`,
      ...(dates ?? []).map((date) => date.serviceDate),
    ];
    tell(
      'extras',
      `apaleo refused an extra, so ${extra.serviceId} (${details.filter(Boolean).join(', ')}) was not booked`,
      'Add it by hand.',
    );
    return [];
  });
  return { ...body, services: services?.length ? services : undefined };
}
