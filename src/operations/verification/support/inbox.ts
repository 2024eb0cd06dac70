import type { VerificationScope } from './scope.ts';

export const VERIFY_HOOK_PATH = '/hooks/verify';

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch {
    return undefined;
  }
}

/** What apaleo has posted to one of a verification's own URLs. The serving gateway stores it, and the command reads it. */
export class Inbox<Message> {
  readonly url: string;
  readonly #scope: VerificationScope;
  readonly #kind: 'ari' | 'events';
  readonly #read: (body: unknown, id: number) => Message;
  readonly #messages = new Map<number, Message>();

  constructor(
    scope: VerificationScope,
    kind: 'ari' | 'events',
    read: (body: unknown, id: number) => Message,
  ) {
    this.url = `${scope.settings.PUBLIC_URL}${VERIFY_HOOK_PATH}/${kind}/${scope.token}`;
    this.#scope = scope;
    this.#kind = kind;
    this.#read = read;
  }

  /** Oldest first. */
  async all(): Promise<Message[]> {
    const { db, id: verificationId, traffic } = this.#scope;
    const stored = await db
      .selectFrom('verificationPushes')
      .select(['id', 'body'])
      .where((eb) => eb.and({ verificationId, kind: this.#kind }))
      // Concurrent posts can commit out of order, so a new message may have a lower id than the last one
      // read.
      .where('id', 'not in', [0, ...this.#messages.keys()])
      .orderBy('id')
      .execute();
    for (const { id, body } of stored) {
      const request = parseJson(body);
      traffic.note({
        service: 'gateway',
        method: 'POST',
        path: `${VERIFY_HOOK_PATH}/${this.#kind}`,
        request,
      });
      this.#messages.set(id, this.#read(request, id));
    }
    return [...this.#messages].sort(([a], [b]) => a - b).map(([, message]) => message);
  }
}
