export interface Sale {
  id: string;
  date: string;
  rooms: number;
}

interface ModelSale extends Sale {
  call: 'unsent' | 'sent' | 'taken' | 'known';
  isCancelled: boolean;
  isInApaleo: boolean;
}

/** apaleo `take`s a booking before the gateway can `learn` of it, and `remove`s it after the channel's `cancel`. */
const SALE_MOVES = {
  send: { isDue: (sale) => sale.call === 'unsent' && !sale.isCancelled, change: { call: 'sent' } },
  take: { isDue: (sale) => sale.call === 'sent', change: { call: 'taken', isInApaleo: true } },
  learn: { isDue: (sale) => sale.call === 'taken', change: { call: 'known' } },
  cancel: { isDue: (sale) => !sale.isCancelled, change: { isCancelled: true } },
  remove: {
    isDue: (sale) => sale.call === 'known' && sale.isCancelled && sale.isInApaleo,
    change: { isInApaleo: false },
  },
} satisfies Record<string, { isDue(sale: ModelSale): boolean; change: Partial<ModelSale> }>;

export interface Move {
  kind: keyof typeof SALE_MOVES | 'accept' | 'push' | 'add a room';
  date: string;
  sale?: ModelSale;
  /** apaleo's, after the move. */
  figure: number;
}

// A kind that is named twice is twice as likely.
const SELLING: Move['kind'][] = ['accept', 'accept', 'send', 'send', 'take', 'learn', 'push', 'push', 'push'];
const FREEING: Move['kind'][] = ['cancel', 'learn', 'remove', 'remove', 'remove', 'remove', 'add a room'];
const MOST_SALES = 6;

/** One night of one room type as it really is. It knows nothing of holds, caps or falls. */
export class ModelNight {
  readonly date: string;
  readonly story: string[] = [];
  readonly #kinds: Move['kind'][];
  readonly #sales: ModelSale[] = [];
  #rooms = 20;
  #hasFreedRooms = false;

  constructor(date: string, freesRooms: boolean) {
    this.date = date;
    this.#kinds = freesRooms ? [...SELLING, ...FREEING] : SELLING;
  }

  /** What a push would say now. */
  figure = () => this.#roomsLess(({ isInApaleo }) => isInApaleo);
  /** The same once apaleo has every booking and cancellation that the gateway has accepted. */
  free = () => this.#roomsLess(({ isCancelled }) => !isCancelled);
  /** A push has one figure for all changes, so a room that was freed can hide one that was sold. */
  canBeKnown = () => !this.#hasFreedRooms && this.#sales.every(({ call }) => call !== 'taken');

  /** Makes one of the moves that are possible. */
  move(pick: number): Move {
    const possible = this.#kinds.flatMap((kind): [Move['kind'], ModelSale?][] => {
      if (kind in SALE_MOVES) return this.#sales.filter(SALE_MOVES[kind].isDue).map((sale) => [kind, sale]);
      return kind === 'accept' && this.#sales.length === MOST_SALES ? [] : [[kind]];
    });
    return this.#make(...possible[pick % possible.length]);
  }

  learnAll = () => this.#sales.filter(SALE_MOVES.learn.isDue).map((sale) => this.#make('learn', sale));
  carryOutCancellations = () =>
    this.#sales.filter(SALE_MOVES.remove.isDue).map((sale) => this.#make('remove', sale));

  #make(kind: Move['kind'], sale = kind === 'accept' ? this.#newSale() : undefined): Move {
    if (kind in SALE_MOVES) Object.assign(sale, SALE_MOVES[kind].change);
    if (kind === 'add a room') this.#rooms += 1;
    if (kind === 'add a room' || (kind === 'cancel' && sale.call !== 'unsent')) this.#hasFreedRooms = true;
    this.story.push(sale ? `${kind} #${this.#sales.indexOf(sale)}` : `${kind} (${this.figure()})`);
    return { kind, date: this.date, sale, figure: this.figure() };
  }

  #newSale(): ModelSale {
    const { date } = this;
    const count = this.#sales.length;
    const rooms = count % 3 === 2 ? 2 : 1;
    this.#sales.push({
      id: `${date}-${count}`,
      date,
      rooms,
      call: 'unsent',
      isCancelled: false,
      isInApaleo: false,
    });
    return this.#sales[count];
  }

  #roomsLess(counts: (sale: ModelSale) => boolean): number {
    return this.#sales.filter(counts).reduce((left, { rooms }) => left - rooms, this.#rooms);
  }
}
