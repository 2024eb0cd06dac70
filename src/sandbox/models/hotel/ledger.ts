import type { Store, Table } from '../../base/store.ts';
import { type BookedRoom, type Booking, reservedNights } from './booking.ts';

/** All bookings, with the indexes that keep look-ups quick. A booking is one row, so it is written whole. */
export class Ledger {
  readonly #bookings: Table<Booking>;
  readonly #sold = new Map<string, number>();
  /** The list is sorted by key, so external ids with the same prefix are next to each other. */
  readonly #byExternalId: { key: string; room: BookedRoom }[] = [];

  constructor(store: Store) {
    this.#bookings = store.table('bookings');
    for (const booking of this.#bookings.all()) this.#index(booking, 1);
  }

  bookings(account: string): Booking[] {
    return this.#bookings.all().filter((booking) => booking.account === account);
  }

  booking(account: string, id: string): Booking | undefined {
    return this.#bookings.get(`${account}/${id}`);
  }

  room(account: string, reservationId: string): BookedRoom | undefined {
    const booking = this.booking(account, reservationId.replace(/-\d+$/, ''));
    const reservation = booking?.reservations.find(({ id }) => id === reservationId);
    return booking && reservation && { booking, reservation };
  }

  roomsByExternalId(account: string, prefix: string): BookedRoom[] {
    const start = `${account}/${prefix}`;
    const matches = this.#byExternalId.slice(this.#position(start), this.#position(`${start}\uffff`));
    return matches.map(({ room }) => room);
  }

  sold(account: string, unitGroupId: string, date: string): number {
    return this.#sold.get(`${account}/${unitGroupId}/${date}`) ?? 0;
  }

  save(booking: Booking): void {
    const before = this.booking(booking.account, booking.id);
    this.#bookings.put(`${booking.account}/${booking.id}`, booking);
    if (before) this.#index(before, -1);
    this.#index(booking, 1);
  }

  #index(booking: Booking, change: 1 | -1): void {
    const { account } = booking;
    for (const reservation of booking.reservations) {
      for (const { unitGroupId, date } of reservedNights(reservation)) {
        this.#sold.set(`${account}/${unitGroupId}/${date}`, this.sold(account, unitGroupId, date) + change);
      }
      if (reservation.externalId === undefined) continue;
      const key = `${account}/${reservation.externalId}\0${reservation.id}`;
      if (change === 1)
        this.#byExternalId.splice(this.#position(key), 0, { key, room: { booking, reservation } });
      else this.#byExternalId.splice(this.#position(key), 1);
    }
  }

  /** Returns the index of the first entry that does not sort before `key`. */
  #position(key: string): number {
    let low = 0;
    let high = this.#byExternalId.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#byExternalId[middle]?.key ?? key) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
