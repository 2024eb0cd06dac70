/** A token bucket for each name, in this process. */
export class Allowance {
  readonly #burst: number;
  readonly #perMs: number;
  readonly #buckets = new Map<string, { left: number; at: number }>();

  constructor({ burst, perSecond }: { burst: number; perSecond: number }) {
    this.#burst = burst;
    this.#perMs = perSecond / 1000;
  }

  #bucketOf(name: string) {
    const at = performance.now();
    const bucket = this.#buckets.get(name) ?? { left: this.#burst, at };
    bucket.left = Math.min(this.#burst, bucket.left + (at - bucket.at) * this.#perMs);
    bucket.at = at;
    this.#buckets.set(name, bucket);
    return bucket;
  }

  has(name: string): boolean {
    return this.#bucketOf(name).left >= 1;
  }

  /** It may overdraw the bucket, because a body's size is known only once it has been masked. */
  spend(name: string, amount = 1): void {
    this.#bucketOf(name).left -= amount;
  }
}
