import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { SMTPServer } from 'smtp-server';
import type { Clock } from '../base/calendar.ts';
import type { Store, Table } from '../base/store.ts';

const MAILS_KEPT = 100;

export interface ReceivedMail {
  id: string;
  at: string;
  to: string[];
  subject: string;
  text: string;
}

/** A mail server that keeps what it gets, and passes nothing on. */
export class Mailbox {
  readonly #mails: Table<ReceivedMail>;
  readonly #now: Clock;
  #server: SMTPServer | undefined;

  constructor(store: Store, now: Clock) {
    this.#mails = store.table('mails');
    this.#now = now;
  }

  /** Newest first. */
  all(): ReceivedMail[] {
    return this.#mails.all().reverse();
  }

  /** Listens on any free port, and returns it. */
  async listen(host: string): Promise<number> {
    const { SMTPServer } = await import('smtp-server');
    const server = new SMTPServer({
      disabledCommands: ['AUTH', 'STARTTLS'],
      disableReverseLookup: true,
      closeTimeout: 1,
      onData: (stream, { envelope }, done) => {
        const to = envelope.rcptTo.map(({ address }) => address);
        buffer(stream)
          .then((source) => this.#keep(to, source))
          .then(() => done(), done);
      },
    });
    // A sender that hangs up is reported as an error of the server.
    this.#server = server.on('error', () => {});
    const listener = server.listen(0, host);
    await once(listener, 'listening');
    return (listener.address() as AddressInfo).port;
  }

  close(): void {
    this.#server?.close();
  }

  async #keep(to: string[], source: Buffer): Promise<void> {
    const { default: PostalMime } = await import('postal-mime');
    const { subject = '', text = '' } = await PostalMime.parse(source);
    const id = randomUUID();
    this.#mails.put(id, { id, at: new Date(this.#now()).toISOString(), to, subject, text });
    for (const old of this.all().slice(MAILS_KEPT)) this.#mails.delete(old.id);
  }
}
