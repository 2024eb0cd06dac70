/** An error answer of Adyen. A declined payment is none: that is a 200. */
export class PspError extends Error {
  readonly status: number;
  readonly errorCode: string;
  /** Nothing was processed, so the idempotency key is not spent. */
  readonly transient: boolean;

  constructor(status: number, errorCode: string, message: string, { transient = false } = {}) {
    super(message);
    this.status = status;
    this.errorCode = errorCode;
    this.transient = transient;
  }

  get body(): object {
    const { status, errorCode, message } = this;
    return { status, errorCode, message, errorType: this.#type };
  }

  get #type(): string {
    if (this.status === 401 || this.status === 403) return 'security';
    if (this.errorCode === '905') return 'configuration';
    return this.status >= 500 ? 'internal' : 'validation';
  }
}
