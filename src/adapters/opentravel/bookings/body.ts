import type { IncomingMessage } from 'node:http';
import { Refusal } from '../../../platform/refusal.ts';

const MAX_BYTES = 5 * 2 ** 20;

const tooLarge = () => new Refusal(413, 'body_too_large', 'The body is larger than the limit of 5 MB.');

/** A request's body, read only as far as it is asked for. */
export class Body {
  readonly #request: IncomingMessage;
  readonly #stream: AsyncIterator<Buffer>;
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(request: IncomingMessage) {
    this.#request = request;
    this.#stream = request.iterator({ destroyOnReturn: false });
  }

  checkDeclaredSize(): void {
    if (Number(this.#request.headers['content-length']) > MAX_BYTES) throw tooLarge();
  }

  async start(bytes: number): Promise<Buffer> {
    while (this.#size < bytes) {
      const { value, done } = await this.#stream.next().catch(() => {
        throw new Refusal(400, 'bad_request', 'The body was cut off.');
      });
      if (done) break;
      this.#chunks.push(value);
      this.#size += value.length;
    }
    return Buffer.concat(this.#chunks, Math.min(bytes, this.#size));
  }

  async whole(): Promise<Buffer> {
    const bytes = await this.start(MAX_BYTES + 1);
    if (bytes.length > MAX_BYTES) throw tooLarge();
    return bytes;
  }

  /** A sender that is still writing would not read our answer, so the rest is let through unread. */
  async discard(): Promise<void> {
    await this.#stream.return?.();
    this.#request.resume();
  }
}
